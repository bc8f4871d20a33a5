"""A pot that a thermostat keeps between 59 and 61 °C: the ways to write it, and its exact course."""

import math

import numpy as np
import pandas as pd

import bgdiag

# Each gives `on`, from the temperature `pot.e`.
SWITCHES = {
    "if": 'on: {kind: signal, value: "if(on > 0.5, pot.e < hi, pot.e < lo)", initial: 1}',
    "moving threshold": 'on: {kind: signal, value: "pot.e < lo + (hi - lo)*on", initial: 1}',
    "else itself": 'on: {kind: signal, value: "if(pot.e < lo, 1, if(pot.e > hi, 0, on))", initial: 1}',
    "equals": 'on: {kind: signal, value: "if(on == 1, pot.e <= hi, pot.e <= lo)", initial: 1}',
    "sign": 'on: {kind: signal, value: "(1 + sign(lo + (hi - lo)*on - pot.e))/2", initial: 1}',
    "holding contact": 'on: {kind: signal, value: "max(pot.e < lo, min(on, pot.e < hi))", initial: 1}',
    "two signals": """on: {kind: signal, value: pot.e < level, initial: 1}
  level: {kind: signal, value: "if(on > 0.5, hi, lo)", suspect: false}""",
    "flip-flop": """on: {kind: signal, value: "1 - max(hot, off)", initial: 1}
  off: {kind: signal, value: "1 - max(cold, on)", suspect: false}
  hot: {kind: signal, value: pot.e > hi, suspect: false}
  cold: {kind: signal, value: pot.e < lo, suspect: false}""",
    "through the heater": 'on: {kind: signal, value: "if(h.f > 0, pot.e < hi, pot.e < lo)", initial: 1}',
    "quick state": 'on: {kind: integrator, rate: "((pot.e < lo + (hi - lo)*(on > 0.5)) - on)/tau", initial: 1}',
    "quick if": 'on: {kind: integrator, rate: "(if(on > 0.5, pot.e < hi, pot.e < lo) - on)/tau", initial: 1}',
    "quick lag": 'on: {kind: lag, input: "pot.e < lo + (hi - lo)*on", tau: tau, initial: 1}',
}


def rig(switch, tau="1 ms", start="58 degC", sensors=""):
    return bgdiag.Rig.from_text(f"""format: 1
parameters: {{lo: 59 degC ± 0.1 K, hi: 61 degC ± 0.1 K, tau: {tau}}}
elements:
  {SWITCHES.get(switch, switch)}
  h: {{kind: heater, at: pot, power: 1000 W ± 3 %, duty: on > 0.5}}
  m: {{kind: thermal_mass, at: pot, C: 10 kJ/K ± 2 %, initial: {start}}}
  loss: {{kind: conduction, from: pot, to: room, G: 10 W/K ± 3 %}}
  air: {{kind: temperature_source, at: room, temperature: 20 degC, suspect: false}}
sensors:
  T: {{measures: pot.e, unit: degC, noise: 0.02 K}}
  {sensors}
""")


def exact(times, start=58.0, on=True, power=1000.0, loss=10.0, low=59.0, high=61.0, later=None):
    """The temperature and the heater's state. `later` holds for the second half, in place of the values before it."""
    values, rows, now, temperature = {"power": power, "loss": loss, "low": low, "high": high}, [], times[0], start
    for row, time in enumerate(times):
        values |= (later or {}) if row > len(times) // 2 else {}
        while True:
            on = temperature < values["high" if on else "low"]
            final, level, tau = (
                20 + on * values["power"] / values["loss"],
                values["high" if on else "low"],
                1e4 / values["loss"],
            )
            ratio = (temperature - final) / (level - final)
            wait = tau * math.log(ratio) if ratio > 0 and (final > level) == on else math.inf
            if now + wait >= time:
                break
            now, temperature, on = now + wait, level, not on
        now, temperature = time, final + (temperature - final) * math.exp((now - time) / tau)
        rows.append((temperature, on))
    return np.array(rows).T


def log(seed=0, rows=1000, step=1.0, **truth):
    times = np.arange(rows) * step
    temperature, on = exact(times, **{"start": 60.0, "power": 1020.0, "loss": 9.85, "high": 61.05} | truth)
    noise = np.random.default_rng(seed).normal(0, 0.02, rows)
    return pd.DataFrame({"time": times, "T": temperature + noise, "running": on})
