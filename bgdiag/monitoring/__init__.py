"""Diagnosis on a moving window.

`window` schedules the updates, and at each of them `detector` tests for a new fault. Only then does `review` run the
full diagnosis, whose findings `alarms` turns into events. `arrival_cost` summarises the rows that leave the window,
`clock` orders the rows, and `checkpoint` saves it all.
"""
