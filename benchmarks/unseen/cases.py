"""Seeded logs with their truth. Each is another unit within the tolerances, and starts in mid-operation."""

import json
import shutil
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from .ideal import Ideal
from .plant import SUBSTEPS, Fault, Plant

ROWS, WARM_UP = 1200, 300
MIX = {"healthy": 14, "step": 18, "ramp": 4, "bursts": 4, "from_start": 4, "double": 4}
VISIBLE = 150  # the chi-square by which a fault must stand out from every healthy unit
ALIKE = 16  # below this chi-square, noise makes a rival fit better in over 2 % of logs


@dataclass
class Case:
    plant: Plant
    kind: str
    parameters: np.ndarray
    start: np.ndarray
    inputs: np.ndarray
    faults: list[Fault]
    readings: np.ndarray  # with noise

    def log(self, probes=False):
        """The inputs and sensors, or else the probes, as a table."""
        plant, count = self.plant, len(self.plant.sensors)
        channels = plant.probes if probes else plant.inputs + plant.sensors
        values = self.readings[:, count:] if probes else np.hstack([self.inputs, self.readings[:, :count]])
        table = pd.DataFrame(values.round(5), columns=[f"{channel.name} [{channel.unit}]" for channel in channels])
        table.insert(0, "time [s]", (np.arange(len(table)) * plant.step).round(6))
        return table

    def onset(self, fault):
        return round(float(np.argmax(fault.strength > 0)) * self.plant.step / SUBSTEPS, 6)


def course(kind, random, rows):
    """A fault's strength in each substep."""
    share = np.arange(rows * SUBSTEPS) / ((rows - 1) * SUBSTEPS)
    if kind == "from_start":
        return np.ones_like(share)
    if kind == "bursts":
        lengths = random.uniform([0.15, 0.06, 0.1, 0.06, 0.1, 0.06], [0.25, 0.12, 0.17, 0.12, 0.17, 0.12])
        return np.searchsorted(np.cumsum(lengths), share) % 2.0
    onset = random.uniform(0.25, 0.6)
    return np.clip((share - onset) / (1 - onset), 0, 1) if kind == "ramp" else 1.0 * (share >= onset)


def draw(plant, random, kind="healthy", ways=(), *, rows=ROWS, severity=1.0):
    """One log of a new unit. `severity` scales the typical sizes of its faults."""
    parameters = plant.nominal + plant.tolerance * random.uniform(-1, 1, len(plant.parameters))
    inputs = plant.duty(random, WARM_UP + rows)
    before, inputs = inputs[: WARM_UP + 1], inputs[WARM_UP:]
    sizes = [random.choice(way.sizes) * random.uniform(0.6, 1.3) * severity if way.sizes else 0.0 for way in ways]
    faults = [Fault(way, size, course(kind, random, rows)) for way, size in zip(ways, sizes, strict=True)]
    earlier = [fault._replace(strength=np.full(len(before) * SUBSTEPS, fault.strength[0])) for fault in faults]
    start = plant.run(parameters, plant.start, before, earlier)[0][-1]
    noise = random.normal(0, plant.noise, (rows, len(plant.noise)))
    if plant.slow_rows:
        kept, kicks = np.exp(-1 / plant.slow_rows), random.normal(0, plant.noise, (WARM_UP + rows, len(plant.noise)))
        noise += lfilter([np.sqrt(1 - kept**2)], [1, -kept], kicks, axis=0)[WARM_UP:]
    for k, fault in enumerate(faults):
        if fault.way.mode == "stuck":  # at its last reading, and half the time without noise
            column = [sensor.name for sensor in plant.sensors].index(fault.way.component)
            moving = [other for other in faults if other.way.mode != "stuck"]
            stuck = fault.strength[::SUBSTEPS] > 0
            faults[k] = fault._replace(size=plant.run(parameters, start, inputs, moving)[1][np.argmax(stuck), column])
            noise[stuck, column] *= random.integers(2)
    return Case(plant, kind, parameters, start, inputs, faults, plant.run(parameters, start, inputs, faults)[1] + noise)


def visible_cases(plant, random, kinds, rows=ROWS):
    """A case of each kind. The fault modes are dealt like cards, so that all turn up before any does again."""
    deck = []
    for kind in kinds:
        while True:
            ways = []
            for _ in range({"healthy": 0, "double": 2}.get(kind, 1)):
                while not (fitting := [way for way in deck if _fits(way, kind, ways)]):
                    deck += [plant.ways[i] for i in random.permutation(len(plant.ways))]
                ways.append(deck.pop(deck.index(fitting[0])))
            tries = (draw(plant, random, kind, ways, rows=rows) for _ in range(4))
            if case := next(filter(_visible, tries), None):
                yield case
                break


def _fits(way, kind, chosen):
    return (way.mode != "stuck" or kind in ("step", "double")) and all(way.component != w.component for w in chosen)


def _visible(case):
    return np.isfinite(case.readings).all() and all(Ideal(case).margin(fault) > VISIBLE for fault in case.faults)


def truth(case, fault):
    way = fault.way
    entry = {"component": way.component, "mode": way.mode, "onset": case.onset(fault)}
    entry["twins"] = Ideal(case).twins(fault, ALIKE)
    return entry | ({"factor": round(1 + fault.size, 4)} if way.relative else {"size": float(fault.size)})


def write(plant, folder, seed, mix=MIX, rows=ROWS):
    """Write model.yaml, logs/ and cases.json, and probes/ where the probes tell a fault from all its twins."""
    random = np.random.default_rng([seed, *plant.name.encode()])
    kinds = random.permutation([kind for kind, count in mix.items() for _ in range(count)]).tolist()
    for name in ("logs", "probes"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    shutil.copyfile(plant.model, folder / "model.yaml")
    entries = []
    for i, case in enumerate(visible_cases(plant, random, kinds, rows)):
        entry = {"log": f"logs/{i:02}.csv", "kind": case.kind, "faults": [truth(case, fault) for fault in case.faults]}
        case.log().to_csv(folder / entry["log"], index=False)
        has_twins = len(case.faults) == 1 and entry["faults"][0]["twins"]
        if has_twins and not Ideal(case, probes=True).twins(case.faults[0], ALIKE):
            entry["probe_log"] = f"probes/{i:02}.csv"
            case.log(probes=True).to_csv(folder / entry["probe_log"], index=False)
        entries.append(entry)
    suspects = len({way.component for way in plant.ways})
    index = {"suspects": suspects, "duration": rows * plant.step, "cases": entries}
    (folder / "cases.json").write_text(json.dumps(index, indent=1) + "\n")
    return index
