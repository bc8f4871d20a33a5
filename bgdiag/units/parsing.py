"""Units and quantities as people type them. Pint sees single names only: its parser does arithmetic, and guesses."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.measure import Unit
from bgdiag.common.wording import quoted
from bgdiag.units.dimension import PLAIN, Dimension
from bgdiag.units.names import AMBIGUOUS, COMPOUNDS, EVERYDAY, SPELLINGS, STANDARD_FLOWS, WORDS, Named, look_up

LONGEST_UNIT = 100
HIGHEST_POWER = 20
_TURNS = ("turn", "revolutions_per_minute", "revolutions_per_second")
_ANGLES = ("radian", "degree", "grade", "arcminute", "arcsecond", *_TURNS)

_SIGNS = str.maketrans(
    {**dict.fromkeys("−–—‐‑", "-"), **dict.fromkeys("·⋅×∙•", "*"), **dict.fromkeys("\u200b\u2060\ufeff\xad", "")}
    | {"÷": "/", "⁄": "/", "∕": "/", "≤": "<=", "≥": ">=", "≠": "!=", "º": "°", "˚": "°"}
)
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_POWER = r"[-+]?\d+(?:\.\d+)?"
_NAME = re.compile(r"[^\W\d]*H2O|°[CFK]?|%|[^\W\d]+")
_EXPONENT = re.compile(rf"\s*(?:\^|\*\*)\s*(?:({_POWER})|\(\s*({_POWER})\s*(?:/\s*([1-9]\d*)\s*)?\))|(-?\d+)")
_OPERATOR = re.compile(r"\s*([*/.-]|per\b|)\s*")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_TIMES_TEN = re.compile(
    r"(?<![\w.])(?<![eE][-+])([\d.,]+) ?[*x×·] ?10((?:\^|\*\*)\(?[-+]?\d+\)?|[⁺⁻]?[⁰¹²³⁴-⁹]+)(?= |$)"
)
_PLUS_MINUS = re.compile(r"±|\+/-|\+-(?=\s*[\d.])")
_ZEROED = re.compile(
    r"(?i)(?!barrel)(m?bar|psi|[hkm]?pa|atm?|torr|mmhg|inhg|kgf?/cm\^?2)[ _-]?"
    r"[(\[]?(a|abs|absolute?|g|gauge|rel|relative?|ü|d|diff)\.?[)\]]?"
)
_CYCLES = re.compile(r"(?i)(?:cycles?|strokes?) ?(?:/|per) ?(?:(s|sec|second)|min|minute)|[cs]pm")
_NORMAL = re.compile(r"^(?:([NS])(m?[lL]|m\^?3)|(m?[lL])n|([NS])(lpm|LPM))(?![^\W\d])")
_FREQUENCY = re.compile(
    r"(?:^|(?<=[(/]))\s*(?:(?:1\s*/\s*|^/)min(?:ute)?\b|min(?:ute)?(?:\^|\*\*)?(?:-1\b|\(-1\))|(\w?Hz|\w*hertz|1/h)\b)"
)

Factors = list[tuple[Named, float]]


@dataclass(frozen=True)
class Parsed:
    """A unit as it was parsed: its conversion to SI, its dimension and the names that it is made of."""

    unit: Unit
    dimension: Dimension
    factors: tuple[tuple[Named, float], ...] = ()
    basis: str = ""  # `gauge` or `absolute` for a pressure, `normal` or `standard` for a volume of gas

    @property
    def has_angle(self) -> bool:
        return any(named.name.endswith(_ANGLES) for named, _ in self.factors)

    @property
    def is_share(self) -> bool:
        """Whether it is in %, ppm, counts or the like. That is a plain number too, and yet no angle."""
        plain = self.dimension == PLAIN or any(named.dimension == PLAIN for named, _ in self.factors)
        return plain and bool(self.factors) and not self.has_angle

    @property
    def is_absolute(self) -> bool:
        """Whether it is a pressure above vacuum."""
        return self.basis == "absolute" or (not self.basis and self.unit.text.lower() in ("torr", "mtorr"))

    @property
    def counts_turns(self) -> bool:
        return any(named.name.endswith(_TURNS) for named, _ in self.factors)

    @property
    def counts_cycles(self) -> bool:
        """Whether it is a frequency, which is 2π from the angular speed of the same dimension."""
        names = [(named.name, power) for named, power in self.factors]
        return names == [("minute", -1)] or (len(names) == 1 and names[0][0].endswith("hertz") and names[0][1] == 1)

    @property
    def in_turns(self) -> "Parsed":
        """The unit with each frequency in it as a speed of rotation: `N*m/rpm` for `N*m/(1/min)`."""
        text = plain_signs(self.unit.text)
        turned = _FREQUENCY.sub(lambda found: f"(rev*{found[1]})" if found[1] else "rpm", text).replace("(rpm)", "rpm")
        return self if self.has_angle or turned == text else parse(turned)


@dataclass(frozen=True)
class WrittenAmount:
    """A quantity as it was written: `number` is in `written`'s unit, and `tolerance` in SI."""

    number: float
    written: Parsed
    tolerance: float = 0.0

    @property
    def si(self) -> float:
        return self.difference + self.written.unit.offset

    @property
    def difference(self) -> float:
        return self.number * self.written.unit.scale

    @property
    def is_bare_zero(self) -> bool:
        """A zero without a unit fits any dimension."""
        return self.number == 0 and self.tolerance == 0 and not self.written.factors


