import math
import subprocess
import sys

import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bgdiag
from bgdiag import BgdiagError
from bgdiag import units as u
from bgdiag.common.measure import Unit
from bgdiag.units.dimension import Dimension
from bgdiag.units.names import EVERYDAY, ask_pint
from bgdiag.units.parsing import is_amount, parse, parse_amount


@pytest.fixture(scope="module")
def theirs():
    registry = pint.UnitRegistry(system="cgs")
    registry.define("bucket = 12 * liter")
    return registry


def test_each_everyday_unit_is_what_pint_says():
    for symbol, ours in EVERYDAY.items():
        pints = ask_pint(symbol)
        assert (ours.name, ours.dimension) == (pints.name, pints.dimension), symbol
        assert (ours.scale, ours.offset) == pytest.approx((pints.scale, pints.offset), rel=1e-12, abs=0), symbol


def test_everyday_units_do_not_start_pint():
    code = "import sys; from bgdiag import units; units.parse_unit('cc/rev'); sys.exit('pint' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("text", "scale", "si"),
    [
        ("Nm", 1, "N*m"),
        ("mNm/A", 1e-3, "V*s"),
        ("N·m", 1, "N*m"),
        ("N.m", 1, "N*m"),
        ("lbf-ft", 1.3558179483, "N*m"),
        ("kgm2", 1, "kg*m^2"),
        ("Pas", 1, "Pa*s"),
        ("RPM", math.tau / 60, "1/s"),
        ("cc/rev", 1e-6 / math.tau, "m^3"),
        ("m3/h", 1 / 3600, "m^3/s"),
        ("m³/h", 1 / 3600, "m^3/s"),
        ("m s⁻¹", 1, "m/s"),
        ("L/min/bar", 1e-8 / 60, "m^3/(Pa*s)"),
        ("bar/(L/min)^2", 3.6e14, "kg/m^7"),
        ("V^0.5/s", 1, "V^0.5/s"),
        ("L/min/sqrt(bar)", 1e-3 / 60 / 1e5**0.5, "m^3/(Pa^0.5*s)"),
        ("µm", 1e-6, "m"),
        ("μF", 1e-6, "F"),
        ("kΩ", 1e3, "ohm"),
        ("mOhm", 1e-3, "ohm"),
        ("W/degC", 1, "W/K"),
        ("mmH2O", 9.80665, "Pa"),
        ("W/m²K", 1, "W/(m^2*K)"),
        ("kJ/kgK", 1e3, "m^2/(s^2*K)"),
        ("LPH", 1e-3 / 3600, "m^3/s"),
        ("Kg", 1, "kg"),
        ("ma", 1e-3, "A"),
        ("%", 0.01, ""),
        ("-", 1, ""),
    ],
)
def test_spellings(text, scale, si):
    parsed = parse(text)
    assert (parsed.unit.scale, parsed.unit.offset, str(parsed.dimension)) == (pytest.approx(scale, 1e-9, 0), 0, si)


@pytest.mark.parametrize("text", ["m^9^9^9", "9^9^9", "km^999", "W/m K", "kg/Nm3", "dB", "furlongg", "(m", "m" * 500])
def test_what_is_no_unit_is_refused(text):
    with pytest.raises(BgdiagError):
        parse(text)
    assert u.canonical_name(text) is None


@pytest.mark.parametrize(
    ("text", "value", "tolerance"),
    [
        ("154 cm^2 ± 1 %", 0.0154, 0.000154),
        ("0 N +- 2 N", 0, 2),
        ("-2 kN +/- 50 N", -2000, 50),
        ("12 ± 0.5 V", 12, 0.5),
        ("1 ± 15 %", 1, 0.15),
        ("1,5 bar", 1.5e5, 0),
        ("0,225 m", 0.225, 0),
        ("−3\xa0mm", -0.003, 0),
        ("10V", 10, 0),
        ("1.5 × 10⁻³ m ± 2*10^-4 m", 0.0015, 0.0002),
        ("(154 ± 2) cm", 1.54, 0.02),
        ("154 cm (± 1 %)", 1.54, 0.0154),
        ("20 °C ± 2 degC", 293.15, 2),
        ("20 degC ± 5 %", 293.15, 1),
        ("212 degF", 373.15, 0),
    ],
)
def test_quantities(text, value, tolerance):
    assert is_amount(text)
    assert (parse_amount(text).si, parse_amount(text).tolerance) == pytest.approx((value, tolerance))


@pytest.mark.parametrize("text", ["1,500 N", "1 500 N", "1.500,5 N", "1e999 m", "2 m ± 1 s", "2 V ± 1", "2 m ± -1 m"])
def test_doubtful_quantities_are_refused(text):
    with pytest.raises(BgdiagError):
        parse_amount(text)


@pytest.mark.parametrize("text", ["1/A", "2 * x", "2 - x", "-W", "1e3*q", "2*10^3 * x", "1e-3*10^2", "(1 + 2)*x"])
def test_formulas_are_not_quantities(text):
    assert not is_amount(text)


@pytest.mark.parametrize(
    ("given", "wanted", "scale"), [("g", "m/s^2", 9.80665), ("g", "kg", 1e-3), ("ft-lbs", "N*m", 1.3558179)]
)
def test_a_loose_unit_is_read_by_what_is_wanted(given, wanted, scale):
    assert u.conversion(given, wanted).scale == pytest.approx(scale)


