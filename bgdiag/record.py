"""A log matched to a network: one time axis, and SI floats under the model's names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from bgdiag.arrays import Floats


@dataclass(frozen=True)
class Record:
    source: str
    time: Floats  # seconds, strictly increasing
    inputs: Mapping[str, Floats]  # finite at every row; an input that was not logged is left out
    readings: Mapping[str, Floats]  # the sensors and probes that were logged; NaN where a row has no reading
    notes: tuple[str, ...] = ()  # all that was mended, skipped or left out, for the user
    start: datetime | None = None  # the date at time 0, if the log has dates
    breaks: tuple[int, ...] = ()  # rows that follow a gap in which the inputs are not known
    noise: Mapping[str, float] = field(default_factory=dict)  # by sensor, where the log shows more than is stated
    input_noise: Mapping[str, Floats] = field(default_factory=dict)  # by input, where it differs from row to row
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by sensor, where readings saturate
    spikes: Mapping[str, Mapping[int, float]] = field(default_factory=dict)  # by sensor and row: skipped readings
    unused: tuple[str, ...] = ()  # the log's other columns, to offer where an input is missing
