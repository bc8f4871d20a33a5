"""CAN bus logs. python-can or asammdf reads the frames, and cantools decodes their signals by a DBC file."""

import io
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from bgdiag.common.arrays import Bools, Floats
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.extras import extra
from bgdiag.common.wording import listing
from bgdiag.io.logs import limits
from bgdiag.io.logs.cells import is_marker
from bgdiag.io.logs.dates import EPOCH, read_day
from bgdiag.io.logs.delimited import split_lines
from bgdiag.io.logs.headers import unit_text
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import Column, LogTable
from bgdiag.io.text import decode, read_text

_DATED = 6.3e8  # s since 1970. A smaller stamp counts from the start of the computer or of the recording
_CANDUMP = re.compile(  # in the form of a log file, or as the screen shows it; only whole bytes
    r"^ *(\([\d.]+\)) +(\S+) +(?:[RT]X \S \S +)?([01]\w{7}|\w{3})"
    r"(?:#(?:#\w)?| +\[\d+\] +)((?:[\dA-Fa-f]{2} ?)+)(?![^\W_])",
    re.MULTILINE,
)


class Frame(NamedTuple):
    time: float
    bus: str
    identifier: int
    extended: bool
    data: bytes


def read_asc(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    *lines, last = split_lines(decode(stream.read(), source))
    head, elapsed = "\n".join(lines[:9]), 0.0
    base = "dec" if re.search(r"base +dec", head) else "hex"
    is_whole = base == "hex" and re.search(r" d \w( [\dA-F]{2})+$", last)  # a logger may have been cut off in it
    text = "\n".join([*lines, last] if is_whole else lines)

    def since_start(step: re.Match[str]) -> str:
        nonlocal elapsed
        elapsed += float(step[0])
        return f"{elapsed:.6f}"

    if re.search(r"timestamps +relative", head):  # to the event before, which python-can does not allow for
        text = re.sub(r"(?m)^ *\d+\.\d+(?= )", since_start, text)
    # python-can drops the first line after the header, whatever it is.
    reader = extra("can", "can", source).ASCReader(io.StringIO(f"\n{text}"), base=base)
    began = re.match(r"date +\S+ +(.*)", head)
    return signals(_frames(reader), began and read_day(began[1]), source, options)


def read_blf(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    reader = extra("can", "can", source).BLFReader(stream)
    limits.check(reader.uncompressed_size, limits.FILE_BYTES, "bytes unpacked", source)
    zero = reader.start_timestamp  # the file states local time, which python-can takes for UTC
    return signals(_frames(reader, zero), EPOCH + timedelta(seconds=zero) if zero else None, source, options)


def read_candump(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    if not (rows := _CANDUMP.findall("\n".join(split_lines(decode(stream.read(), source))))):
        raise BgdiagError(Mistake("has no CAN frame with a time in seconds. Record it with candump -l.", source))
    text = "".join(f"{time} {bus} {identifier}#{data.replace(' ', '')}\n" for time, bus, identifier, data in rows)
    zero = first if (first := float(rows[0][0][1:-1])) > _DATED else 0.0
    reader = extra("can", "can", source).CanutilsLogReader(io.StringIO(text))
    return signals(_frames(reader, zero), datetime.fromtimestamp(zero, UTC) if zero else None, source, options)


def _frames(messages: Iterable[Any], zero: float = 0.0) -> Iterator[Frame]:
    """Buses are numbered from 1 in Vector's files, and from 0 by python-can."""
    for m in messages:
        if not (m.is_error_frame or m.is_remote_frame):
            bus = f"CAN{m.channel + 1}" if isinstance(m.channel, int) else m.channel
            yield Frame(round(m.timestamp - zero, 6), bus, m.arbitration_id, m.is_extended_id, bytes(m.data))


def mdf_frames(file: Any, group: int) -> Iterator[Frame]:
    frames = file.get("CAN_DataFrame", group, raw=True)
    fields = {name.rpartition(".")[2]: frames.samples[name] for name in frames.samples.dtype.names}
    identifiers, count = fields["ID"].astype(np.int64), len(frames)
    extended = fields.get("IDE", identifiers > 0x7FF)
    buses, lengths = fields.get("BusChannel", np.ones(count, int)), fields["DataLength"]
    rows = (array.tolist() for array in (frames.timestamps, buses, identifiers & 0x1FFFFFFF, extended, lengths))
    for time, bus, identifier, is_extended, length, data in zip(*rows, fields["DataBytes"], strict=True):
        yield Frame(time, f"CAN{bus}", identifier, bool(is_extended), data.tobytes()[:length])


def signals(frames: Iterable[Frame], start: datetime | None, source: str, options: ReadOptions) -> list[LogTable]:
    """A table for each message and each of its senders. The table's group tells signals of one name apart."""
    if not options.dbc:
        raise BgdiagError(
            Mistake("is a log of CAN frames. Name the file that describes their signals with --dbc.", source)
        )
    catalogue = _Catalogue(options.dbc)
    received: dict[tuple[Any, str, str], list[tuple[float, bytes]]] = defaultdict(list)
    unknown: Counter[str] = Counter()
    cells = 0
    for frame in frames:
        message, sender = catalogue.find(frame.identifier, frame.extended)
        if message is None:
            unknown[f"0x{frame.identifier:X}"] += 1
        else:
            received[message, frame.bus, sender].append((frame.time, frame.data))
            limits.check(cells := cells + len(message.signals), limits.CELLS, "cells", source)
    tables, senders = [], Counter(message for message, _, _ in received)
    several_buses = len({bus for _, bus, _ in received}) > 1
    for (message, bus, sender), rows in received.items():
        parts = [message.name, *([bus * several_buses, sender] if senders[message] > 1 else [])]
        group = " ".join(filter(None, parts))
        tables += [
            LogTable(source, columns, timed=True, group=group, start=start) for columns in _decoded(message, rows)
        ]
    others = listing([identifier for identifier, _ in unknown.most_common()], most=4)
    if not tables:
        found = f"Its identifiers are {others}. " if unknown else ""
        remedy = 'Name the right file with --dbc. One for J1939 must say so, as with BA_ "ProtocolType" "J1939";'
        raise BgdiagError(Mistake(f"has no frame that {listing(options.dbc, 'or')} describes. {found}{remedy}", source))
    if unknown:
        tables[0] = replace(tables[0], notes=(f"Frames that no DBC file describes are skipped: {others}.",))
    return tables


class _Catalogue:
    """The messages of some DBC files."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = paths
        self._messages: dict[tuple[int, bool], list[Any]] = defaultdict(list)
        self._groups: dict[int, list[Any]] = defaultdict(list)  # those of J1939, by parameter group
        for path in paths:
            database = _database(read_text(path, limits.DBC_BYTES), path)
            protocol = database.dbc.attributes.get("ProtocolType")
            for message in database.messages:
                if protocol and protocol.value == "J1939" and message.is_extended_frame:
                    message.protocol = "j1939"
                self._messages[message.frame_id, message.is_extended_frame].append(message)
                if message.protocol == "j1939":
                    self._groups[_parameter_group(message.frame_id)].append(message)
        self.find = lru_cache(None)(self._find)

    def _find(self, identifier: int, extended: bool) -> tuple[Any, str]:
        """The message or None, and in J1939 the addresses. One that the DBC file states for this sender comes first."""
        found, group = self._messages.get((identifier, extended)), _parameter_group(identifier)
        if not found and extended:
            namesakes = self._groups.get(group, [])
            own = [m for m in namesakes if m.frame_id & 0xFF == identifier & 0xFF]
            own = [m for m in own if m.frame_id & 0xFFFF == identifier & 0xFFFF] or own
            found = own or [m for m in namesakes if m.frame_id & 0xFF == 0xFE] or namesakes  # 0xFE is no sender's
            found = found if len({m.frame_id for m in found}) == 1 else None  # else it is a third sender's own
        if not found:
            return None, ""
        if len(names := sorted({message.name for message in found})) > 1:
            message = f"the identifier 0x{identifier:X} is both {listing(names)}. Remove the one that is not meant."
            raise BgdiagError(Mistake(message, " + ".join(self._paths)))
        receiver = "" if group & 0xF000 == 0xF000 else f" to 0x{identifier >> 8 & 0xFF:02X}"
        return found[0], f"0x{identifier & 0xFF:02X}{receiver}" if found[0].protocol == "j1939" else ""


def _parameter_group(identifier: int) -> int:
    """J1939's PGN. Below 0xF000, its low byte is the receiver's address."""
    group = identifier >> 8 & 0x3FFFF
    return group if group & 0xF000 == 0xF000 else group & ~0xFF


@lru_cache(maxsize=8)  # a folder has many logs
def _database(text: str, path: str) -> Any:
    cantools = extra("cantools", "can", path)
    logging.getLogger("cantools").setLevel(logging.ERROR)
    try:
        return cantools.database.load_string(text, "dbc", strict=False)
    except Exception as error:
        reason = " ".join(str(error).removeprefix("DBC: ").split())[:160]
        raise BgdiagError(
            Mistake(f"cannot be read as a DBC file ({reason}). Correct it, or export it again.", path)
        ) from None


def _decoded(message: Any, rows: list[tuple[float, bytes]]) -> Iterator[tuple[Column, ...]]:
    """Columns under their time. A multiplexed signal has only the rows that carry it."""
    from cantools.database import DecodeError

    places: dict[bytes, int] = {}
    index = np.array([places.setdefault(data, len(places)) for _, data in rows])
    time, raw = np.array([time for time, _ in rows]), np.full((len(places), len(message.signals)), np.nan)
    for data, place in places.items():
        try:
            values = message.decode(data, decode_choices=False, scaling=False, allow_truncated=True)
        except DecodeError:  # a page of a multiplexed message that the DBC file does not describe
            continue
        raw[place] = [values.get(signal.name, np.nan) for signal in message.signals]
    tables: dict[bytes, list[Column]] = {}
    for signal, codes in zip(message.signals, raw.T, strict=True):
        if (carried := ~np.isnan(codes[index])).any():
            absent = _is_no_reading(signal, codes, message.protocol == "j1939")
            values = np.where(absent, np.nan, codes * signal.scale + signal.offset)[index][carried]
            columns = tables.setdefault(carried.tobytes(), [Column("time", time[carried], "s")])
            columns.append(Column(signal.name, values, unit_text(signal.unit or "")))
    yield from map(tuple, tables.values())


def _is_no_reading(signal: Any, codes: Floats, j1939: bool) -> Bools:
    """What the DBC file calls "not available" or an error, and the codes that J1939-71 keeps for those."""
    absent, bits = np.zeros(len(codes), bool), signal.length
    if j1939 and bits > 1 and not (signal.is_float or signal.is_signed or signal.is_multiplexer):
        absent = codes >= (0xFB << (bits - 8) if bits >= 8 else 2**bits - (2 if bits in (2, 4) else 1))
    for code, word in (signal.choices or {}).items():
        reserved = j1939 and code > 0 and re.match(r"(?i)error|reserved", str(word))
        absent[codes == code] = bool(reserved) or (is_marker(str(word)) and str(word).casefold() != "none")
    return absent
