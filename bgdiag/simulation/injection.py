"""A fault to simulate, as the user describes it."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from bgdiag.common.arguments import checked
from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.wording import quoted
from bgdiag.simulation.quantities import with_seconds

_TIMES = ("onset", "duration")
_EXAMPLE = "Write a fault as in 'valve.a, factor=0.7, onset=20 s'."


@dataclass(frozen=True)
class Injection:
    """A fault for `Rig.simulate`.

    Args:
        what: A part and its fault mode, as in `valve12.a`, `base2.leak`, `relay.open` or `spool.stiction`.
        factor: The factor by which the parameter changes.
        value: Instead, the value that it takes.
        onset: When the fault begins. By default it is there from the start.
        course: `abrupt`, `gradual` or `intermittent`.
        duration: How long an abrupt fault lasts, or a gradual one takes to reach its size; by default, to the end. An
            intermittent fault is on and off in turn, each for this long.
        noisy: Whether a stuck sensor keeps its noise.
        spread: The share by which each episode of an intermittent fault may differ in size.
    """

    what: str
    _: KW_ONLY
    factor: float | str | None = None
    value: Any = None
    onset: Any = None
    course: Literal["abrupt", "gradual", "intermittent"] = "abrupt"
    duration: Any = None
    noisy: bool = True  # whether a stuck sensor keeps its noise
    spread: float | str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.what, str):
            raise BgdiagError("an Injection begins with a part and its fault mode, as a text such as 'valve.a'.")

    @classmethod
    @checked
    def parse(cls, text: str) -> "Injection":
        """Read a fault as the command line gives it.

        Args:
            text: As in `valve12.a, factor=0.67, onset=20 min`. A time without a unit is in seconds.
        """
        what, *settings = (piece.strip() for piece in text.split(","))
        known = ("factor", "value", "onset", "course", "duration", "noisy", "spread")
        given: dict[str, Any] = {}
        for setting in settings:
            key, _, value = (piece.strip() for piece in setting.partition("="))
            if key not in known or key in given or not value or (key == "noisy" and value not in ("true", "false")):
                hint = "" if key in known else did_you_mean(key, known)
                raise BgdiagError(f"cannot read {quoted(setting)} in the fault {quoted(text)}.{hint} {_EXAMPLE}")
            given[key] = value == "true" if key == "noisy" else with_seconds(value) if key in _TIMES else value
        return cls(what, **given)
