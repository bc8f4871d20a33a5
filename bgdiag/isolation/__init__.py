"""Fault isolation by Roos's method: from a likelihood to the faults that explain it. It knows no words and no files.

`loop` is the method itself. It takes `conflicts` from the checks, narrows them by `focusing`, and has `search` fit the
parts in focus. `fault_model` scores each hypothesis, and `odds` turns the scores into probabilities. `discrete` does
the same for circuits.
"""
