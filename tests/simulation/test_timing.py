import numpy as np
import pytest

import bgdiag

MODEL = """
parameters: {{w: 20 rad/s}}
inputs:
  u: {{{signal}}}
elements:
  wave: {{kind: signal, value: cos(w*t)}}
  total: {{kind: integrator, rate: u, initial: 0}}
sensors:
  y: {{measures: wave, {sensor}}}
  x: {{measures: total, unit: s}}
"""
TIMES = np.arange(11) / 10


def run_of(tmp_path, signal="", sensor="", u=0):
    (tmp_path / "rig.yaml").write_text(MODEL.format(signal=signal, sensor=sensor), encoding="utf-8")
    return bgdiag.load(tmp_path / "rig.yaml").simulate({"u": u}, until="1 s", step="0.1 s")


@pytest.mark.parametrize("delay", [0.13, -0.13])
@pytest.mark.parametrize("u", [1.0 * (TIMES >= 0.5), lambda t: float(t >= 0.5)])
def test_an_input_acts_late_and_is_logged_on_time(tmp_path, delay, u):
    run = run_of(tmp_path, signal=f"delay: {delay} s", u=u)
    assert list(run["u"].magnitude) == list(TIMES >= 0.5)
    assert run["x"].magnitude == pytest.approx(np.maximum(TIMES - 0.5 - delay, 0), abs=1e-5)


@pytest.mark.parametrize("delay", [0.13, -0.13])
def test_a_sensor_shows_what_was_true_before(tmp_path, delay):
    run = run_of(tmp_path, sensor=f"delay: {delay} s")
    assert run["y"].magnitude == pytest.approx(np.cos(20 * np.maximum(TIMES - delay, 0)))


@pytest.mark.parametrize(("keys", "end"), [("mean", 0), ("centred", 0.05), ("mean, delay: 30 ms", -0.03)])
def test_a_reading_may_be_a_mean_over_its_row(tmp_path, keys, end):
    def integral(t):
        return np.where(t > 0, np.sin(20 * t) / 20, t)

    expected = (integral(TIMES + end) - integral(TIMES + end - 0.1)) / 0.1
    assert run_of(tmp_path, sensor=f"sampling: {keys}")["y"].magnitude == pytest.approx(expected, abs=1e-5)
