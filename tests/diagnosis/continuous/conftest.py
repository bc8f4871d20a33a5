"""Simulated runs of the example rigs. SciPy makes them, so they do not rest on the kernel that diagnoses them."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bgdiag
from bgdiag import units as u

MODELS = Path(__file__).resolve().parents[3] / "models"
RUNS = {  # seconds, and each input's range
    "three_tank": (1200, {"q1": (10, 50, "mL/s"), "q2": (5, 40, "mL/s")}),
    "dc_drive": (1.2, {"voltage": (-24, 24, "V")}),
    "hoist": (3, {"voltage": (-20, 40, "V")}),
    "bridge": (1.2, {"voltage": (-10, 10, "V")}),
    "press": (6, {"pump_speed": (600, 1500, "rpm"), "fill": (0, 100, "%"), "dump": (0, 50, "%")}),
    "buffer_tank": (18_000, {"inflow": (18, 22, "m^3/h"), "outflow": (18, 22, "m^3/h")}),
    "oil_line": (600, {"delivery": (15, 30, "L/min")}),
    "pump_curve": (300, {"stem": (30, 100, "%")}),
    "heated_block": (3000, {"duty": (0, 100, "%"), "room": (18, 24, "degC")}),
}
ROWS, LEAD = 600, 60


@cache
def _rig(name):
    return bgdiag.load(MODELS / f"{name}.yaml")


def _run(name, *faults, seed=1, rig=None, inputs=None, **options):
    """It starts in mid-operation at time 0. `{half}` and `{tenth}` in a fault are those shares of its length."""
    seconds, ranges = RUNS[name]
    random = np.random.default_rng(seed)
    spells = np.searchsorted(np.cumsum(random.integers(30, 80, 25)), np.arange(ROWS + LEAD), "right")
    steps = {key: random.uniform(low, high, 26)[spells] for key, (low, high, _) in ranges.items()}
    values = {}
    for key, (_, _, text) in ranges.items():
        unit = u.parse_unit(text)
        values[key] = u.quantity(steps[key] * unit.scale + unit.offset, unit)
    faults = [fault.format(half=seconds / 2, tenth=seconds / 10) for fault in faults]
    time = np.arange(-LEAD, ROWS) * seconds / ROWS * u("s")
    options = {"noise": True, "vary": True, **options}
    return (rig or _rig(name)).simulate(values | (inputs or {}), time=time, faults=faults, seed=seed, **options)


@pytest.fixture
def example():
    return _rig


@pytest.fixture
def log_of():
    """A run as a table; `probes` adds their columns."""
    return lambda name, *faults, probes=(), **options: _run(name, *faults, **options).to_dataframe(*probes).iloc[LEAD:]
