"""A model of parts, drawn as its user would draw it.

`plan` says what is joined to what, `figures` gives each part its symbol and labels, `placement` sets them on a grid,
`routing` lays the lines between them, and `picture` writes the result. None of it needs Graphviz.
"""
