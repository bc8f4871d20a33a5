"""`bgdiag serve`: a page in the browser on a folder of models and logs.

`server` listens, `access` keeps others out and `routes` answers the page, which is in `static`. The server itself only
moves files (`folder`). All that loads a model or a log is a function of `models`, `logs`, `runs` or `live`, which
`processes` runs in a process of its own. `jobs` keeps the long ones, so that they outlive the page.
"""
