"""A unit as the inside of the package sees it: plain numbers, with no Pint."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `scale * value + offset` in SI. `text` is how the user wrote it."""

    text: str = ""
    scale: float = 1.0
    offset: float = 0.0
    gauge: bool = field(default=False, compare=False)  # the model counts this pressure from the atmosphere
