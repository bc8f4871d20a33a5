"""What the name of one unit means.

Pint is the authority, but takes most of a second to start. So the everyday units are listed here, where a test holds
each against Pint, and Pint is started only for the rest.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

from bgdiag.units.dimension import BASE, DERIVED, KELVIN, PLAIN, SECOND, Dimension

PINT_BASE = ("kilogram", "meter", "second", "ampere", "kelvin", "mole", "candela")
_PINT_DIMENSIONS = ("[mass]", "[length]", "[time]", "[current]", "[temperature]", "[substance]", "[luminosity]")


@dataclass(frozen=True)
class Named:
    name: str  # Pint's
    scale: float
    dimension: Dimension
    offset: float = 0.0


_of = Dimension.of
_PREFIXES = {
    "p": ("pico", 1e-12),
    "n": ("nano", 1e-9),
    "u": ("micro", 1e-6),
    "m": ("milli", 1e-3),
    "c": ("centi", 1e-2),
    "k": ("kilo", 1e3),
    "M": ("mega", 1e6),
    "G": ("giga", 1e9),
}
_METRIC = {
    "m": Named("meter", 1, _of(m=1)),
    "g": Named("gram", 1e-3, _of(kg=1)),
    "s": Named("second", 1, SECOND),
    "A": Named("ampere", 1, _of(A=1)),
    "K": Named("kelvin", 1, KELVIN),
    "L": Named("liter", 1e-3, _of(m=3)),
    "l": Named("liter", 1e-3, _of(m=3)),
    "N": Named("newton", 1, DERIVED["N"]),
    "Pa": Named("pascal", 1, DERIVED["Pa"]),
    "bar": Named("bar", 1e5, DERIVED["Pa"]),
    "J": Named("joule", 1, DERIVED["W"] * SECOND),
    "W": Named("watt", 1, DERIVED["W"]),
    "V": Named("volt", 1, DERIVED["V"]),
    "ohm": Named("ohm", 1, DERIVED["ohm"]),
    "F": Named("farad", 1, DERIVED["F"]),
    "H": Named("henry", 1, DERIVED["H"]),
    "Hz": Named("hertz", 1, _of(s=-1)),
    "rad": Named("radian", 1, PLAIN),
}
EVERYDAY = {
    **{
        prefix + symbol: replace(unit, name=word + unit.name, scale=factor * unit.scale)
        for prefix, (word, factor) in _PREFIXES.items()
        for symbol, unit in _METRIC.items()
    },
    **_METRIC,
    "C": Named("coulomb", 1, _of(A=1, s=1)),
    "min": Named("minute", 60, SECOND),
    "h": Named("hour", 3600, SECOND),
    "day": Named("day", 86400, SECOND),
    "cc": Named("cubic_centimeter", 1e-6, _of(m=3)),
    "psi": Named("pound_force_per_square_inch", 0.45359237 * 9.80665 / 0.0254**2, DERIVED["Pa"]),
    "%": Named("percent", 0.01, PLAIN),
    "deg": Named("degree", math.pi / 180, PLAIN),
    "rev": Named("turn", math.tau, PLAIN),
    "rpm": Named("revolutions_per_minute", math.tau / 60, _of(s=-1)),
    "degC": Named("degree_Celsius", 1, KELVIN, 273.15),
}

# Spellings that Pint lacks, or reads as something else: to it `Nm` is a yarn count, and `Pas` several pascals.
SPELLINGS = {
    **{f"{prefix}Nm": f"{prefix}N*m" for prefix in ("", "u", "m", "k", "M")},
    **{f"{first}s": f"{first}*s" for first in ("N", "kN", "V", "mV", "A", "mA", "W", "Pa", "mPa")},
    **{"Nms": "N*m*s", "Ncm": "N*cm", "Nmm": "N*mm", "kgm": "kg*m", "kgcm": "kg*cm", "gcm": "g*cm"},
    **{"lpm": "L/min", "gpm": "gallon/min", "cfm": "foot^3/min", "ccm": "cc", "kph": "km/h"},
    **{"barg": "bar", "bara": "bar", "mbarg": "mbar", "psig": "psi", "psia": "psi", "kPag": "kPa"},
    **{"°": "deg", "°C": "degC", "°F": "degF", "°K": "K", "Vdc": "V", "Adc": "A", "r": "rev", "U": "rev"},
    **{"tr": "rev", "lph": "L/h", "kgK": "kg*K", "Mpa": "MPa", "mv": "mV", "ma": "mA", "KN": "kN"},
    **{"Grad": "deg", "GRAD": "deg", "Upm": "rpm", "UpM": "rpm", "Torr": "torr", "cbm": "m^3", "dps": "deg/s"},
    **{"mWS": "mH2O", "mWC": "mH2O", "mmWS": "mmH2O", "mmWC": "mmH2O", "inWC": "inH2O"},
    **{"daNm": "daN*m", "cNm": "cN*m", "KNm": "kN*m", "kpm": "kgf*m", "kgfcm": "kgf*cm", "kgfm": "kgf*m", "kp": "kgf"},
    **{"gK": "g*K", "PS": "metric_horsepower", "CV": "metric_horsepower", "ch": "metric_horsepower", "mb": "mbar"},
    **{"TR": "refrigeration_ton", "RT": "refrigeration_ton", "MBH": "kBtu/h", "mTorr": "mtorr", "mCE": "mH2O"},
    **{"mh": "mH", "uh": "uH", "uf": "uF", "nf": "nF", "pf": "pF", "pa": "Pa", "KV": "kV", "KJ": "kJ", "Km": "km"},
    **{"cps": "Hz", "Gs": "gauss", "Js": "J*s"},
}
# Words that mean the same in any letter case.
WORDS = {
    **{word: word for word in ("rpm", "bar", "psi", "ohm", "rev", "deg", "lpm", "gpm", "cfm", "barg", "psig", "min")},
    **{"volt": "V", "volts": "V", "vdc": "V", "amp": "A", "amps": "A", "ohms": "ohm", "kohm": "kohm", "hz": "Hz"},
    **{"sec": "s", "secs": "s", "second": "s", "seconds": "s", "msec": "ms", "mins": "min", "minutes": "min"},
    **{"hr": "h", "hrs": "h", "hours": "h", "degc": "degC", "degf": "degF", "celsius": "degC", "percent": "%"},
    **{"kpa": "kPa", "revs": "rev", "kg": "kg", "kw": "kW", "lph": "lph", "ltr": "L", "kelvin": "K", "pct": "%"},
    **{"mbar": "mbar", "hpa": "hPa", "bars": "bar", "khz": "kHz", "kwh": "kWh", "kva": "kVA", "kvar": "kVA"},
    **{"var": "VA", "hp": "hp", "bhp": "hp", "btu": "Btu", "mph": "mph", "rps": "rps", "cst": "cSt", "lbm": "lb"},
    **{"gal": "gallon", "gals": "gallon", "krpm": "krpm"},
    **{"mil": "thou", "mils": "thou", "bbl": "oil_barrel", "barrel": "oil_barrel", "barrels": "oil_barrel"},
    **{"vac": "V", "vrms": "V", "arms": "A", "aac": "A", "vpk": "V", "apk": "A", "pu": "count", "ppr": "count"},
}
# The same, for words that stand for a product or a quotient.
COMPOUNDS = {
    **dict.fromkeys(("ftlb", "ftlbs", "ftlbf", "lbft", "lbfft"), "lbf*ft"),
    **dict.fromkeys(("inlb", "inlbs", "inlbf", "lbin", "lbfin"), "lbf*inch"),
    **dict.fromkeys(("inwc", "inwg", "iwc", "iwg"), "inH2O"),
    **dict.fromkeys(("mmwc", "mmwg", "mmaq"), "mmH2O"),
    **{"ozin": "ozf*inch", "inoz": "ozf*inch", "psf": "lbf/ft^2", "btuh": "Btu/h", "mmbtu": "megaBtu"},
    **{"gph": "gallon/h", "gpd": "gallon/day", "igpm": "imperial_gallon/min", "bpd": "oil_barrel/day"},
    **{"lps": "L/s", "cmh": "m^3/h", "cfh": "ft^3/h", "cfs": "ft^3/s", "acfm": "ft^3/min", "cipr": "inch^3/rev"},
    **{"fpm": "ft/min", "ips": "inch/s", "kmh": "km/h", "kmph": "km/h", "kph": "km/h"},
}
# What the trades use for several things of one kind, with what to write instead.
AMBIGUOUS = {
    **dict.fromkeys(("ton", "tons"), "t (1000 kg), short_ton, long_ton, or TR for refrigeration"),
    **dict.fromkeys(("MBtu", "MBTU", "mBtu"), "kBtu for a thousand or MMBtu for a million"),
    **dict.fromkeys(("Mlb", "Mlbs"), "klb for a thousand or megapound for a million"),
    **dict.fromkeys(("cycle", "cycles"), "rev for a turn, or count"),
    "grad": "deg or gon",
    "MF": "uF or mF",
    "gr": "g or grain",
    "mt": "t or mT",
    "mhz": "mHz or MHz",
}
# Pint reads almost any few letters as a prefix and a symbol: `RH` as ronnahenry, and `pu` as pico atomic mass units.
_USUAL_PREFIXES = {word for word, _ in _PREFIXES.values()} | {"deci", "deca", "hecto", "tera", "femto"}
_PREFIXED = {unit.name for unit in _METRIC.values()} | {
    *("coulomb", "siemens", "tesla", "weber", "gauss", "mole", "molar", "stokes", "poise", "torr", "calorie", "lux"),
    *("watt_hour", "ampere_hour", "volt_ampere", "electron_volt", "british_thermal_unit", "pound", "force_pound"),
    *("revolutions_per_minute", "pound_force_per_square_inch", "meter_H2O", "meter_Hg", "gravity", "standard_gravity"),
}
_PHYSICISTS = {"a", "b", "c", "e", "k", "R", "u", "pc", "rd", "Rd", "Mx", "li", "th", "MM", "PA", "Pl", "am", "dr"}
# Flows of gas that count its volume at standard conditions.
STANDARD_FLOWS = {"slm": "L/min", "slpm": "L/min", "sccm": "cc/min", "scfm": "cfm", "scfh": "foot^3/h"}
# Pint also knows a rod, a link, a `B` and an `act`. In a log's header such a word is a label.
USUAL = {named.name for named in EVERYDAY.values()} | {
    *("inch", "foot", "yard", "mile", "micron", "decimeter", "thou", "gallon", "deciliter", "milligram", "metric_ton"),
    *("pound", "ounce", "force_pound", "force_ounce", "force_kilogram", "force_gram", "kip", "standard_gravity"),
    *("hectopascal", "torr", "standard_atmosphere", "kip_per_square_inch", "horsepower", "ppm", "permille", "mole"),
    *("degree_Fahrenheit", "tesla", "siemens", "mile_per_hour", "revolutions_per_second", "arcminute", "arcsecond"),
    *("kilorevolutions_per_minute", "watt_hour", "ampere_hour", "calorie", "kilocalorie", "British_thermal_unit"),
}


@cache
def registry() -> Any:
    """The package's own Pint registry."""
    import pint

    made: Any = pint.UnitRegistry(autoconvert_offset_to_baseunit=True)
    made.define("@alias turn = rev")
    return made


