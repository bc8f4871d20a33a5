import numpy as np
import pytest
import sympy

from bgdiag import BgdiagError, Rig
from bgdiag.common.measure import Unit
from bgdiag.io.matching import missing_inputs, read_record
from bgdiag.network.continuous import Input, Network, Sensor
from bgdiag.units import parse_unit

CM, CELSIUS, LITRES = Unit("cm", 0.01), Unit("degC", 1.0, 273.15), Unit("mL/s", 1e-6)
NAN = np.nan


def network(linear=False, **time):
    sensors = [Sensor("h", "h", 0, CM), Sensor("heat", "T1", 0, CELSIUS), Sensor("tap", "tap", 0, CM, probe=True)]
    return Network(
        "", {}, {}, {}, {"q": Input("q", "q", LITRES, linear=linear)}, {s.name: s for s in sensors}, {}, **time
    )


def record(columns, rig=None, **options):
    return read_record(columns, rig or network(), **options)


@pytest.mark.parametrize(
    ("header", "value"),
    [("h", 50), ("h [m]", 0.5), ("H (mm)", 500), ("h_mm", 500), ("h / m", 0.5), ("h in mm", 500), ("H [CM]", 50)],
)
def test_a_unit_in_the_header_wins(header, value):
    assert record({"time": [0, 1], "q": 1, header: value}).readings["h"] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(("header", "value"), [("T1", 100), ("T1 [K]", 373.15), ("T1 [°F]", 212), ("T1 [C]", 100)])
def test_temperatures(header, value):
    assert record({"time": [0, 1], "q": 1, header: value}).readings["heat"] == pytest.approx([373.15, 373.15])


@pytest.mark.parametrize("header", ["q_L_s", "q_l_per_s", "q/(L/s)", "q - L/s", "q {L/s}", "q <L/s>"])
def test_a_unit_at_the_end_of_a_name(header):
    assert record({"time": [0, 1], header: 2, "h": 1}).inputs["q"] == pytest.approx([2e-3, 2e-3])


@pytest.mark.parametrize("unit", ["bar g", "bar(g)", "barA", "bar abs", "bar(ü)", "BAR G"])
def test_a_pressure_that_says_where_its_zero_is(unit):
    rig = Network("", {}, {}, {}, {}, {"p": Sensor("p", "p", 0, Unit("kPa", 1e3))}, {})
    assert record({"time": [0, 1], f"p [{unit}]": 2}, rig).readings["p"] == pytest.approx([2e5, 2e5])


def test_capitals_do_not_turn_milli_into_mega():
    assert record({"TIME": [0, 1], "Q [ML/S]": 2, "H": 1}).inputs["q"] == pytest.approx([2e-6, 2e-6])
    with pytest.raises(BgdiagError, match="milli or mega"):
        record({"TIME": [0, 1], "I [MA]": 2}, Network("", {}, {}, {}, {}, {"i": Sensor("i", "i", 0, Unit("A"))}, {}))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": [0, 1], "q": 1, "h [kg]": 1}, "'h' is in kg, but the model's h is in cm"),
        ({"time": [0, 1], "q": 1, "h (cubits?)": 1}, "not a known unit"),
        ({"time": [0, 1], "q": 1, "level": 1}, "no column 'h' or 'T1'"),
        ({"when": [0, 1], "q": 1, "h": 1}, "--time-column"),
        ({"time": [0], "q": 1, "h": 1}, "fewer than two rows"),
        ({"time": [0, 1], "q": 1, "h [cm]": 1, "h [mm]": 2}, "could each be h"),
        ({"time": [0, 1], "q": 1, "h": ["1,234", "2,345"]}, "--decimal"),
    ],
)
def test_one_clear_error(columns, message):
    with pytest.raises(BgdiagError, match=message) as error:
        record(columns)
    assert len(error.value.mistakes) == 1


def test_a_column_that_is_not_used_cannot_spoil_a_log():
    found = record({"time": [0, 1], "q": 1, "h": 1, "T1": 2, "cost [$]": ["1,234", "2,345"], "x": [NAN, 1]})
    assert found.notes == () and found.unused == ("cost", "x")


def test_a_missing_sensor_is_noted_and_a_missing_probe_is_not():
    found = record({"time": [0, 1], "q": 1, "h": 1, "T_1": 20})
    assert list(found.readings) == ["h"]
    assert len(found.notes) == 1 and "heat" in found.notes[0] and "Did you mean 'T_1'" in found.notes[0]