def plain_signs(text: str) -> str:
    """The text with the signs of word processors (−, ×, ², wide spaces) as a keyboard has them."""
    if text.isascii():
        return text
    raised = _SUPERSCRIPT.sub(lambda match: "^" + match[0], text.translate(_SIGNS))
    return unicodedata.normalize("NFKC", raised).translate(_SIGNS)


@lru_cache(maxsize=4096)
def parse(text: str) -> Parsed:
    text = text.replace("Â", "").replace("％", "%").strip()  # UTF-8 that was once opened as Western has `Â°`
    if len(text) > LONGEST_UNIT:
        raise BgdiagError(f"the unit {quoted(text)} is longer than {LONGEST_UNIT} characters. Shorten it.")
    if plain_signs(text) in ("", "-", "1", "dimensionless"):
        return Parsed(Unit(), PLAIN)
    bare, basis = _without_basis(plain_signs(text))
    factors = _UnitReader(bare if basis is not None else text).read()
    dimension = PLAIN
    for named, power in factors:
        dimension *= named.dimension**power
    if any(abs(power) > HIGHEST_POWER or abs(power * math.log10(named.scale)) > 100 for named, power in factors):
        raise BgdiagError(f"the unit {quoted(text)} has too high a power. Check the number after ^.")
    scale = math.prod(named.scale**power for named, power in factors)
    if not 0 < scale < math.inf:
        raise BgdiagError(f"the unit {quoted(text)} is too large or small to compute with. Choose another.")
    alone = len(factors) == 1 and factors[0][1] == 1  # in W/degC a degree is a difference
    return Parsed(Unit(text, scale, factors[0][0].offset if alone else 0.0), dimension, tuple(factors), basis or "")


def _without_basis(text: str) -> tuple[str, str | None]:
    """`mbar(a)` is an absolute `mbar`, and `Nl/min` a normal `l/min`. None if the text says nothing of the kind."""
    if found := _ZEROED.fullmatch(text):
        return found[1], {"a": "absolute", "d": ""}.get(found[2][0].lower(), "gauge")
    if found := _CYCLES.fullmatch(text):
        return "Hz" if found[1] else "1/min", ""
    if text.lower() in STANDARD_FLOWS:
        return STANDARD_FLOWS[text.lower()], "standard"
    if _NORMAL.match(text):
        return _NORMAL.sub(r"\2\3\5", text), "standard" if text[0] == "S" else "normal"
    return text, None


