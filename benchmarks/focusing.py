"""What Roos's focusing saves: one clogged drain in a simulated row of tanks, found with it and without it.

    python benchmarks/focusing.py [TANKS ...]

Without it no sensor is checked on its own. The rig is fitted whole, and every part is a suspect.
"""

import argparse
import time
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pandas as pd

import bgdiag
from bgdiag.estimation.submodels import Submodels

ROWS, STEP = 1200, 2.0
AREA, DRAIN, VALVE = 0.015, 1.5e-5, 4e-6  # m^2


def rig(tanks):
    def hole(area):
        return {"kind": "R", "flow": "a*signed_sqrt(2*e/rho)", "a": f"{area} m^2 ± 3 %"}

    elements, bonds, sensors = {}, [], {}
    for i in range(tanks):
        elements |= {
            f"feed{i}": {"kind": "Sf", "flow": "odd" if i % 2 else "even"},
            f"floor{i}": {"kind": 0, "suspect": True},
            f"tank{i}": {"kind": "C", "effort": "rho*g*q/A", "A": f"{AREA} m^2 ± 1 %"},
            f"drain{i}": hole(DRAIN),
        }
        bonds.append(f"feed{i} -> floor{i} -> tank{i}, drain{i}")
        sensors[f"level{i}"] = {"measures": f"tank{i}.e/(rho*g)", "unit": "m", "noise": "1 mm"}
        if i:
            elements |= {f"pipe{i}": {"kind": 1}, f"valve{i}": hole(VALVE)}
            bonds.append(f"floor{i - 1} -> pipe{i} -> floor{i}, valve{i}")
    return bgdiag.Rig.from_dict(
        {
            "parameters": {"rho": "1000 kg/m^3", "g": "9.81 m/s^2"},
            "inputs": {name: {"unit": "m^3/s"} for name in ("even", "odd")},
            "elements": elements,
            "bonds": bonds,
            "sensors": sensors,
        }
    )


def log(tanks, clogged, random):
    """The drain closes to 70 % half way."""
    feeds = np.repeat(random.uniform((4e-5, 1e-5), (7e-5, 2.5e-5), (ROWS // 100, 2)), 100, axis=0)
    side, drains = np.arange(tanks) % 2, DRAIN * random.uniform(0.98, 1.02, tanks)
    level, levels = np.where(side, 0.2, 0.5), []
    for row, feed in enumerate(feeds):
        drains[clogged] *= 0.7 if row == ROWS // 2 else 1
        levels.append(random.normal(level, 1e-3))
        for _ in range(20):
            drop = -np.diff(level)
            across = np.pad(VALVE * np.sign(drop) * np.sqrt(2 * 9.81 * abs(drop)), 1)
            level = level + STEP / 20 * (feed[side] - drains * np.sqrt(2 * 9.81 * level) - np.diff(across)) / AREA
    columns = ["time [s]", "even", "odd", *(f"level{i}" for i in range(tanks))]
    return pd.DataFrame(np.column_stack([STEP * np.arange(ROWS), feeds, levels]), columns=columns)


def timed(tanks, focusing):
    """Seconds of CPU for a second log, when the laws are compiled; None if the rig is too wide to be fitted whole."""
    model, random = rig(tanks), np.random.default_rng(1)
    with ExitStack() as stack:
        if not focusing:
            stack.enter_context(patch.object(Submodels, "local", False))
            stack.enter_context(patch("bgdiag.isolation.loop.cut_checks", lambda *_: ()))
        for _ in range(2):
            table, start = log(tanks, tanks // 2, random), time.process_time()
            try:
                faults = model.diagnose(table).faults
            except bgdiag.BgdiagError:
                return None, False
    return time.process_time() - start, [fault.suspects[0].component for fault in faults] == [f"drain{tanks // 2}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tanks", nargs="*", type=int, default=[3, 10, 30, 100, 300])
    for count in parser.parse_args().tanks:
        (quick, right), (slow, also) = timed(count, True), timed(count, False)
        without = f"{slow:.2f} s, {slow / quick:.1f} times as long, right: {also}" if slow else "too wide to fit"
        print(f"{count} tanks: with focusing {quick:.2f} s, right: {right}; without it {without}", flush=True)
