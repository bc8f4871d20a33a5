"""From a user's log to its diagnosis, with `bgdiag.isolation` at the centre.

`diagnoser` gives the order. `setup` mends errors of wiring and export, `examination` fits the log and isolates its
faults, and `flaws` allows for a logger's glitches. `ranking` turns the fits into suspects, `doubts` and `duty` say what
could not be judged, and `conclusion` puts the result together.
"""
