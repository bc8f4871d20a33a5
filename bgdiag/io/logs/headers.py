"""A column's header: its name, its unit, and whether it names the time."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from bgdiag.units import canonical_name, is_usual, unit_change

_END = r"(?=$|[\s,:;_-])"
_SQUARE = re.compile(rf"(?<=\S)\s*\[([^\[\]]*)\]{_END}")
_ROUND = re.compile(rf"(?<=[^\s(])\s*(?:/\s*)?\(((?:[^()]|\([^()]*\))*)\){_END}")
_TRAILING = re.compile(r"(?<=\S)(?:\s*,|\s+/)\s*([^,\s][^,]*?)(?=$|,|\s+[\[(])")
_ZEROED = re.compile(r"(?<=\S)[\s,/_\[(]+((?i:m?bar|psi|[hkm]?pa))[\])]? ?(\((?:[agü]|abs|rel|gauge)\))$")
PART = " | "  # joins a name that several rows of a header, or several tags, give together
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
        "time timestamp datenum datetime timestring elapsed epoch date uptime runtime zeit uhrzeit zeitstempel datum "
        "messzeit temps heure horodatage tiempo hora fecha tempo tijd tid aika czas čas время 时间 時間 時刻 시간",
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


@lru_cache(maxsize=4096)
def split_header(header: str, beside: str = "") -> tuple[str, str]:
    """The name and the unit of `h1 [cm]`, `h1 (cm) left`, `h1, cm` or `h1 / cm`. `x[3]` and `p (rod)` are names.

    A unit `beside` the header, in a row of units or a file's properties, yields only to one in square brackets.
    """
    if len(header) > 300 or not re.search(r"[\[(,/]", header):
        return header, beside
    for pattern in (_SQUARE,) if beside else (_ZEROED, _SQUARE, _ROUND, _TRAILING):
        for found in reversed(list(pattern.finditer(header))):
            text, last = "".join(found.groups()).strip(), found.end() == len(header)
            if last and pattern is _SQUARE and not beside:
                is_one = not text.isdigit() or found[0] == " [1]"
                is_one &= is_unit(text) or not split_header(header[: found.start()])[1]
            else:
                is_one = is_unit(text) or bool(_SPELLING.fullmatch(text)) or (last and not unit_text(text))
            if is_one:
                return header[: found.start()] + header[found.end() :], unit_text(text) or beside
    name, remark = split_remark(header)
    return name if beside and remark == beside else header, beside


def split_remark(header: str) -> tuple[str, str]:
    """The name, and what follows it in round brackets."""
    found = [found for found in _ROUND.finditer(header[:300]) if found.end() == len(header)]
    return (header[: found[0].start()], found[0][1].strip()) if found else (header, "")


def labelled(headers: Iterable[str]) -> set[str]:
    """The headers whose brackets hold a label and not a unit, as in the series `p (A), p (B)` or `h (in), h (out)`."""
    series: dict[str, dict[str, str]] = defaultdict(dict)
    for header in headers:
        if found := re.fullmatch(r"(.*[\[(]|.*[,/] )([^\W\d]|in|out|min|max)([\])].*|)", header[:300], re.I):
            series[f"{found[1]}{found[3]}{len(found[2]) == 1}"][header] = found[2]
    return {
        header
        for labels in series.values()
        if len(labels) > 1 and not all(map(is_unit, labels.values()))
        for header in labels
    }


@lru_cache(maxsize=4096)
def unit_text(cell: str) -> str:
    """A cell from a row of units, without its brackets. Empty if it says that there is no unit."""
    cell = cell.strip()
    if cell[:1] + cell[-1:] in ("[]", "()") and cell.count(cell[0]) == 1:
        cell = cell[1:-1].strip()
    return "" if cell.casefold() in _NO_UNIT or UNIT_LABEL.fullmatch(cell) else cell


def spellings(unit: str) -> list[str]:
    """The unit as written, then what loggers may mean by it: `Newtons`, `CM`, a garbled `°C`."""
    others = [unit.lower()] if (unit.isupper() and len(unit) > 1) or (unit.istitle() and len(unit) > 4) else []
    return [unit, *others, *([f"°{unit[-1]}"] if re.fullmatch(r"[\ufffd?*ø¡][CF]", unit) else [])]


def is_unit(text: str) -> bool:
    """Whether a header's word is meant as a unit."""
    return (len(text) > 1 and folded(text).removesuffix(".") in _SECONDS) or any(map(is_usual, spellings(text)))


def unit_name(text: str) -> str | None:
    """A unit's full name, such as `volt` for `Volts`. None if the text is no unit."""
    return next(filter(None, map(canonical_name, spellings(text))), None)


def seconds_in(unit: str, *, quick: bool = False) -> float | None:
    """The length of a unit of time, or None if it is not one. `quick` knows only the usual ones, spelled right."""
    if quick or folded(unit).removesuffix(".") in _SECONDS:
        return _SECONDS.get(unit if quick else folded(unit).removesuffix("."))
    change = unit_change(unit, "s")
    return None if change is None else change.scale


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
