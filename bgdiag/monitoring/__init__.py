"""Diagnosis on a moving window.

`window` decides when to look and `detector` looks. `review` alone calls the diagnosis, and `alarms` turns its findings
into events. `arrival_cost` keeps what leaves the window, `clock` orders the rows, and `checkpoint` saves it all.
"""
