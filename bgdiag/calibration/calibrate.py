"""From a rig and its healthy logs to a calibrated rig."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bgdiag.calibration.bench import Bench, Errors, Progress, noise_model_of
from bgdiag.calibration.estimates import estimates, odd_values
from bgdiag.calibration.learning import learn
from bgdiag.calibration.margin import Showing, margin, odd_showings, showing
from bgdiag.diagnosis.diagnoser import Diagnoser
from bgdiag.errors import BgdiagError, Mistake
from bgdiag.estimation.outliers import without_outliers
from bgdiag.estimation.units import familiar
from bgdiag.io.atomic import MODEL, check_target, write_atomically
from bgdiag.io.matching import missing_inputs, read_record
from bgdiag.io.model.calibration import state_units
from bgdiag.io.model.revising import moved, revised
from bgdiag.measure import Unit
from bgdiag.network.continuous import Network, NoiseModel, Parameter
from bgdiag.record import Record
from bgdiag.report.calibration import calibration_text
from bgdiag.report.json import plain
from bgdiag.report.notes import notes_text
from bgdiag.results.calibration import Estimate, Findings, Noise, RunReport
from bgdiag.units import conversion
from bgdiag.wording import listing

if TYPE_CHECKING:
    from bgdiag.rig import Rig

FEWEST_ROWS = 10
_WIDE_MARGIN = 10
_FEWEST_OUTLIERS = 0.01


@dataclass(frozen=True, repr=False)
class Calibration(Findings):
    """`rig` is the calibrated rig, and `parameters` has what was found of each toleranced parameter, by name."""

    rig: "Rig"
    _section: Mapping[str, Any] = field(compare=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the calibrated model. Files that it includes are still found if it goes into another folder."""
        if os.fspath(path).lower().endswith(".bg"):
            raise BgdiagError(Mistake("a .bg file cannot hold a calibration. Name a .yaml file.", os.fspath(path)))
        check_target(path, MODEL, includes=self.rig.graph.includes)
        write_atomically(path, moved(self.rig.text, self.rig.graph.file, os.fspath(path)))

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        findings = Findings(**{f.name: getattr(self, f.name) for f in fields(Findings)})
        return {key: plain(value) for key, value in asdict(findings).items()}

    def __str__(self) -> str:
        return calibration_text(self, self._section)

    __repr__ = __str__


def calibrate(rig: "Rig", logs: Any, narrow: bool, progress: Progress) -> Calibration:
    network = replace(rig.network, noise_model=NoiseModel())
    read = _read(logs, network)
    bench = Bench(network, [Diagnoser(network).record(record) for record in read])
    learnt = learn(bench, narrow, progress)
    evidence = learnt.fitter.evidence(learnt.errors)
    found, noise = estimates(learnt.fitter, evidence, narrow), _noise(network, learnt.errors)
    section = _section(rig, learnt.errors, bench)
    showings = _showings(_revised(rig, found, noise, section).network, read, progress)
    section["margin"] = _rounded_up(margin(showings))
    fitted = _revised(rig, found, noise, section)
    oddities = zip(odd_values(learnt.fitter, evidence), odd_showings(showings), strict=True)
    runs = (
        RunReport(r.source, bool(a or b), (*a, *b), notes_text(r.notes))
        for r, (a, b) in zip(bench.records, oddities, strict=True)
    )
    written = {
        name: replace(estimate, tolerance=float(f"{p.tolerance / abs(p.unit.scale):.12g}"))
        for name, estimate in found.items()
        for p in [fitted.network.parameters[name]]
    }
    warnings = tuple(_warnings(fitted.network, bench, found))
    return Calibration(written, noise, fitted.network.noise_model.margin, tuple(runs), warnings, fitted, section)


def _read(logs: Any, network: Network) -> list[Record]:
    """Every log that cannot be used is reported, not only the first."""
    records, mistakes = [], list[Mistake]()
    for log in logs if isinstance(logs, list | tuple | Iterator) else [logs]:
        try:
            records.append(log if isinstance(log, Record) else read_record(log, network))
        except BgdiagError as error:
            mistakes += error.mistakes
    short = f"has fewer than {FEWEST_ROWS} rows, which is too few to learn from. Leave it out."
    mistakes += [Mistake(short, record.source) for record in records if len(record.time) < FEWEST_ROWS]
    for record in (record for record in records if len(record.inputs) < len(network.inputs)):
        mistakes += missing_inputs(record, network).mistakes  # a value that is left free would bias the fit
    if mistakes or not records:
        raise BgdiagError(*mistakes or [Mistake("there is no log to calibrate on. Give at least one healthy log.")])
    return records


def _showings(network: Network, records: Sequence[Record], progress: Progress) -> list[Showing]:
    """Each run as a diagnosis will see it."""
    diagnoser, found = Diagnoser(network), []
    for i, record in enumerate(map(diagnoser.record, records)):
        progress("setting the margin", i / len(records))
        submodels = diagnoser.submodels(record)
        found.append(showing(submodels, without_outliers(submodels, record)))
    return found


