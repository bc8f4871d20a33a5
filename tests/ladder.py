"""An RC ladder, and logs of it that are solved exactly and without the product."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.linalg import expm

import bgdiag

STEP = 0.1  # seconds
NOISE = 0.01  # volts


def model(stages=2):
    """A switch lets the resistor `shunt` drain the last stage."""
    elements = {"supply": {"kind": "Se", "effort": "v", "suspect": False}}
    bonds, before = [], "supply"
    for i in range(1, stages + 1):
        elements[f"r{i}"] = {"kind": "R", "value": "1 kohm ± 2 %"}
        elements[f"drain{i}"] = {"kind": "R", "value": "20 kohm ± 2 %"}
        elements[f"c{i}"] = {"kind": "C", "value": "0.5 mF ± 2 %"}
        elements |= {f"link{i}": {"kind": "1"}, f"node{i}": {"kind": "0"}}
        bonds += [f"{before} -> link{i} -> node{i} -> c{i}, drain{i}", f"link{i} -> r{i}"]
        before = f"node{i}"
    elements["shunt"] = {"kind": "R", "flow": "switch*e/r", "r": "2 kohm ± 2 %"}
    return {
        "format": 1,
        "name": "ladder",
        "inputs": {"v": {"unit": "V"}, "switch": {}},
        "elements": elements,
        "bonds": [*bonds, f"{before} -> shunt"],
        "sensors": {f"u{i}": {"measures": f"c{i}.e", "unit": "V", "noise": f"{NOISE} V"} for i in range(1, stages + 1)},
    }


@cache
def rig(stages=2):
    return bgdiag.Rig.from_dict(model(stages))


def during(rows, *edges, factor):
    """1, but `factor` from the first edge to the second, from the third to the fourth, and so on."""
    return np.where(np.searchsorted(edges, np.arange(rows), "right") % 2, factor, 1.0)


def log(rows, *, seed=0, stages=2, switch=1.0, **factors):
    """Each of `factors` names a resistor, and gives what it is multiplied by in each row."""
    random = np.random.default_rng(seed)
    v = np.repeat(random.uniform(2, 10, rows // 20 + 1).round(2), 20)[:rows]
    names = [*(f"r{i}" for i in range(1, stages + 1)), "shunt"]
    conductances = np.column_stack([1e-3 / np.broadcast_to(factors.get(name, 1.0), rows) for name in names])
    conductances[:, -1] *= np.asarray(switch) / 2
    u = np.full((rows + 1, stages), 3.0)
    for row in range(rows):
        u[row + 1] = _transition(tuple(conductances[row])) @ np.append(u[row], v[row])
    readings = (u[:-1] + np.random.default_rng([seed, 1]).normal(0, NOISE, (rows, stages))).round(4)
    columns = {"time": (np.arange(rows) * STEP).round(1), "v": v, "switch": np.broadcast_to(switch, rows)}
    return pd.DataFrame(columns | {f"u{i + 1}": readings[:, i] for i in range(stages)})


@cache
def _transition(conductances):
    """From the stages' voltages and the supply's to the stages' one step later."""
    n = len(conductances) - 1
    currents = -5e-5 * np.eye(n + 1)
    for i in range(n):
        for a, b in ((i, i - 1), (i - 1, i)):  # -1 is the supply
            currents[a, a] -= conductances[i]
            currents[a, b] += conductances[i]
    currents[n - 1, n - 1] -= conductances[n]
    currents[n] = 0
    return expm(currents / 0.5e-3 * STEP)[:n]


def story(events):
    """Of each event that is no note, status or update: its kind, its fault's id and the best suspect."""
    told = (event for event in events if event.fault and event.kind != "update")
    return [(event.kind, event.id, event.fault.suspects[0].component) for event in told]


def notes(events):
    return [event.message for event in events if event.kind == "note"]
