"""A column's header: its name, its unit, and whether it names the time."""

import re
import unicodedata
from functools import lru_cache

from bgdiag.errors import BgdiagError
from bgdiag.measure import Unit

_SQUARE = re.compile(r"(.*\S)(\s*)\[([^\[\]]*)\]", re.DOTALL)
_ROUND = re.compile(r"([^(]*[^(\s])\s*\((.+)\)", re.DOTALL)
_PRESSURE = re.compile(r"(m?bar|psi|[km]?pa)[ _]?[(\[]?(a|abs|g|gauge|rel|ü)\.?[)\]]?", re.IGNORECASE)
_SPELLING = re.compile(r"UTC.*|GMT.*|[ymdhs]+(?:[-/.: ][ymdhsf0]+){2,}|hh?:mm|mm?:ss", re.IGNORECASE)  # of dates
_NO_UNIT = {"", "-", "–", "--", "none", "(none)", "n/a", "na", "unitless", "bool", "boolean"}
UNIT_LABEL = re.compile(r"(?:(?:eng(?:ineering)? ?)?units?|uom|einheit(?:en)?|unités?):?", re.IGNORECASE)

_SECONDS = {
    spelling: seconds
    for seconds, spellings in {
        1e-9: "ns nanosecond nanoseconds",
        1e-6: "us μs usec micros microsecond microseconds",
        1e-3: "ms msec millis millisecond milliseconds",
        1.0: "s sec secs second seconds sek sekunden",
        60.0: "min mins minute minutes minuten",
        3600.0: "h hr hrs hour hours std stunden",
        86400.0: "d day days",
    }.items()
    for spelling in spellings.split()
}
_TIME_WORDS = set(
    re.findall(
        r"\S+",
        "time timestamp datetime timestring elapsed epoch date uptime runtime zeit uhrzeit zeitstempel datum messzeit "
        "temps heure horodatage tiempo hora fecha tempo tijd tid aika czas čas время 时间 時間 時刻 시간",
    )
)
_TIME_FILLERS = set(
    re.findall(
        r"\S+",
        "stamp stamps timestamps session relative rel abs absolute local utc unix test sample log sim simulation "
        "in of and since start day total run",
    )
)


def folded(name: str) -> str:
    """What two spellings of one name have in common: no letter case, and one kind of space."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


@lru_cache(maxsize=1024)
def split_header(header: str) -> tuple[str, str]:
    """`h1 [cm]` and `h1 (cm)` are a name and a unit; `x[3]` and `force (left)` are names."""
    if header.endswith("]") and (square := _SQUARE.fullmatch(header)):
        name, space, unit = square.groups()
        if not unit.isdigit() or (space and unit == "1"):
            return name, unit_text(unit)
    name, remark = split_remark(header)
    name = name.removesuffix("/").rstrip()  # `q/(L/min)`
    if remark and not remark.isdigit() and (not unit_text(remark) or _SPELLING.fullmatch(remark) or is_unit(remark)):
        return name, unit_text(remark)
    return header, ""


def split_remark(header: str) -> tuple[str, str]:
    """The name, and what follows it in round brackets."""
    found = _ROUND.fullmatch(header) if header.endswith(")") else None
    return (found[1], found[2].strip()) if found else (header, "")


def unit_text(cell: str) -> str:
    """A cell from a row of units, without its brackets. Empty if it says that there is no unit."""
    cell = cell.strip()
    if cell[:1] + cell[-1:] in ("[]", "()") and cell.count(cell[0]) == 1:
        cell = cell[1:-1].strip()
    return "" if cell.casefold() in _NO_UNIT or UNIT_LABEL.fullmatch(cell) else cell


def spellings(unit: str) -> list[str]:
    """The unit as written, then what loggers may mean by it: `Newtons`, `CM`, `C`, `bar(g)`, a garbled `°C`."""
    others = [unit.lower()] if (unit.isupper() and len(unit) > 1) or (unit.istitle() and len(unit) > 4) else []
    others += [f"°{unit[-1]}"] if re.fullmatch(r"[Â\ufffd?ø¡]?°?[CF]", unit) else []
    if pressure := _PRESSURE.fullmatch(unit):
        name = pressure[1].lower() if pressure[1][-1] in "rRiI" else pressure[1]
        marked = name + ("a" if pressure[2][0] in "aA" else "g")
        others += [marked if is_unit(marked) else name]
    return list(dict.fromkeys([unit, *others, unit.removeprefix("Â")]))


@lru_cache(maxsize=1024)
def is_unit(text: str) -> bool:
    if folded(text).removesuffix(".") in _SECONDS:
        return True
    from bgdiag.units import parse_unit

    try:
        parse_unit(text)
    except BgdiagError:
        return False
    return True


def seconds_in(unit: str, *, quick: bool = False) -> float | None:
    """The length of a unit of time, or None if it is not one. `quick` knows only the usual ones, spelled right."""
    if quick or folded(unit).removesuffix(".") in _SECONDS:
        return _SECONDS.get(unit if quick else folded(unit).removesuffix("."))
    change = unit_change(unit, "s")
    return None if change is None else change.scale


def unit_change(source: str, target: str) -> Unit | None:
    """What turns values in one unit into the other, or None if nothing does."""
    from bgdiag.units import conversion, parse_unit

    try:
        given, wanted = conversion(source, target), parse_unit(target)
    except BgdiagError:
        return None
    return Unit(target, given.scale / wanted.scale, (given.offset - wanted.offset) / wanted.scale)


@lru_cache(maxsize=1024)
def time_rank(name: str) -> int:
    """How plainly a name means the time: 4 for `Time_ms`, 3 for `t`, 2 for `seconds`, 1 for `cycle time`, else 0."""
    words = _words(name[:80])
    rest = [word for word in words if word not in _TIME_FILLERS and word not in _SECONDS]
    if rest and _TIME_WORDS.issuperset(rest):
        return 4
    if rest in (["t"], ["x", "axis"]) and not re.search(r"\d", name):
        return 3
    if not rest and any(len(word) > 2 and word in _SECONDS for word in words):
        return 2
    return int(not _TIME_WORDS.isdisjoint(rest) or "timestamps" in words or words in (["ts"], ["timer"], ["laufzeit"]))


def unit_in_time_name(name: str) -> str:
    """The `ms` of `time_ms`, but not the `h` of `time_h1`."""
    words = _words(re.sub(r"[^\W\d_]\d+\b", "", name))
    return next((word for word in reversed(words) if word in _SECONDS and word != "day"), "")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
