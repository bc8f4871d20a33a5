"""Where a report or a diagram may be written."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.wording import listing


def check_target(path: str | os.PathLike[str], suffixes: Sequence[str], inputs: Iterable[str | None] = ()) -> None:
    """Refuse what would lose a file, or fail only after all the work. The ending also protects files not in `inputs`:
    `--report logs/*.csv` takes the first log as the report's name."""
    file, real = os.fspath(path), os.path.realpath(path)
    if os.path.exists(real) and any(name and os.path.exists(name) and os.path.samefile(name, real) for name in inputs):
        problem = "is one of the inputs, and would be lost. Choose another name."
    elif any(Path(name).suffix.lower() not in suffixes for name in (file, real)):
        problem = f"is not written. Give a file whose name ends in {listing(suffixes, 'or')}."
    elif os.path.isdir(real) or not os.path.isdir(os.path.dirname(real)):
        problem = "cannot be written. Name a file in a folder that exists."
    else:
        return
    raise BgdiagError(Mistake(problem, file))