@lru_cache(maxsize=1024)
def look_up(name: str) -> Named | None:
    return EVERYDAY.get(name) or (ask_pint(name) if _is_meant_so(name) else None)


def _is_meant_so(name: str) -> bool:
    """Whether Pint's reading is one that an engineer could mean. A name that is spelt out always is."""
    readings = registry().parse_unit_name(name)
    if not readings or name in _PHYSICISTS:
        return False
    prefix, unit, _ = readings[0]
    return not prefix or name.startswith(prefix) or (prefix in _USUAL_PREFIXES and unit in _PREFIXED)


def ask_pint(name: str) -> Named | None:
    import pint

    try:
        full = registry().get_name(name)
        zero, one, two = (registry().Quantity(x, full).to_base_units() for x in (0.0, 1.0, 2.0))
    except (pint.PintError, ValueError, KeyError, AttributeError):
        return None
    dimension = dimension_of_quantity(one)
    scale = one.magnitude - zero.magnitude
    if dimension is None or not math.isclose(two.magnitude - one.magnitude, scale):  # decibels have no scale
        return None
    return Named(full, float(scale), dimension, float(zero.magnitude))


def dimension_of_quantity(quantity: Any) -> Dimension | None:
    """The dimension of a Pint quantity. None if it has a base dimension that only its own registry knows."""
    powers = dict(quantity.dimensionality)
    found = {base: powers.pop(name, 0) for base, name in zip(BASE, _PINT_DIMENSIONS, strict=True)}
    return None if powers else Dimension.of(**found)
