"""Algebraic loops with flat and switching laws, in which Newton's method alone gets stuck. SciPy is the reference."""

import numpy as np
import pytest

import bgdiag
from bgdiag import units as u

SHUT_VALVE = """
parameters: {rho: 860 kg/m^3, beta: 1.2 GPa}
inputs: {x: {}}
elements:
  pump: {kind: Sf, flow: 15 L/min}
  line: {kind: node}
  relief: {kind: relief_valve, from: line, setting: 100 bar, k: 3 L/min/bar}
  valve: {kind: proportional_valve, from: line, to: drum, opening: x, a: 6 mm^2}
  oil: {kind: oil_volume, at: drum, V: 20 L}
  bleed: {kind: orifice, from: drum, a: 3 mm^2}
bonds: [pump -> line]
sensors: {a: {measures: line.e, unit: bar}, b: {measures: drum.e, unit: bar}}
"""
CHOPPER = """
parameters: {closed: 0.02 ohm, open: 1 Mohm}
inputs: {x: {}}
elements:
  cell: {kind: battery, plus: supply, emf: 24 V, R: 0.05 ohm}
  switch: {kind: resistor, from: supply, to: middle, R: "if(x > 0.5, closed, open)"}
  flyback: {kind: diode, from: ground, to: middle, R: 0.05 ohm}
  choke: {kind: inductor, from: middle, to: out, L: 2 mH}
  smoothing: {kind: capacitor, from: out, C: 200 uF}
  load: {kind: resistor, from: out, R: 20 ohm}
sensors: {a: {measures: out.e, unit: V}, b: {measures: choke.f, unit: A}}
"""


@pytest.mark.parametrize(("text", "step"), [(SHUT_VALVE, 0.01), (CHOPPER, 25e-6)], ids=["shut valve", "chopper"])
def test_the_kernel_follows_scipy(text, step):
    rig, rows = bgdiag.Rig.from_text(text), np.arange(240)
    log = rig.simulate({"x": 1.0 * (rows % 40 < 16)}, time=rows * step * u("s")).to_dataframe()
    result = rig.diagnose(log)
    assert result.verdict == "healthy"
    for trace in result.traces:
        assert trace.healthy == pytest.approx(trace.measured, abs=1e-3 * np.ptp(trace.measured))
