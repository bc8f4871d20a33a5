"""What each store keeps when its parameter falls to 70 %."""

import numpy as np
import pytest

from bgdiag import Rig

WARM = "initial: 23 degC"
STORES = {
    "thermal mass": (f"x: {{kind: thermal_mass, at: n, C: 200 J/K, {WARM}}}", "x.value", "n.e", 1),
    "a law of its own": (f"x: {{kind: C, effort: q/(m*c), m: 2 kg, c: 4 kJ/(kg*K), {WARM}}}", "x.m", "x.e", 1),
    "heat from a reference": (f"x: {{kind: C, effort: T + q/c, T: 0 degC, c: 4 kJ/K, {WARM}}}", "x.c", "x.e", 1),
    "the first of two": (
        f"x: {{kind: thermal_mass, at: n, C: 200 J/K, {WARM}}}, y: {{kind: thermal_mass, at: n, C: 50 J/K}}",
        "x.value", "n.e", 1,
    ),
    "the second of two": (
        f"x: {{kind: thermal_mass, at: n, C: 200 J/K, {WARM}}}, y: {{kind: thermal_mass, at: n, C: 50 J/K}}",
        "y.value", "n.e", 1,
    ),
    "charge": ("x: {kind: capacitor, from: n, C: 1 F, initial: 2 V}", "x.value", "n.e", 1 / 0.7),
    "momentum": ("x: {kind: mass, at: n, m: 1 kg, initial: 2 m/s}", "x.value", "n.f", 1 / 0.7),
    "liquid": ("x: {kind: tank, at: n, A: 1 m^2, initial: 2 m, rho: 1 kg/L}", "x.A", "x.level", 1 / 0.7),
    "air": ("x: {kind: air_volume, at: n, V: 1 L, initial: 1 bar, atmosphere: 1 bar}", "x.V", "n.e", 2 / 0.7 - 1),
}  # fmt: skip


@pytest.mark.parametrize("name", STORES)
def test_a_store_keeps_what_it_should(name):
    elements, parameter, variable, ratio = STORES[name]
    plain = "x: {kind: C" in elements
    rest = "s: {kind: Sf, flow: 0 W}}\nbonds: [s -> x]" if plain else "n: {kind: node, suspect: true}}"
    rig = Rig.from_text(f"elements: {{{elements}, {rest}")
    seen = rig.simulate(until="2 s", step="1 s", faults=f"{parameter}, factor=0.7, onset=0.5")[variable].magnitude
    assert seen[-1] == pytest.approx(ratio * seen[0])
    assert seen[0] == pytest.approx(296.15) or ratio != 1


@pytest.mark.parametrize("beside", [0, 100])
def test_lost_coolant_warms_faster_and_is_sized(beside):
    rig = Rig.from_text(f"""
        inputs: {{u: {{}}}}
        elements:
          heat: {{kind: heater, at: a, power: 100 W, duty: u, suspect: false}}
          body: {{kind: thermal_mass, at: a, C: 200 J/K ± 2 %, initial: 20 degC}}
          {f"pot: {{kind: thermal_mass, at: a, C: {beside} J/K, suspect: false}}" if beside else ""}
        sensors: {{T: {{measures: a.e, unit: degC, noise: 0.05 K, suspect: false}}}}""")
    options = {"until": "100 s", "step": "1 s", "faults": "body.value, factor=0.7, onset=50"}
    run, t = rig.simulate({"u": 1}, **options), np.arange(101)
    expected = 20 + 100 * (np.minimum(t, 50) / (200 + beside) + np.maximum(t - 50, 0) / (140 + beside))
    assert run["T"].magnitude == pytest.approx(expected)
    assert run["body.q"][-1].m_as("J") == pytest.approx(140 * (expected[-1] + 273.15))
    best = rig.diagnose(rig.simulate({"u": 1}, noise=True, seed=1, **options)).to_dict()["faults"][0]["suspects"][0]
    assert (best["component"], best["factor"]) == ("body", pytest.approx(0.7, abs=0.02))
