"""Values whose dimension is right and whose meaning may not be: zeros of pressure, turns, shares, and trade names."""

from math import pi

import numpy as np
import pytest

from bgdiag import BgdiagError, Rig
from bgdiag import units as u
from bgdiag.io.matching import read_record

PUMP = """
parameters: {{rho: 870 kg/m^3, {parameters}}}
inputs: {{back: {{unit: {back}}}}}
elements:
  drive: {{kind: speed_source, at: w, speed: 1000 rpm}}
  pump: {{kind: displacement_pump, shaft: w, to: line, D: 10 cc/rev}}
  relief: {{kind: relief_valve, from: line, setting: {setting}, k: 5 L/min/bar}}
  hose: {{kind: oil_volume, at: line, V: 1 L, beta: 1 GPa}}
  other: {{kind: pressure_source, at: side, pressure: back}}
  drain: {{kind: filter, from: side, R: 1 bar/(L/min)}}
  {element}
sensors:
  p: {{measures: line.e, unit: {unit}, noise: 0.01 bar}}
"""


def pump(setting="10 bar", unit="bar", back="bar", parameters="", element=""):
    return Rig.from_text(PUMP.format(setting=setting, unit=unit, back=back, parameters=parameters, element=element))


def last(rig, name="p", back="2 bar", **options):
    return rig.simulate({"back": back}, until="2 s", **options)[name][-1].m_as("bar")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 12),
        ({"setting": "10 barg"}, 12),
        ({"setting": "11.01325 bara"}, 12),
        ({"setting": "1100 kPa(a)", "parameters": "atmosphere: 0.8 bar"}, 12.2),
        ({"setting": "limit", "parameters": "limit: 11 bar abs, atmosphere: 1 bar"}, 12),
        ({"unit": "bara"}, 13.01325),
        ({"unit": "psia", "parameters": "atmosphere: 0.8 bar"}, 12.8),
    ],
)
def test_an_absolute_pressure_is_one_atmosphere_above_the_nodes(keys, expected):
    assert last(pump(**keys)) == pytest.approx(expected, rel=1e-6)


def test_an_absolute_input_and_an_absolute_start():
    assert last(pump(back="bara"), "side.e") == pytest.approx(2 - 1.01325)
    rig = Rig.from_text("""
        elements:
          vessel: {kind: air_volume, at: v, V: 1 L, n: 1.4, initial: 7 bara, atmosphere: 1 bar}
          nozzle: {kind: air_restriction, from: v, C: 1 L/(s*bar)}
    """)
    assert rig.simulate(until="1 s")["v.e"][0].m_as("bar") == pytest.approx(6)


@pytest.mark.parametrize(
    "keys",
    [
        {"element": "x: {kind: signal, value: line.e > high}", "parameters": "high: 5 bara"},
        {"element": "x: {kind: signal, value: line.e - high}", "parameters": "high: 5 psia"},
        {"setting": "10 atm"},
        {"parameters": "atmosphere: 0 barg", "element": "x: {kind: accumulator, at: line, V: 1 L, precharge: 5 bar}"},
    ],
)
def test_zeros_of_pressure_that_clash_in_a_model_are_refused(keys):
    with pytest.raises(BgdiagError, match=r"line \d+: .*gauge pressure"):
        pump(**keys)


@pytest.mark.parametrize(
    "header", ["p [bara]", "p [psia]", "p (bar abs)", "p [mbar(a)]", "p_bara", "P [PSIA]", "p [atm]", "p [Torr]"]
)
def test_an_absolute_column_is_no_reading_of_a_gauge_node(header):
    log = {"time": [0, 1], "back": 2, header: 13}
    with pytest.raises(BgdiagError, match=r"absolute pressure.*Write `unit: (.*)` in the model") as error:
        read_record(log, pump().network)
    remedy = str(error.value).split("`unit: ")[1].split("`")[0]
    assert "p" in read_record(log, pump(unit=f'"{remedy}"').network).readings


@pytest.mark.parametrize(
    ("keys", "columns"),
    [
        ({"unit": "bara"}, {"back": 2, "p [barg]": 12}),
        ({"unit": "psia"}, {"back": 2, "p (kPa g)": 12}),
        ({}, {"back [bara]": 2, "p": 12}),
        ({"back": "bara"}, {"back [psig]": 2, "p": 12}),
        ({"unit": "bar, column: p_abs"}, {"back": 2, "p_abs [bar]": 12}),
        ({"unit": "bar, column: p_abs"}, {"back": 2, "p_abs": 12}),
        ({"unit": "bara, column: p rel"}, {"back": 2, "p rel [bar]": 12}),
    ],
)
def test_a_column_with_the_other_zero_is_refused(keys, columns):
    with pytest.raises(BgdiagError, match=r"(absolute|gauge) pressure"):
        read_record({"time": [0, 1], **columns}, pump(**keys).network)


