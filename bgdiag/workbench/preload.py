"""Imported once by the process that all others are copied from, so that none has to load these again."""

import gc

import bgdiag
from bgdiag.io.model.examples import example_text
from bgdiag.workbench import live, logs, models, runs  # noqa: F401

_rig = bgdiag.Rig.from_text(example_text("dc_drive_parts"))  # fills the caches of units, parts and SymPy
_rig.draw().svg()
_rig.design()
_rig.simulate({"voltage": "0 V"}, until="1 ms", step="1 ms").to_dataframe()
gc.freeze()  # else each copy's collector would write to every page, and so copy it
