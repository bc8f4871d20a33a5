"""Pulses that are far shorter than the solver's steps, and a rectifier that commutates."""

from math import acos, pi

import numpy as np
import pytest
from scipy.optimize import brentq

from bgdiag import Rig

CREST = acos(0.999) / pi  # the share of the time for which a sine is above 0.999
BEAT = brentq(lambda x: np.cos(x) + np.cos(3 * x) - 1.998, 0, 0.5) / pi
PULSES = {
    "sin(2*pi*t/T) > 0.999": CREST,
    "sin(2*pi*clock) > 0.999": CREST,
    "cos(2*pi*t/T + 1) < 0.001*level - 1": CREST,
    "max(sin(2*pi*t/T) - 0.999, 0)": np.sin(pi * CREST) / pi - 0.999 * CREST,
    "cos(2*pi*t/T + 1) + cos(6*pi*t/T + 3) > 1.998": BEAT,
    "mod(t, T) < 0.002*T": 0.002,
    "mod(clock, 1) > 1 - 0.002*level": 0.002,
    "(mod(t/T, 1) > 0.3)*(mod(t/T, 1) < 0.303)": 0.003,
    "(clock > 3.1)*(clock < 3.11)": 0.001,
    "abs(clock - 3.1) < 0.005": 0.001,
    "(t/T - 3.13)^2 < 0.005^2": 0.001,
    "blip(clock)": 0.0005,
}


@pytest.mark.parametrize("formula", PULSES)
def test_no_pulse_is_stepped_over(formula):
    rig = Rig.from_text(f"""
        parameters: {{T: 100 s}}
        inputs: {{level: {{}}}}
        tables: {{blip: {{points: [[7, 0], [7.005, 1], [7.01, 0]]}}}}
        elements:
          clock: {{kind: integrator, rate: 1/T}}
          mean: {{kind: integrator, rate: "({formula})/(10*T)"}}""")
    run = rig.simulate({"level": 1}, until="1000 s", step="500 s")
    assert run["mean"][-1].magnitude == pytest.approx(PULSES[formula], rel=1e-3)


def test_a_three_phase_bridge_gives_the_largest_line_voltage():
    phases = "".join(
        f"""
          s{k}: {{kind: voltage_source, plus: x{k}, minus: star, voltage: U*sin(w*t + {k}*2*pi/3)}}
          l{k}: {{kind: inductor, from: x{k}, to: y{k}, L: 0.02 mH}}
          up{k}: {{kind: diode, from: y{k}, to: p, R: 0.01 ohm}}
          down{k}: {{kind: diode, from: ground, to: y{k}, R: 0.01 ohm}}"""
        for k in range(3)
    )
    rig = Rig.from_text(f"""
        parameters: {{U: 30 V, w: 50 rev/s}}
        elements: {phases}
          load: {{kind: resistor, from: p, R: 10 ohm}}""")
    run = rig.simulate(until="4 ms", step="0.5 ms")
    voltages = 30 * np.sin(100 * pi * run.time.magnitude[1:, None] + np.arange(3) * 2 * pi / 3)
    assert run["p.e"].magnitude[1:] == pytest.approx((np.ptp(voltages, axis=1) - 1.4) * 10 / 10.02, rel=1e-3)
