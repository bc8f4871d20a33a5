"""The unit in which a user would expect a derived quantity."""

from bgdiag.errors import BgdiagError
from bgdiag.measure import Unit
from bgdiag.network.continuous import Network
from bgdiag.units import conversion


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