def test_a_missing_input_is_left_to_the_diagnosis_but_stops_a_simulation():
    columns = {"time": [0, 1], "qq": 1, "h": 1}
    assert record(columns).inputs == {}
    assert "Did you mean 'qq'" in str(missing_inputs(record(columns), network()))
    with pytest.raises(BgdiagError, match="Did you mean 'qq'"):
        record(columns, inputs_only=True)
    found = record({"time": [0, 1, 2, 3, 900], "q": [1, 2, 3, 4, 5]}, inputs_only=True)
    assert (len(found.time), found.breaks, found.readings) == (5, (), {})


def test_the_model_may_name_the_time():
    rig = network(time_column="tick", time_unit=Unit("ms", 1e-3))
    assert record({"tick": [0, 500], "time": [7, 8], "q": 1, "h": 1}, rig).time.tolist() == [0, 0.5]
    assert record({"tick [s]": [0, 500], "q": 1, "h": 1}, rig).time.tolist() == [0, 500]
    assert record({"tick": [0, 500], "q": 1, "h": 1}, rig, time_unit="min").time.tolist() == [0, 30000]


@pytest.mark.parametrize(("linear", "expected"), [(False, [0, 0, 2, 2, 4]), (True, [0, 1, 2, 3, 4])])
def test_inputs_are_held_or_interpolated_and_readings_never(linear, expected):
    tables = [{"time": [0, 2, 4], "q": [0, 2, 4]}, {"time": [-1, 1, 3], "h": [5, 100, 300]}]
    found = record(tables, network(linear))
    assert found.time.tolist() == [0, 1, 2, 3, 4] and found.breaks == ()
    assert found.inputs["q"] * 1e6 == pytest.approx(expected)
    np.testing.assert_array_equal(found.readings["h"], [NAN, 1, NAN, 3, NAN])
    assert any("1 of 6 rows are left out" in note for note in found.notes)


def test_instants_that_differ_by_rounding_are_one():
    found = record([{"time": np.arange(50) * 0.1, "q": 1}, {"time [ms]": np.arange(50) * 100, "h": 1}])
    assert len(found.time) == 50 and np.isfinite(found.readings["h"]).all()


def after_gaps(time, q):
    found = record({"time": time, "q": q, "h": 1})
    assert np.isfinite(found.inputs["q"]).all()
    return found.time[list(found.breaks)].tolist(), len(found.time)


def test_gaps():
    time, step = np.arange(100.0), np.repeat([1.0, 2.0], 50)

    def without(rows):
        return np.where(np.isin(time, rows), NAN, step)

    assert after_gaps(np.r_[0:50, 80:130], 1) == ([80], 100)  # the logger was off
    assert after_gaps(time, without(range(10, 30))) == ([30], 80)  # the input's meter was
    assert after_gaps(time, without(range(80, 100))) == ([], 80)
    assert after_gaps(time, without([10])) == ([], 100)  # nothing changed meanwhile
    assert after_gaps(time, without([50])) == ([51], 99)  # it jumped, at 50 or at 51
    assert after_gaps(time, without(np.setdiff1d(time, [0, 50]))) == ([], 100)  # logged on change
    assert after_gaps(np.r_[0:70, 70:370:10], step) == ([], 100)  # a slower rate
    assert after_gaps(np.cumsum(np.random.default_rng(0).uniform(1.5, 4.5, 100)), step) == ([], 100)


def reading(headers, column, unit, measures=0):
    """The value 2 under the first header, in the model's unit, and the notes."""
    headers = [headers] if isinstance(headers, str) else headers
    sensor = Sensor("x", column or headers[0], measures, parse_unit(unit))
    columns = {"time": [0, 1]} | {header: 2 + i for i, header in enumerate(headers)}
    found = record(columns, Network("", {}, {}, {}, {}, {"x": sensor}, {}))
    return (found.readings["x"][0] - sensor.unit.offset) / sensor.unit.scale, " ".join(found.notes)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "header",
    [
        *("inlet p, mbar", "inlet p / mbar", "inlet p/mbar", "inlet p, mbar (S/N: 7, port: 2)", "inlet p mbar"),
        *("inlet p / mbar (g)", "inlet p [mbar] (abs)", "inlet p mbar(a)", "inlet_p_mbar", "inlet p (Mbar)"),
        "inlet p/mbar (gauge 2)",
    ],
)
def test_a_unit_within_a_longer_header(header, whole):
    assert reading(header, None if whole else "inlet p", "bar")[0] == pytest.approx(0.002)


