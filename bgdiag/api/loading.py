"""Opening a model of either kind."""

import os
from typing import TYPE_CHECKING

from bgdiag.common.errors import checked_path
from bgdiag.io.netlist import is_netlist

if TYPE_CHECKING:
    from bgdiag.api.rig import Rig
    from bgdiag.api.system import System


def load(path: str | os.PathLike[str]) -> "Rig | System":
    """Read a rig from a model file, or a circuit from a `.bench` netlist.

    Args:
        path: A `.yaml` model file, a BondGraphTools `.bg` file, or a `.bench` netlist.
    """
    if is_netlist(checked_path(path)):
        from bgdiag.api.system import System

        return System.load(path)
    from bgdiag.api.rig import Rig

    return Rig.load(path)
