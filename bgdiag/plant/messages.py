"""The readings in one message: a bare number, JSON, or Influx line protocol."""

import json
import math
import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from bgdiag.common.wording import quoted
from bgdiag.plant.readings import Notice, Reading, Tag

LARGEST = 1 << 18  # bytes
EARLIEST_DATE = 6.3e8  # in seconds since 1970. A smaller time counts from some other start
_LATEST_DATE = 4.2e9
_DEEPEST, _LONGEST_KEY = 8, 100
_OVERLOAD = 9e37  # what instruments send for no reading
_TRUTH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_NUMBER = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)(?:\s++([^\s\d.,=][^\s=]*+))?")
_ROLES = {
    "time": "time timestamp ts date datetime timestring sourcetimestamp",
    "value": "value val varvalue",
    "tag": "tag tagname name varname id topic sensor channel signal variable",
    "unit": "unit units uom",
    "quality": "quality valid validity",
    "status": "status statuscode",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_KEY = re.compile(r"(.*?)\s*(?:[\[(](.*)[\])])?", re.DOTALL)

_WORD = r"(?:[^\\ ,=]|\\.)++"
_FIELD = re.compile(rf'({_WORD})=("(?:[^\\"]|\\.)*+"|[^ ,"]++)')
_LABEL = re.compile(rf",{_WORD}=((?:[^\\ ,]|\\.)++)")
_LINE = re.compile(
    rf"(?P<name>(?:[^\\ ,]|\\.)++)(?P<labels>(?:{_LABEL.pattern})*+) +"
    rf"(?P<fields>{_FIELD.pattern}(?:,{_FIELD.pattern})*+)(?: +(?P<time>-?\d+))?"
)


class Malformed(Exception):
    """A message cannot be read. The text completes "It is skipped, since ...", and never quotes a value."""


def skipped(what: str, why: object) -> Notice:
    return Notice("note", f"{what} is skipped, since {why}.", str(why))


def role(key: str) -> str | None:
    """What a key or a column holds, going by its name."""
    return _role(key) if len(key) < _LONGEST_KEY else None


@lru_cache(maxsize=4096)
def _role(key: str) -> str | None:
    return _ROLE_OF.get(re.sub(r"[\W_]", "", _split_key(key)[0].casefold()))


def is_line_protocol(line: str) -> bool:
    return bool(_LINE.fullmatch(line.strip()))


@dataclass(frozen=True)
class Decoder:
    """Turns messages into readings. Its fields are those options of `read_log` that serve here too."""

    time_column: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    missing: tuple[float, ...] = ()

    def message(self, topic: str, payload: bytes, *, stored: bool = False) -> list[Reading | Notice]:
        tag, blank = Tag(tuple(topic.split("/"))), blank_reading(stored=stored)
        try:
            if len(payload) > LARGEST:
                raise Malformed(f"it has more than {LARGEST // 1024} KiB")
            text = payload.decode("utf-8-sig").strip()
            if text.startswith(("{", "[")):
                return [*self._json(json.loads(text), tag, blank)]
            if is_line_protocol(text.partition("\n")[0]):
                return [reading for line in text.splitlines() if line.strip() for reading in self.line(line, blank)]
            return [self._reading(tag, text.strip('"'), blank)] if text else []
        except (Malformed, ValueError, RecursionError) as error:
            why = "it is not UTF-8" if isinstance(error, UnicodeError) else "it is not valid JSON"
            return [skipped(f"A message on {quoted(topic)}", error if isinstance(error, Malformed) else why)]

    def line(self, line: str, blank: Reading) -> list[Reading]:
        """The readings in one line of Influx line protocol. `blank` has what is known from its arrival."""
        if not (found := _LINE.fullmatch(line.strip())):
            raise Malformed("it is not Influx line protocol")
        name, labels = _unescaped(found["name"]), tuple(map(_unescaped, _LABEL.findall(found["labels"])))
        fields = {_unescaped(key): value for key, value in _FIELD.findall(found["fields"])}
        blank = blank._replace(time=self._seconds(found["time"]), stamped=True) if found["time"] else blank
        qualities = [fields.pop(key).strip('"') for key in list(fields) if role(key) == "quality"]
        good = all(map(_is_good, qualities))
        return [
            self._reading(
                Tag((name,) if role(key) == "value" else (name, key), labels),
                {"t": 1, "f": 0}.get(value.lower(), re.sub(r"(?<=\d)[iu]$", "", value).strip('"')) if good else None,
                blank,
            )
            for key, value in fields.items()
        ]

    def fields(self, fields: Mapping[str, Any], tag: Tag, blank: Reading, depth: int = 0) -> Iterator[Reading]:
        """The readings in an object or a row: one value and what describes it, or a value for each of several tags."""
        keys = {found: key for key in reversed(list(fields)) if (found := role(key))}
        if self.time_column and self.time_column in fields:
            keys["time"] = self.time_column
        if "time" in keys:
            blank = blank._replace(time=self._seconds(fields[keys["time"]], keys["time"]), stamped=True)
        good = "quality" not in keys or _is_good(fields[keys["quality"]])
        if "value" not in keys:
            for key, value in fields.items():
                if key not in (keys.get("time"), keys.get("quality")):
                    yield from self._json(value if good else None, Tag((*tag.levels, *key.split("/"))), blank, depth)
            return
        good &= "status" not in keys or _is_good(fields[keys["status"]], is_status=True)
        name, unit = (fields[keys[key]] if key in keys else None for key in ("tag", "unit"))
        if name and isinstance(name, str) and tag.levels[-1:] != (name,):  # the topic may still be what names it
            tag = Tag(tag.levels, (name,)) if depth == 1 and tag.levels else Tag((*tag.levels, *name.split("/")))
        blank = blank._replace(unit=(unit.strip() if isinstance(unit, str) else "") or _split_key(keys["value"])[1])
        yield from self._json(fields[keys["value"]] if good else None, tag, blank, depth)

    def _json(self, value: Any, tag: Tag, blank: Reading, depth: int = 0) -> Iterator[Reading]:
        if depth > _DEEPEST:
            raise Malformed(f"it is nested more than {_DEEPEST} deep")
        if isinstance(value, dict):
            yield from self.fields(value, tag, blank, depth + 1)
        elif isinstance(value, list):  # of objects: plain numbers in a list have no times
            for item in value:
                yield from self.fields(item, tag, blank, depth + 2) if isinstance(item, dict) else ()
        else:
            yield self._reading(tag, value, blank)

    def _reading(self, tag: Tag, value: Any, blank: Reading) -> Reading:
        unit = blank.unit
        if isinstance(value, str):
            found = _NUMBER.fullmatch(value.strip())
            value, unit = (float(found[1]), found[2] or unit) if found else (_TRUTH.get(value.casefold()), unit)
        return Reading(tag, blank.time, self.number(value), unit, *blank[4:])

    def number(self, value: object) -> float:
        """A value as a number, or NaN if it is no reading."""
        known = isinstance(value, int | float) and abs(value) < _OVERLOAD and value not in self.missing
        return float(value) if known else math.nan  # type: ignore[arg-type]

    def _seconds(self, stamp: Any, key: str = "") -> float:
        try:
            if isinstance(stamp, str) and not _NUMBER.fullmatch(stamp):
                date = datetime.fromisoformat(stamp)
                zone = date.tzinfo or (ZoneInfo(self.time_zone) if self.time_zone else None)
                seconds = date.replace(tzinfo=zone).timestamp()
            elif unit := _SECONDS.get(self.time_unit or _split_key(key)[1]):
                seconds = float(stamp) * unit
            else:
                counts = (float(stamp) / 1000**power for power in range(4))
                seconds = next((count for count in counts if EARLIEST_DATE <= count < _LATEST_DATE), float(stamp))
        except (ValueError, TypeError, OverflowError, OSError):
            seconds = math.nan
        if not abs(seconds) < 10 * _LATEST_DATE:
            raise Malformed("its time is neither ISO 8601, such as 2026-03-01T08:00:00Z, nor Unix time")
        return seconds


def blank_reading(*, stored: bool = False) -> Reading:
    """What is known of a reading from its arrival alone."""
    return Reading(Tag(()), time.time(), math.nan, "", time.monotonic(), False, stored)


def _split_key(key: str) -> tuple[str, str]:
    found = _KEY.fullmatch(key) if len(key) < _LONGEST_KEY else None
    return (found[1], found[2] or "") if found else (key, "")


def _unescaped(text: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", text)


def _is_good(quality: Any, *, is_status: bool = False) -> bool:
    """Whether a quality is good: a word, a truth value, OPC's 192, or a status such as OPC UA's code."""
    text = str(quality).strip().casefold()
    if re.search(r"bad|uncertain|invalid|error|fail|fault|stale", text):
        return False
    if text.isdecimal() and len(text) < 20:
        return int(text) < 1 << 30 if is_status else int(text) == 1 or 192 <= int(text) < 256
    return is_status or quality is None or not text or bool(re.search(r"good|^ok\b|^true$|^valid$", text))
