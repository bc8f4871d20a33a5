"""Many logs against one model: here, in several processes, or on a Dask cluster."""

import os
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.loading import load

if TYPE_CHECKING:
    from bgdiag.diagnosis.result import Diagnosis
    from bgdiag.files.logs import LogSource


@dataclass(frozen=True)
class Outcome:
    """What became of one log: a diagnosis, or else an error."""

    log: str
    diagnosis: "Diagnosis | None" = None
    error: str | None = None

    @property
    def verdict(self) -> str:
        return "error" if self.diagnosis is None else self.diagnosis.verdict

    def to_dict(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        if self.diagnosis is None:
            return {"verdict": "error", "error": self.error, "log": self.log}
        return self.diagnosis.to_dict()

    def __str__(self) -> str:
        return str(self.error if self.diagnosis is None else self.diagnosis)


def diagnose_many(
    model: Any, logs: Iterable["LogSource"], *, reading: Mapping[str, Any] | None = None, **options: Any
) -> Iterator[Outcome]:
    from bgdiag.files.logs import read_log

    model = load(model)
    for log in logs:
        try:
            yield Outcome(str(log), model.diagnose(read_log(log, **(reading or {})), **options))
        except BgdiagError as error:
            yield Outcome(str(log), error=str(error))
        except Exception as error:
            if os.environ.get("BGDIAG_DEBUG"):
                raise
            yield Outcome(str(log), error=f"{log}: bgdiag failed ({type(error).__name__}: {error})")