class _UnitReader:
    def __init__(self, text: str) -> None:
        self.original = text
        plain = plain_signs(text).replace("μ", "u").replace("Ω", "ohm")
        plain = re.sub(r"/(m\^?[23]|k?g|(?<=W/)m)(K|°C)$", r"/(\1*K)", plain)
        plain = re.sub(r"^% ?(?:r\.?[HhF]\.?|RH)$", "%", plain)
        self.text = re.sub(r"(?:°|\bo(?=C)|\b(?i:deg(?:rees?)?|grad)\.?)[ _]?([CF])\b", r"deg\1", plain)
        self.at = 0

    def read(self) -> Factors:
        factors = self._product()
        if self.at < len(self.text):
            raise self._unreadable()
        return factors

    def _product(self) -> Factors:
        factors = [] if self.text.startswith("/", self.at) else self._factor()
        divided = False
        while self.text[self.at :].lstrip()[:1] not in ("", ")"):
            operator = self._take(_OPERATOR)
            divides = operator is not None and operator[1] in ("/", "per")
            if divided and not divides and (operator is None or operator[1] != "*"):
                raise BgdiagError(
                    f"in the unit {quoted(self.original)} it is unclear how much lies under the /. "
                    "Use brackets, as in W/(m*K)."
                )
            factors += [(named, -power if divides else power) for named, power in self._factor()]
            divided = divides
        return factors

    def _factor(self) -> Factors:
        if self._take(re.compile(r"\(\s*")):
            factors = self._product()
            if not self._take(re.compile(r"\s*\)")):
                raise self._unreadable()
        elif self._take(re.compile(r"1(?=\s*/)")):
            return []
        elif self._take(re.compile(r"sqrt(?=\()")):
            return [(named, power / 2) for named, power in self._factor()]
        elif name := self._take(_NAME):
            return self._named(name[0], self._exponent())
        else:
            raise self._unreadable()
        exponent = self._exponent()
        return [(named, power * exponent) for named, power in factors]

    def _exponent(self) -> float:
        found = self._take(_EXPONENT)
        return float(found[1] or found[2] or found[4]) / float(found[3] or 1) if found else 1.0

    def _named(self, name: str, exponent: float) -> Factors:
        if name == "Nm" and exponent == 3:
            raise BgdiagError("a normal cubic metre (Nm3) can only begin a unit. Write m^3, or use a mass in kg.")
        name = WORDS.get(name.lower(), re.sub("(?<=^[umkMG])Ohms?$", "ohm", name))
        if name in AMBIGUOUS:
            raise BgdiagError(f"the unit {quoted(name)} has several meanings. Write {AMBIGUOUS[name]}.")
        if spelling := SPELLINGS.get(name) or COMPOUNDS.get(name.lower()):
            factors = _UnitReader(spelling).read()
            kept = len(factors) - 1 if "*" in spelling else 0  # kgm2 is kg*m^2
            return factors[:kept] + [(named, power * exponent) for named, power in factors[kept:]]
        named = look_up(name)
        if named is None:
            hint = did_you_mean(name, EVERYDAY) or " Write units as in bar, L/min or N*m."
            raise BgdiagError(f"there is no unit {quoted(name)}.{hint}")
        return [(named, exponent)]

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self.text, self.at)
        self.at = found.end() if found else self.at
        return found

    def _unreadable(self) -> BgdiagError:
        return BgdiagError(f"{quoted(self.original)} is not a unit. Write units as in bar, m^3/h or N*m/(rad/s).")


def _usual_form(text: str) -> str:
    """Data sheets write `1.5 × 10^-3 m`, `(154 ± 2) cm` and `154 cm (± 1 %)`."""
    text = text.replace("−", "-").replace("–", "-").strip()
    if len(text) > 3 * LONGEST_UNIT:
        return text
    text = _TIMES_TEN.sub(lambda found: f"{found[1]}e{plain_signs(found[2]).strip('^*()')}", text)
    if any(_PLUS_MINUS.search(inside) for inside in re.findall(r"\(([^()]*)\)", text)):
        return re.sub(r"\(((?:[\d.,eE ±+/-]|(?<=[\d ])%)+)\)", r"\1", text, count=1)
    return text


