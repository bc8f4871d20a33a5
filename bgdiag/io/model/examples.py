"""The example models, which a wheel carries inside the package and a checkout keeps in models/."""

import os
import re
from pathlib import Path

from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.common.wording import quoted
from bgdiag.io.atomic import write_atomically

_PACKAGE = Path(__file__).parents[2]
_FOLDER = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "models"


def examples() -> dict[str, str]:
    """The title of each example, by its name."""
    titles = {}
    for path in sorted(_FOLDER.glob("*.yaml")):
        title = re.search(r"^name: *(.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        titles[path.stem] = title[1].strip("\"' ") if title else ""
    return titles


def example_text(name: str) -> str:
    return _file(name).read_text(encoding="utf-8")


def example_logs(name: str) -> list[Path]:
    """The logs that come with an example. A rig and its model of parts share theirs."""
    rig = _file(name).stem.removesuffix("_parts")
    return sorted(path for path in (_FOLDER / "logs").iterdir() if path.name.startswith(f"{rig}_"))


def copy_example(name: str, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> Path:
    """Write an example to `path`, or to NAME.yaml in that folder or the current one."""
    example, target = _file(name), Path(path or ".")
    if os.path.isdir(target):
        target /= example.name
    if os.path.lexists(target) and not overwrite:
        raise BgdiagError(Mistake("is already there. Choose another name, or pass --force.", str(target)))
    write_atomically(target, example.read_bytes(), force=overwrite)
    return target


def _file(name: str) -> Path:
    name, known = name.removesuffix(".yaml"), examples()
    if name not in known:
        remedy = did_you_mean(name, known) or " `bgdiag new` lists them."
        raise BgdiagError(f"there is no example {quoted(name)}.{remedy}")
    return _FOLDER / f"{name}.yaml"
