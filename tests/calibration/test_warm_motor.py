"""A motor whose winding warms. Its model is unstable at 0 K and states no `initial`; its thermometer lags.

The logs come from SciPy, with dry friction that the model lacks.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from bgdiag import Rig

MODEL = """
inputs: {u: {unit: V, between: linear}, load: {unit: N*m, between: linear}}
elements:
  supply: {kind: voltage_source, plus: a, voltage: u, suspect: false}
  motor:
    {kind: dc_motor, plus: a, shaft: s, R: 0.6 ohm ± 5 %, k: 0.14 N*m/A ± 3 %, J: 1.4e-3 kg*m^2, L: 1.5 mH,
     b: 2e-3 N*m*s/rad ± 15 %, temperature: case.e}
  brake:   {kind: torque_source, at: s, torque: -load, suspect: false}
  losses:  {kind: heater, at: case, power: motor.heat, suspect: false}
  copper:  {kind: thermal_mass, at: case, C: 250 J/K ± 10 %}
  cooling: {kind: conduction, from: case, to: room, G: 1.2 W/K ± 10 %}
  air:     {kind: temperature_source, at: room, temperature: 20 degC, suspect: false}
sensors:
  current: {measures: motor.current, unit: A, noise: 0.05 A}
  speed:   {measures: motor.speed, unit: rad/s, noise: 0.3 rad/s}
  temp:    {measures: case.e, unit: degC, noise: 0.1 K}
"""
LAG, TIME = 6.0, 0.5 * np.arange(400)


@cache
def log(seed, lag=LAG, dry=0.0):
    random, knots = np.random.default_rng(seed), np.arange(0, 201, 20)
    u, load = (np.interp(TIME, knots, random.uniform(*span, len(knots))) for span in ((18, 46), (0.2, 1.5)))

    def rates(t, state):
        i, w, heat, shown = state
        r = 0.6 * (1 + 0.00393 * (heat - 20))
        torque = 0.14 * i - 2e-3 * w - dry - np.interp(t, TIME, load)
        warming = (r * i**2 - 1.2 * (heat - 20)) / 250
        return (np.interp(t, TIME, u) - r * i - 0.14 * w) / 1.5e-3, torque / 1.4e-3, warming, (heat - shown) / lag

    i, w, _, shown = solve_ivp(rates, (-3, TIME[-1]), (5, 150, 40, 40), "LSODA", TIME, rtol=1e-6).y
    i, w, shown = np.array([i, w, shown]) + random.normal(0, (0.05, 0.3, 0.1), (len(TIME), 3)).T
    return pd.DataFrame({"time": TIME, "u": u, "load": load, "current": i, "speed": w, "temp": shown})


@pytest.fixture(scope="module")
def rig():
    return Rig.from_text(MODEL)


def test_a_log_whose_sensors_begin_a_few_rows_late_is_followed(rig):
    late = log(1, lag=0.01).copy()
    late.loc[:2, ["current", "speed", "temp"]] = np.nan
    assert rig.diagnose(late).verdict == "healthy"


def test_a_healthy_run_of_a_rough_model_blames_no_part(rig):
    result = rig.diagnose(log(2, dry=0.4))
    assert (result.verdict, result.faults) == ("misfit", ())


def test_a_lag_is_learnt_though_the_reading_moves_less_than_its_noise_in_a_row(rig):
    calibrated = rig.calibrate([log(seed) for seed in (1, 2, 3)]).rig
    assert calibrated.network.sensors["temp"].lag.value == pytest.approx(LAG, rel=0.15)