def is_amount(text: str) -> bool:
    """Whether the text is meant as a quantity, and not as a formula: a number, and then no operator."""
    text = _usual_form(plain_signs(text))
    number = _NUMBER.match(text)
    rest = text[number.end() :].lstrip() if number else "*"
    return not rest or rest[0] not in "+-*/^<>=!)" or bool(re.match(r"\+/-|\+-\s*[\d.]", rest))


@lru_cache(maxsize=4096)
def parse_amount(text: str) -> WrittenAmount:
    """Read `154 cm^2`, `154 cm^2 ± 1 %`, `0 N ± 2 N` or `12 ± 0.5 V`."""
    value, *tolerances = _PLUS_MINUS.split(_usual_form(text))
    number, written = _number_and_unit(value)
    if not tolerances:
        return WrittenAmount(number, written)
    if len(tolerances) > 1:
        raise BgdiagError(f"{quoted(text)} has more than one tolerance. Keep one.")
    width, width_unit = _number_and_unit(tolerances[0])
    if width < 0:
        raise BgdiagError(f"the tolerance of {quoted(text)} is negative. Take its sign away.")
    if width_unit.unit.text == "%" and (number != 0 or written.dimension != PLAIN or written.has_angle):
        return WrittenAmount(number, written, abs(number) * written.unit.scale * width / 100)
    if not written.factors and width_unit.unit.text != "%":
        written = width_unit
    if not width_unit.dimension.matches(written.dimension) or (written.factors and not width_unit.factors and width):
        raise BgdiagError(f"the tolerance of {quoted(text)} does not fit it. Give it in % or in {written.unit.text}.")
    return WrittenAmount(number, written, width * width_unit.unit.scale * cycle_factor(width_unit, written))


def _number_and_unit(text: str) -> tuple[float, Parsed]:
    text = text.strip()
    found = _NUMBER.match(text)
    if found is None:
        raise BgdiagError(f"{quoted(text)} does not start with a number. Write a quantity as in '2.5 bar'.")
    rest = text[found.end() :]
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", found[0]):
        raise BgdiagError(
            f"the comma in {quoted(text)} may be a decimal comma or may mark thousands. "
            f"Write {found[0].replace(',', '.')} or {found[0].replace(',', '')}."
        )
    if re.match(r"[.,'’_\s]\d(?!\s*/)", rest):
        raise BgdiagError(f"{quoted(text)} is not one number. Write it with a decimal point and no other separator.")
    number, written = float(found[0].replace(",", ".")), parse(rest)
    if not math.isfinite(number * written.unit.scale):
        raise BgdiagError(f"{quoted(text)} is too large to compute with. Check its exponent.")
    return number, written


def mixes_share_and_angle(one: Parsed, other: Parsed) -> bool:
    return (one.is_share and other.has_angle) or (other.is_share and one.has_angle)


def turns_in_doubt(given: Parsed, wanted: Parsed) -> bool:
    """Whether `given` leaves open what `wanted` states: that it is for each turn, degree or radian, as `cc/rev` does.

    A torque for each radian is commonly written without it, and so is a speed in SI. A frequency counts turns.
    """
    if given.has_angle or not wanted.has_angle or given.in_turns is not given:
        return False
    in_radians = all(named.name.endswith("radian") for named, _ in wanted.factors if named.name.endswith(_ANGLES))
    return not in_radians or (wanted.dimension.powers[1] > 0 and not any(wanted.dimension.powers[::2]))


def cycle_factor(given: Parsed, wanted: Parsed) -> float:
    """2π where a frequency (Hz, 1/min) stands for a speed of rotation, its inverse the other way round, and else 1."""
    if given.has_angle == wanted.has_angle:
        return 1.0
    return given.in_turns.unit.scale / given.unit.scale * wanted.unit.scale / wanted.in_turns.unit.scale