def _noise(network: Network, errors: Errors) -> dict[str, Noise]:
    found = {}
    for sensor, size in ((network.sensors[term.name], size) for term, size in errors.items() if term.kind == "noise"):
        stated, learnt = (float(f"{v / abs(sensor.unit.scale):.12g}") for v in (sensor.noise, size))
        value = stated if abs(learnt - stated) < 0.05 * stated else float(f"{learnt:.2g}")
        found[sensor.name] = Noise(value, stated, sensor.unit.text)
    return found


def _section(rig: "Rig", errors: Errors, bench: Bench) -> dict[str, Any]:
    noise_model, network, units, seconds = noise_model_of(errors), rig.network, state_units(rig.graph), Unit("s")
    shares = [
        len(rows) / np.isfinite(record.readings[name]).sum()
        for record, skipped in zip(bench.records, bench.skipped, strict=True)
        for name, rows in skipped.items()
    ]
    return {
        "margin": "",
        "outliers": f"{math.ceil(100 * min(max(2 * max(shares), _FEWEST_OUTLIERS), 0.1))} %" if shares else "",
        "wander": {
            name: _amount(d.size, _stored_in(units[name], network)) for name, d in noise_model.of("process").items()
        },
        "timing": {name: _amount(d.size, seconds) for name, d in noise_model.of("timing").items()},
        "slow_noise": {
            name: {"size": _amount(slow.size, network.sensors[name].unit), "time": _amount(slow.time, seconds)}
            for name, slow in noise_model.of("sensor").items()
        },
    }


def _revised(
    rig: "Rig", found: Mapping[str, Estimate], noise: Mapping[str, Noise], section: Mapping[str, Any]
) -> "Rig":
    quantities = {
        name: _quantity(rig.network.parameters[name], e)
        for name, e in found.items()
        if e.value != e.stated or not math.isclose(e.tolerance, e.stated_tolerance, rel_tol=0.02)
    }
    noises = {name: f"{n.value:g} {n.unit}".rstrip() for name, n in noise.items() if n.value != n.stated}
    return type(rig)(revised(rig.text, rig.graph, quantities, noises, section), rig.graph.file)


def _quantity(parameter: Parameter, found: Estimate) -> str:
    """A tolerance that has kept its width keeps its digits."""
    value = f"{found.value:.12g} {found.unit}".rstrip()
    if parameter.in_percent and abs(found.value) > found.tolerance:
        old, new, unit = 100 * found.stated_tolerance / abs(found.stated), 100 * found.tolerance / abs(found.value), "%"
    else:
        old, new, unit = found.stated_tolerance, found.tolerance, found.unit
        if unit == "%" and found.value:  # a tolerance in % is a share of the value, also of a value in %
            old, new = (100 * width / abs(found.value) for width in (old, new))
    return f"{value} ± {f'{old:.10g}' if math.isclose(old, new, rel_tol=0.02) else _rounded_up(new)} {unit}".rstrip()


def _stored_in(unit: Unit, network: Network) -> Unit:
    """A meter's unit for what a store holds, or else the mL of a meter's mL/s."""
    if (found := familiar(unit, network)) is not unit or not unit.text:
        return found
    for meter in (meter for meters in (network.inputs, network.sensors) for meter in meters.values()):
        with suppress(BgdiagError):
            return conversion(meter.unit.text.partition("/")[0], unit.text)
    return unit


def _amount(size: float, unit: Unit) -> str:
    return f"{float(f'{size / abs(unit.scale):.2g}'):g} {unit.text}".rstrip()


def _rounded_up(size: float) -> str:
    step = 10.0 ** (math.floor(math.log10(size)) - 1)
    return f"{math.ceil(size / step - 1e-9) * step:g}"


def _warnings(network: Network, bench: Bench, found: Mapping[str, Estimate]) -> Iterator[str]:
    records = bench.records
    if any(piece.sensor for piece in bench.pieces):
        yield (
            "The rig is so large that it was fitted in pieces, between its sensors. Where the readings move by little "
            "more than their noise, values can then be off by more than their uncertainty."
        )
    if not found:
        yield "No parameter has a tolerance, so none was fitted. Write one as in `2 kg ± 10 %`."
    unseen = [n for n, s in network.sensors.items() if not s.probe and not any(n in r.readings for r in records)]
    if unseen:
        yield f"No log has {listing(unseen, 'or')}, so nothing was learnt of its errors."
    if network.noise_model.margin > _WIDE_MARGIN:
        yield (
            "The margin is wide, so small faults will not show: the healthy runs differ from the model in a way that "
            "looks like a fault. Look for what the model lacks, or for a value that needs a tolerance."
        )
    if len(records) == 1:
        yield "One run cannot show how the rig varies from day to day. Calibrate again when you have more."
