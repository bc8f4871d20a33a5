"""The product against the separately written equations of benchmarks/unseen."""

from functools import cache

import numpy as np
import pytest

import bgdiag
from benchmarks.unseen import PLANTS, cases

STATES = {
    "booster": {"pipe_water.p": "Pa*s", "vessel.q": "m^3", "main_water.p": "Pa*s", "tower.q": "m^3"},
    "shaker": {"inductance.p": "V*s", "table.p": "N*s", "suspension.q": "m", "rubber.q": "m", "payload.p": "N*s"},
    "fan_drive": {"accumulator.q": "m^3", "oil_column.p": "Pa*s", "hose_wall.q": "m^3", "hub.p": "N*m*s"},
    "dynamo": {"rotor.p": "N*m*s", "choke.p": "V*s", "capacitor.q": "C", "field_core.p": "V*s"},
}
COEFFICIENTS = {  # the product's name for what a healthy rig has none of, and its unit
    "station.leak": ("station.leak", "m^3/s/Pa"),
    "station.leak_root": ("station.root_leak", "m^3/s/Pa^0.5"),
    "tower_base.leak": ("tower_base.leak", "m^3/s/Pa"),
    "tower_base.leak_root": ("tower_base.root_leak", "m^3/s/Pa^0.5"),
    "circuit.resistance": ("circuit.resistance", "ohm"),
    "header.leak": ("header.leak", "m^3/s/Pa"),
    "header.leak_root": ("header.root_leak", "m^3/s/Pa^0.5"),
    "hose.resistance": ("hose.resistance", "Pa*s/m^3"),
    "bus.leak": ("bus.leak", "A/V"),
    "bus.leak_root": ("bus.root_leak", "A/V^0.5"),
}


@cache
def rig(name):
    return bgdiag.load(PLANTS[name].model)


def draw(name, kind, *keys, **options):
    ways = [way for way in PLANTS[name].ways if way.key in keys]
    return cases.draw(PLANTS[name], np.random.default_rng(0), kind, ways, **options)


def injection(case, fault):
    onset = f"{case.onset(fault)} s"
    if fault.way.relative:
        return bgdiag.Injection(fault.way.key, factor=1 + fault.size, onset=onset)
    key, unit = COEFFICIENTS[fault.way.key]
    return bgdiag.Injection(key, value=f"{fault.size} {unit}", onset=onset)


@pytest.mark.parametrize("name", PLANTS)
def test_both_simulations_agree_before_and_after_every_part_breaks(name):
    plant = PLANTS[name]
    case = draw(name, "step", *(way.key for way in plant.part_ways), rows=200, severity=0.5)
    initial = {state: f"{value} {unit}" for (state, unit), value in zip(STATES[name].items(), case.start, strict=True)}
    run = rig(name).simulate(case.log(), initial=initial, faults=[injection(case, fault) for fault in case.faults])
    ours = np.column_stack([run[channel.name].to(channel.unit).magnitude for channel in plant.sensors + plant.probes])
    _, theirs = plant.run(plant.nominal, case.start, case.inputs, case.faults)
    assert np.max(abs(ours - theirs) / plant.noise) < 0.01


@pytest.mark.parametrize("name", PLANTS)
def test_the_units_are_drawn_within_the_tolerances_of_the_model_file(name):
    plant, log = PLANTS[name], draw(name, "healthy", rows=2).log()
    initial = {state: f"{value} {unit}" for (state, unit), value in zip(STATES[name].items(), plant.start, strict=True)}
    units = [rig(name).simulate(log, initial=initial, vary=True, seed=seed).parameters for seed in range(40)]
    for key, (value, share) in plant.parameters.items():
        if share:
            widest = max(abs(unit[key].to_base_units().magnitude / value - 1) for unit in units)
            assert 0.8 * share < widest <= share, key


@pytest.mark.parametrize("name", PLANTS)
def test_a_healthy_unit_raises_no_alarm(name):
    assert rig(name).diagnose(draw(name, "healthy").log()).verdict == "healthy"


@pytest.mark.parametrize(
    ("name", "kind", "key", "course"),
    [
        ("fan_drive", "step", "accumulator.precharge", "abrupt"),
        ("fan_drive", "ramp", "blades.c", "gradual"),
        ("dynamo", "step", "regulator.kp", "abrupt"),
        ("dynamo", "bursts", "field_winding.value", "intermittent"),
    ],
)
def test_the_broken_part_is_named_with_its_course_and_size(name, kind, key, course):
    case = draw(name, kind, key)
    (fault,) = rig(name).diagnose(case.log()).faults
    best = fault.suspects[0]
    assert (f"{best.component}.{best.parameter}", fault.course) == (key, course)
    assert best.factor - 1 == pytest.approx(case.faults[0].size, rel=0.2)
