"""Exchange with BondGraphTools. Its files are read and written here, as its own reader hands their text to SymPy."""

import os
from typing import Any

from bgdiag.io.bondgraphtools.exporting import to_netlist
from bgdiag.io.bondgraphtools.importing import to_model
from bgdiag.io.bondgraphtools.live import from_live, to_live
from bgdiag.io.bondgraphtools.netlist import ComponentList
from bgdiag.io.bondgraphtools.saved import parse_saved, saved_text
from bgdiag.io.model import LARGEST_FILE
from bgdiag.io.text import read_text

__all__ = ["read_netlist", "saved_text", "to_live", "to_model", "to_netlist"]


def read_netlist(source: Any) -> ComponentList:
    """Read a BondGraphTools model, from a live object or from the path of a `.bg` file."""
    if isinstance(source, str | os.PathLike):
        return parse_saved(read_text(source, LARGEST_FILE), os.fspath(source))
    return from_live(source)
