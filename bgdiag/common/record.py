"""A log matched to a network: one time axis, and SI floats under the model's names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from bgdiag.common.arrays import Floats, Ints
from bgdiag.common.measure import Unit

NoteKind = Literal[
    # of a log's readings
    "held",
    "spikes",
    "outliers",
    "glitches",
    "blank_rows",
    "switched_off",
    "frozen",
    "input_lost",
    "empty",
    "input_spikes",
    "saturation",
    "quantisation",
    "noise",
    "beyond_range",
    "beyond_jumps",
    "coarser",
    # of a stream
    "rough",
    "gap",
    "out_of_order",
    "jump_back",
    "jump_ahead",
    "replay",
    "untimed_rows",
    "new_file",
    "bad_line",
    "not_judged",
    "not_saved",
]


@dataclass(frozen=True)
class Note:
    """Something that was mended, skipped or allowed for. `report/notes.py` has a sentence for each kind."""

    kind: NoteKind
    subject: str = ""  # the meter that it concerns
    times: tuple[float, ...] = ()
    values: tuple[float, ...] = ()  # in SI, to be shown in `unit`
    unit: Unit = field(default_factory=Unit)
    count: int = 0
    detail: str = ""  # the message of an error that lies behind it


@dataclass(frozen=True)
class Record:
    source: str
    time: Floats  # seconds, strictly increasing
    inputs: Mapping[str, Floats]  # finite at every row; an input that was not logged is left out
    readings: Mapping[str, Floats]  # the sensors and probes that were logged; NaN where a row has no reading
    notes: tuple[Note | str, ...] = ()  # all that was mended, skipped or left out. A log's reader gives plain text
    start: datetime | None = None  # the date at time 0, if the log has dates
    breaks: tuple[int, ...] = ()  # rows that follow a gap in which the inputs are not known
    noise: Mapping[str, float] = field(default_factory=dict)  # by sensor, where the log shows more than is stated
    input_noise: Mapping[str, Floats] = field(default_factory=dict)  # by input, where it differs from row to row
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by sensor, where readings saturate
    spikes: Mapping[str, Mapping[int, float]] = field(default_factory=dict)  # by sensor and row: skipped readings
    resets: Mapping[str, Ints] = field(default_factory=dict)  # by sensor: the rows that end a mean
    unused: tuple[str, ...] = ()  # the log's other columns, to offer where an input is missing
    empty: tuple[str, ...] = ()  # the meters whose column has no value

    def first_moves(self) -> list[int]:
        """For each input that moves, the row where it has first gone a tenth of its range."""
        moves = (abs(values - values[0]) > 0.1 * (values.max() - values.min()) for values in self.inputs.values())
        return [int(moved.argmax()) for moved in moves if moved.any()]