@pytest.mark.parametrize(
    ("header", "unit", "value"),
    [
        *((f"q{unit}", "L/s", 2 / 60) for unit in (", L/min", " / L/min", "/L/min", " L/min", " (L/min) mean")),
        ("p [mbar] inlet", "bar", 0.002),
        ("p, mbar [inlet]", "bar", 0.002),
        ("T, °F, lid", "degC", -50 / 3),
        ("T [Â°F]", "degC", -50 / 3),
        ("Winkel [Grad]", "rad", np.pi / 90),
        ("Öl [Grad C]", "degF", 35.6),
        ("Öl [Grad]", "degC", 2),
        ("a [g]", "m/s^2", 2 * 9.80665),
        ("a [mg]", "m/s^2", 0.002 * 9.80665),
        ("p [kg/cm2]", "bar", 2 * 0.980665),
        ("q [Nl/min]", "Nm3/h", 0.12),
        ("n [1/s]", "rev/s", 2),
        ("n [1/s]", "rad/s", 2),
        ("n [1/min]", "rpm", 2),
        ("b [N*m/(1/min)]", "N*m/rpm", 2),
        ("k [min^-1/V]", "rad/s/V", 2 * np.pi / 30),
        ("x (in)", "cm", 5.08),
        ("tank/h", "cm", 2),
        ("T_C", "K", 2),
        ("x [Mm]", "mm", 2),
    ],
)
def test_units_as_logs_write_them(header, unit, value):
    assert reading(header, None, unit)[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("headers", "unit"),
    [
        (["Pressure (A)"], "bar"),
        (["Flow (in)"], "L/min"),
        (["Position (rod)"], "mm"),
        (["Level [tank 2]"], "cm"),
        (["Flow (Ltr. pro Std)"], "L/min"),
        (["Level (in)", "Level (out)"], "cm"),
        (["Current (A)", "Current (B)"], "mA"),
        (["Voltage [V]", "Voltage [U]"], "kV"),
    ],
)
def test_a_name_in_brackets_is_no_unit_and_the_assumption_is_told(headers, unit):
    value, notes = reading(headers, None, unit)
    assert value == pytest.approx(2) and f"the model's {unit} is assumed" in notes


def test_one_name_with_several_units():
    assert reading(["Motor (V)", "Motor (A)"], None, "mV") == (2000, "")


@pytest.mark.parametrize(
    ("header", "unit", "message"),
    [
        *((f"p [{unit}]", "barg", "absolute") for unit in ("mbar(a)", "kPa(a)", "atm", "hPa abs", "ata", "PSIA")),
        *((f"p [{unit}]", "bara", "gauge") for unit in ("MPa(g)", "MPaG", "mbar (g)", "atü")),
        ("p, bar (g)", "kPa(a)", "gauge"),
        ("Abs Pres, kPa (S/N: 9)", "barg", "absolute"),
        ("q [ML/min]", "L/min", "milli or mega"),
        ("p_bara", "barg", "absolute"),
        *((f"n [{unit}]", "rpm", "rev/s") for unit in ("1/s", "s^-1", "s⁻¹")),
        *((f"q ({unit})", "L/min", "normal") for unit in ("Nl/min", "NL/min", "Nm³/h", "ln/min")),
        ("q (slpm)", "Nl/min", "standard"),
        ("q (nl/min)", "L/min", "Nl/min"),
        ("angle [grad]", "deg", "gon"),
        ("p (V)", "bar", "is in V"),
        ("p (mA)", "bar", "is in mA"),
    ],
)
def test_a_unit_that_leaves_doubt_is_refused(header, unit, message):
    with pytest.raises(BgdiagError, match=message):
        reading(header, None, unit)


def test_a_difference_of_temperatures_gains_no_offset():
    hot, cold = sympy.symbols("hot cold")
    for header in ("dT [°C]", "ΔT [°C]", "Temp diff (C)", "deltaT [degC]"):
        assert reading(header, None, "K")[0] == 2
    assert reading("cooler [°F]", None, "K", hot - cold)[0] == pytest.approx(10 / 9)
    value, notes = reading("Feed Temp [°C]", None, "K", hot)
    assert value == 275.15 and "delta_degC" in notes


@pytest.mark.parametrize(("key", "values"), [("open: 1", [1, 0]), ("open: 0", [0, 1]), ("", None)])
def test_the_model_says_what_open_means(key, values):
    rig = Rig.from_text(
        f"format: 1\ninputs:\n  u: {{{key}}}\nelements:\n  s: {{kind: signal, value: u}}\n"
        f"sensors:\n  y: {{measures: s, contact: true, {key}}}\n"
    )
    log = {"time": [0, 1], "u": ["OPEN", "CLOSED"], "y": ["Open", "Closed"]}
    if values is None:
        with pytest.raises(BgdiagError, match=r"'u' says OPEN or CLOSED.*`open: 0`"):
            read_record(log, rig.network)
    else:
        record = read_record(log, rig.network)
        assert record.inputs["u"].tolist() == record.readings["y"].tolist() == values
