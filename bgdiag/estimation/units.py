"""The unit in which a user would expect a derived quantity."""

from bgdiag.common.errors import BgdiagError
from bgdiag.common.measure import Unit
from bgdiag.network.continuous import Network
from bgdiag.units import conversion
from bgdiag.units.parsing import parse

_CUSTOMARY = {"m^3/s": "mL/min L/min", "Pa": "Pa bar", "rad/s": "rpm", "m/s": "mm/s m/s", "m^2": "mm^2 m^2"}


def familiar(unit: Unit, network: Network) -> Unit:
    """The unit of one of the rig's meters that has the same dimension as this SI unit, or else that itself."""
    meters = (meter.unit for meters in (network.inputs, network.sensors) for meter in meters.values())
    for candidate in dict.fromkeys(meters) if unit.text else ():
        try:
            conversion(candidate.text, unit.text)
        except BgdiagError:
            continue
        if not candidate.offset:
            return candidate
    return unit


def customary(unit: Unit, network: Network, value: float) -> Unit:
    """As `familiar`; but where no meter has such a unit, the one that the trades use for a value of this size."""
    if (found := familiar(unit, network)) is not unit or unit.text not in _CUSTOMARY:
        return found
    units = [parse(text).unit for text in _CUSTOMARY[unit.text].split()]
    return next((larger for larger in reversed(units) if abs(value) >= 0.1 * larger.scale), units[0])