def test_a_frequency_stands_for_turns():
    assert u.conversion("Hz", "rpm").scale == u.conversion("1/min", "rad/s").scale * 60 == pytest.approx(math.tau)
    assert u.conversion("rpm", "Hz").scale == pytest.approx(1 / 60)
    assert u.conversion("kHz", "Hz").scale == 1000


def test_conversion():
    assert u.conversion("C", "K").offset == u.conversion("deg C", "degF").offset == 273.15
    assert u.conversion("degC", "delta_degC").offset == 0
    for pair in [("cm", "bar"), ("V", ""), ("bara", "barg")]:
        with pytest.raises(BgdiagError, match=pair[0]):
            u.conversion(*pair)


def test_canonical_names():
    assert [u.canonical_name(text) for text in ("V", "Volts", "m/s")] == ["volt", "volt", "meter / second"]


def test_quantities_of_any_registry_go_in(theirs):
    flow = u.parse_unit("L/min")
    assert [u.to_si(value, flow, "q") for value in (30 * u("mL/s"), "30 mL/s")] == pytest.approx([3e-5, 3e-5])
    assert u.to_si(theirs.Quantity([1, 2], "bucket/s"), flow, "q") == pytest.approx([0.012, 0.024])
    assert u.to_si(theirs.Quantity(20, "degC"), u.parse_unit("K"), "T") == pytest.approx(293.15)
    assert u.to_si(20 * u("degC"), u.parse_unit("degC"), "T") == pytest.approx(293.15)
    assert u.to_si(theirs.Quantity(2, "Hz"), u.parse_unit("rpm"), "n") == pytest.approx(2 * math.tau)
    assert u.to_si(0.5, Unit(), "duty") == 0.5


@pytest.mark.parametrize("value", [30, "30", [1, 2], "30 bar", None, object()])
def test_a_value_without_the_right_unit_is_named(value):
    with pytest.raises(BgdiagError, match=r"^q1: "):
        u.to_si(value, u.parse_unit("mL/s"), "q1")


def test_quantities_come_out():
    assert u.quantity(np.array([0.254]), u.parse_unit("cm")).to("inch").magnitude == pytest.approx([10])
    assert u.quantity(300.0, u.parse_unit("°C")).magnitude == pytest.approx(26.85)
    assert u.quantity(2.0, Unit("degC")).to("K").magnitude == pytest.approx(2)
    assert u("8 cc/rev").to("m^3/rad").magnitude == pytest.approx(8e-6 / math.tau)


@given(st.lists(st.integers(-6, 6), min_size=5, max_size=5))
def test_a_dimension_is_written_so_that_it_reads_back(halves):
    dimension = Dimension((*(half / 2 for half in halves), 0.0, 0.0))
    assert (parse(str(dimension)).dimension, parse(str(dimension)).unit.scale) == (dimension, pytest.approx(1))


@given(st.text("0123456789.,e-+±%^*/() mskgV°C²", max_size=14))
def test_any_text_gives_a_quantity_or_a_clear_error(text):
    try:
        assert math.isfinite(parse_amount(text).si)
    except BgdiagError as error:
        assert str(error).endswith((".", "?"))


MOTOR = """format: 1
inputs: {{u: {{unit: V}}}}
elements:
  supply: {{kind: Se, effort: u}}
  loop: {{kind: 1}}
  winding: {{kind: R, value: 1 ohm}}
  motor: {{kind: GY, value: 0.01 V/{0}}}
  shaft: {{kind: 1}}
  rotor: {{kind: I, value: 1e-4 kg*m^2}}
  drag: {{kind: R, effort: b*f, b: 0.001 N*m/{0} ± 10 %}}
bonds:
  - supply -> loop -> winding, motor
  - motor -> shaft -> rotor, drag
"""


@pytest.mark.parametrize(("written", "meant"), [("(1/min)", "rpm"), ("min^-1", "rpm"), ("Hz", "(rev/s)")])
def test_on_a_shaft_a_frequency_within_a_unit_counts_turns(tmp_path, written, meant):
    def values(unit):
        (tmp_path / "model.yaml").write_text(MOTOR.format(unit), "utf-8")
        parameters = bgdiag.load(tmp_path / "model.yaml").network.parameters.values()
        return [number for p in parameters for number in (p.value, p.tolerance)]

    with pytest.warns(UserWarning, match=r"model.yaml:\d+: .* is read as"):
        assert values(written) == pytest.approx(values(meant))


def test_a_flow_per_minute_counts_no_turns():
    assert all(parse(text).in_turns == parse(text) for text in ("L/min", "L*min^-1", "bar/(L/min)", "m min-1"))


def test_text_that_was_encoded_twice():
    amount = parse_amount("5 µF ± 1 %".encode().decode("cp1252"))
    assert (amount.si, amount.tolerance) == pytest.approx((5e-6, 5e-8), 1e-9, 0)


def test_a_letter_whose_meaning_depends_on_its_use_is_shown_as_written():
    assert [u.canonical_name(text) for text in ("g", "C", "Nl/min", "Grad")] == ["g", "C", "Nl/min", "Grad"]
