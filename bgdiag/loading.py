"""Opening a model of either kind."""

import os
from typing import TYPE_CHECKING

from bgdiag.errors import checked_path
from bgdiag.io.netlist import is_netlist

if TYPE_CHECKING:
    from bgdiag.rig import Rig
    from bgdiag.system import System


def load(path: str | os.PathLike[str]) -> "Rig | System":
    """Read a rig from a model file, or a circuit from a `.bench` netlist."""
    if is_netlist(checked_path(path)):
        from bgdiag.system import System

        return System.load(path)
    from bgdiag.rig import Rig

    return Rig.load(path)
