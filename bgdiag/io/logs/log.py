"""A log as it was understood."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.wording import listing
from bgdiag.io.logs.channels import Channel, Timeline, timeline
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import LogTable


@dataclass(frozen=True, eq=False)
class Log:
    """What `read_log` returns. Each of its `channels` has a `name`, a `unit`, and the arrays `time` and `values`.

    The time column is chosen only when the channels are asked for, so that a model can still name it.
    """

    source: str
    tables: tuple[LogTable, ...] = field(repr=False)
    options: ReadOptions = field(default_factory=ReadOptions, repr=False)

    @property
    def channels(self) -> tuple[Channel, ...]:
        """Every column of numbers but the time."""
        return self._timeline.channels

    @property
    def time(self) -> Floats:
        """The seconds of the rows; of the first table, if there are several."""
        if self._timeline.time is None:
            headers = listing([f"'{column.header}'" for column in self.tables[0].columns])
            message = f"none of {headers} is known as the time. Name it with --time-column, or `time:` in the model."
            raise BgdiagError(Mistake(message, self.source))
        return self._timeline.time

    @property
    def start(self) -> datetime | None:
        """The date at time 0, if the log has dates."""
        return self._timeline.start

    @property
    def notes(self) -> tuple[str, ...]:
        """What was mended or skipped in the log as a whole. A channel has a note of its own."""
        return self._timeline.notes

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """Every column by its header, row for row as saved, with none taken for the time. NaN is an empty cell."""
        return {column.header: column.values for table in self.tables for column in table.columns}

    def with_time(self, column: str | None, unit: str | None) -> "Log":
        """The log with the time column and unit that a model states. The reading options take precedence.

        Args:
            column: The column that holds the time, or None.
            unit: The unit of the time, or None.
        """
        options = replace(self.options, model_time_column=column, model_time_unit=unit)
        return self if options == self.options else replace(self, options=options)

    def to_dict(self) -> dict[str, Any]:
        """What `bgdiag log --json` prints."""
        from bgdiag.report.logs import log_dict

        return log_dict(self)

    def __str__(self) -> str:
        from bgdiag.report.logs import log_text

        return log_text(self)

    @cached_property
    def _timeline(self) -> Timeline:
        return timeline(self.tables, self.options)
