import numpy as np
import pytest

import bgdiag
from bgdiag.io.model import parse_model


def model(sensor="", signal="", unit="V"):
    return f"""
inputs:
  u: {{unit: "{unit}", {signal}}}
elements:
  out: {{kind: signal, value: u}}
sensors:
  y: {{measures: out, unit: "{unit}", {sensor}}}
"""


def rig_of(tmp_path, text):
    (tmp_path / "rig.yaml").write_text(text, encoding="utf-8")
    return bgdiag.load(tmp_path / "rig.yaml")


@pytest.mark.parametrize(
    ("text", "unit", "share", "constant"),
    [
        ("1.5 % + 50 mV", "V", 0.015, 0.05),
        ("50 mV+1.5%", "V", 0.015, 0.05),
        ("±(1.5 % of reading + 5e+1 mV)", "V", 0.015, 0.05),
        ("2 %", "V", 0.02, 0),
        ("0 % + 1 V", "V", 0, 1),
        ("1 % + 0.5 degC", "degC", 0.01, 0.5),
        ("1 % + 2 %", "%", 0.01, 0.02),
        ("1 % of reading", "%", 0.01, 0),
    ],
)
def test_noise_and_accuracy_take_a_share_and_a_constant(text, unit, share, constant):
    keys = f"noise: {text}, accuracy: {text}"
    graph = parse_model(model(keys, keys, unit))
    for meter in (graph.inputs["u"], graph.sensors["y"]):
        found = (meter.noise_share, meter.noise, meter.accuracy.share, meter.accuracy.constant)
        assert found == pytest.approx((share, constant, share, constant))


def test_a_lone_noise_in_percent_is_a_constant_on_a_meter_that_reads_percent():
    sensor = parse_model(model("noise: 1 %", unit="%")).sensors["y"]
    assert (sensor.noise, sensor.noise_share) == (0.01, 0)


def test_simulated_noise_grows_with_the_reading_from_the_units_zero(tmp_path):
    rig = rig_of(tmp_path, model("noise: 2 % + 0.3 degC", unit="degC"))
    run = rig.simulate({"u": "20 degC"}, until="4000 s", step="1 s", noise=True, seed=1)
    assert np.std(run["y"].magnitude) == pytest.approx(0.5, rel=0.05)


def test_the_share_and_the_constant_of_an_accuracy_are_drawn_apart(tmp_path):
    rig = rig_of(tmp_path, model("accuracy: 10 % + 1 V"))
    runs = [
        rig.simulate({"u": lambda t: f"{100 * t} V"}, until="1 s", step="1 s", vary=True, seed=s) for s in range(40)
    ]
    zeros, spans = np.array([(run["y"].magnitude[0], np.diff(run["y"].magnitude)[0] - 100) for run in runs]).T
    assert 0.8 < max(abs(zeros)) <= 1
    assert 8 < max(abs(spans)) <= 10
    assert abs(np.corrcoef(zeros, spans)[0, 1]) < 0.5


def test_delay_and_lag_are_parameters():
    graph = parse_model(model("delay: -5 ms, lag: 2 s ± 10 %, sampling: centred", "delay: 0 ms ± 40 ms, lag: 0"))
    signal, sensor = graph.inputs["u"], graph.sensors["y"]
    assert (signal.delay.value, signal.delay.tolerance, signal.lag) == (0, 0.04, None)
    assert (sensor.delay.value, sensor.lag.value, sensor.lag.tolerance, sensor.sampling) == (-0.005, 2, 0.2, "centred")
    assert graph.parameters["y.lag"] == sensor.lag
    assert graph.sources["u.delay"].line == 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("lag: -1 s", "cannot be negative"),
        ("delay: 3 m", "wrong dimension"),
        ("delay: 3", "wrong dimension"),
        ("delay: 2*u", "takes a time"),
        ("sampling: average", "instant, mean or centred"),
        ("noise: 1 V + 2 V", "two constants"),
        ("accuracy: 1 % + 2 A", "does not fit the unit V"),
        ("accuracy: 1 % + 2 %", "does not fit the unit V"),
    ],
)
def test_a_meters_mistake_is_named_with_its_line(keys, message):
    with pytest.raises(bgdiag.BgdiagError, match=message) as caught:
        parse_model(model(keys))
    assert [mistake.line for mistake in caught.value.mistakes] == [7]