def test_a_healthy_log_of_absolute_pressure_shows_no_bias():
    readings = (12 + 1.01325 + np.random.default_rng(0).normal(0, 0.01, 100)) * 14.503774
    log = {"time": np.arange(100) / 10, "back": 2, "p [psia]": readings}
    assert not pump(unit="bara").diagnose(log).faults


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"pump.displacement.D": "8 cc"}}, "turns or radians"),
        ({"parameters": {"pump.displacement.D": 8 * u("mL")}}, "turns or radians"),
        ({"faults": "pump.displacement.D, value=8 cc"}, "turns or radians"),
        ({"parameters": {"relief.setting": "11 bara"}}, "absolute"),
        ({"faults": "relief.setting, value=11 bara"}, "absolute"),
        ({"initial": {"line.e": "11 bara"}}, "absolute"),
        ({"back": "3 bara"}, "absolute"),
    ],
)
def test_a_run_has_the_guards_of_the_model_file(options, message):
    with pytest.raises(BgdiagError, match=message):
        last(pump(), **options)


def test_a_displacement_that_says_its_turns_is_set():
    assert last(pump(), parameters={"pump.displacement.D": "5 cc/rev"}) == pytest.approx(11)
    assert last(pump(), parameters={"pump.displacement.D": f"{5 / (2 * pi)} cc/rad"}) == pytest.approx(11)


@pytest.mark.parametrize(
    ("given", "wanted"), [("%", "deg"), ("%", "rad"), ("deg", "%"), ("%/s", "rpm"), ("ppm", "rev")]
)
def test_a_share_is_no_angle(given, wanted):
    assert u.unit_change(given, wanted) is None


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ("backlash, from: w, k: 1 N*m/rad, gap: 2 %", "no angle"),
        ("backlash, from: w, k: 1 N*m/rad, gap: 2", "degrees or radians"),
        ("proportional_valve, from: line, a: 1 mm^2, opening: 30 deg", "an angle"),
        ("proportional_valve, from: line, a: 1 mm^2, opening: 1, overlap: 5", "If you mean 5 %"),
        ("proportional_valve, from: line, a: 1 mm^2, opening: 50", "If you mean 50 %"),
        ("oil_volume, at: line, V: -1 L, beta: 1 GPa", "must be above 0"),
        ("rotary_end_stop, from: w, low: 10 deg, high: 5 deg, k: 1 N*m/rad", "at least low"),
    ],
)
def test_a_value_that_a_part_cannot_have_is_refused(part, message):
    with pytest.raises(BgdiagError, match=f"line 11: .*{message}"):
        pump(element=f"x: {{kind: {part}}}")


@pytest.mark.parametrize(
    ("name", "like", "si"),
    [
        ("mil", "m", 25.4e-6),
        ("bbl", "m^3", 0.158987),
        ("Gal/min", "m^3/s", 6.30902e-5),
        ("PS", "W", 735.499),
        ("hp", "W", 745.700),
        ("mb", "Pa", 100),
        ("kp/cm2", "Pa", 98066.5),
        ("TR", "W", 3516.85),
        ("MBH", "W", 293.071),
        ("MMBtu", "J", 1.055056e9),
        ("ftlb", "N*m", 1.355818),
        ("W/mK", "W/(m*K)", 1),
        ("kJ/kgK", "J/(kg*K)", 1000),
        ("cps", "Pa*s", 1e-3),
        ("fpm", "m/s", 0.00508),
        ("strokes/min", "Hz", 1 / 60),
        ("pu", "%", 1),
        ("%RH", "%", 0.01),
    ],
)
def test_a_name_means_what_it_does_in_the_trade(name, like, si):
    assert u.conversion(name, like).scale == pytest.approx(si, rel=1e-5)


@pytest.mark.parametrize("name", ["ton", "tons", "MBtu", "grad", "MF", "RH", "ppt", "a", "cmm", "pph"])
def test_a_name_with_several_meanings_or_a_far_fetched_one_is_refused(name):
    with pytest.raises(BgdiagError, match=name):
        u.parse_unit(name)
