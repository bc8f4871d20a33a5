"""What the model lacked, and what the calibrated one can see, in the user's units."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.calibration.section import Section
from bgdiag.calibration.thresholds import RATE
from bgdiag.common.errors import BgdiagError
from bgdiag.common.record import Record
from bgdiag.diagnosis.ranking import mean_effect
from bgdiag.diagnosis.sizes import in_customary_unit
from bgdiag.estimation.alignment import aligned
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.submodels import Submodels
from bgdiag.formula.functions import TIME
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.isolation.threshold import smallest_fault
from bgdiag.network.continuous import Curve, Network, Parameter
from bgdiag.results.calibration import Correction, Visible
from bgdiag.results.diagnosis import Amount
from bgdiag.units import is_temperature


def described(
    section: Section,
    network: Network,
    delays: Mapping[str, float],
    lags: Mapping[str, Parameter],
    curves: Sequence[Curve],
) -> Iterator[Correction]:
    for name, delay in delays.items():
        yield Correction("delay", name, "input" if name in network.inputs else "sensor", "s", value=delay)
    for name, lag in lags.items():
        yield Correction("lag", name, "input" if name in network.inputs else "sensor", "s", value=lag.value)
    for curve in curves:
        x, y, law = section.unit(curve.over), section.value_unit(curve), network.components.get(curve.target)
        bands = curve.tolerances or (0.0,) * len(curve.knots)
        points = zip(curve.knots, curve.values, bands, strict=True)
        yield Correction(
            "gain" if curve.kind == "gain" else "offset",
            curve.target,
            "law" if law else "sensor",
            y.text,
            part=law.owner if law else None,
            over="t" if curve.over == TIME.name else curve.over,
            over_unit=x.text,
            points=tuple(
                ((knot - x.offset) / x.scale, value / y.scale, band / y.scale) for knot, value, band in points
            ),
        )


def visible(network: Network, record: Record) -> list[Visible] | None:
    """For each fault mode, the smallest that a run like this one would show. None if the model cannot follow it."""
    measured = tuple(name for name in network.sensors if name in record.readings)
    submodels = Submodels(network, measured, [name for name in network.inputs if name not in record.inputs])
    fault_model, record = FaultModel(network, RATE), aligned(record, network)
    try:
        fits = [fit_healthy(submodels.likelihood(submodel, record)) for submodel in submodels.pieces]
    except BgdiagError:
        return None
    windows = fits[0].likelihood.windows
    shapes, found = (Shape(), Shape("abrupt", (float(windows[len(windows) // 2]),))), []
    for part, mode in ((p.name, m) for p in network.parts.values() for m in p.modes if not m.switch):
        own = [fit for fit in fits if (part, mode) in fit.likelihood.modes]
        start, step = (_smallest(own, Change(part, mode, shape, 0.0), fault_model) for shape in shapes)
        unit = (step or start or Amount(0.0, "")).unit
        found.append(Visible(part, mode.label, unit, start.value if start else None, step.value if step else None))
    return found


def _smallest(fits: Sequence[Fit], change: Change, fault_model: FaultModel) -> Amount | None:
    """As a share of the value, a temperature in K, and a leak as its mean flow. None if not even all of it shows."""
    seen = [(size, fit) for fit in fits if (size := smallest_fault(fit, change, fault_model))]
    if not seen:
        return None
    size, fit = min(seen, key=lambda pair: pair[0])
    parameter, sized = fit.likelihood.network.parameters[change.mode.parameter], replace(change, size=size)
    if change.mode.kind == "scale" and parameter.value:
        if size >= abs(parameter.value):
            return None
        if is_temperature(parameter.unit.text):
            return Amount(size, "K")
        if (law := change.mode.characteristic) and is_temperature(law.output[1].text):
            return Amount(size * float(np.nanmean(fit.likelihood.simulate([fit.hypothesis], [law.output[0]]))), "K")
        return Amount(100 * size / abs(parameter.value), "%")
    loss = mean_effect(replace(fit, hypothesis=replace(fit.hypothesis, changes=(sized,))), sized)
    return in_customary_unit(loss, fit, sized) or Amount(size / abs(parameter.unit.scale), parameter.unit.text)
