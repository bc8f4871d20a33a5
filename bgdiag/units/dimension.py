"""Dimensions, and the SI unit in which an engineer would write each."""

from dataclasses import dataclass
from functools import lru_cache

BASE = ("kg", "m", "s", "A", "K", "mol", "cd")


@dataclass(frozen=True, slots=True)
class Dimension:
    """The powers of the base units. An angle is a plain number."""

    powers: tuple[float, ...] = (0.0,) * len(BASE)

    @classmethod
    def of(cls, **powers: float) -> "Dimension":
        return cls(tuple(float(powers.get(name, 0)) for name in BASE))

    def __mul__(self, other: "Dimension") -> "Dimension":
        return Dimension(_combine(self.powers, other.powers, 1.0))

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return Dimension(_combine(self.powers, other.powers, -1.0))

    def __pow__(self, power: float) -> "Dimension":
        return Dimension(_combine(PLAIN.powers, self.powers, power))

    def matches(self, other: "Dimension") -> bool:
        """Equal, but for the rounding of a power such as 0.3333."""
        return self == other or all(abs(a - b) < 1e-3 for a, b in zip(self.powers, other.powers, strict=True))

    def __str__(self) -> str:
        return _readable(self)


@lru_cache(maxsize=4096)
def _combine(first: tuple[float, ...], second: tuple[float, ...], times: float) -> tuple[float, ...]:
    return tuple(round(a + times * b, 12) + 0.0 for a, b in zip(first, second, strict=True))


PLAIN = Dimension()
SECOND = Dimension.of(s=1)
KELVIN = Dimension.of(K=1)
DERIVED = {
    "N": Dimension.of(kg=1, m=1, s=-2),
    "Pa": Dimension.of(kg=1, m=-1, s=-2),
    "V": Dimension.of(kg=1, m=2, s=-3, A=-1),
    "W": Dimension.of(kg=1, m=2, s=-3),
    "ohm": Dimension.of(kg=1, m=2, s=-3, A=-2),
    "F": Dimension.of(kg=-1, m=-2, s=4, A=2),
    "H": Dimension.of(kg=1, m=2, s=-2, A=-2),
}
_CUSTOMARY = {
    Dimension.of(m=1, s=-2): "m/s^2",
    Dimension.of(s=1, A=1): "A*s",
    Dimension.of(kg=1, m=2, s=-1): "N*m*s",
    Dimension.of(kg=1, m=2, s=-2, K=-1): "J/K",
}


@lru_cache(maxsize=1024)
def _readable(dimension: Dimension) -> str:
    """The shortest spelling in base units and at most one derived unit."""
    if dimension in _CUSTOMARY:
        return _CUSTOMARY[dimension]
    spellings = [_in_base(dimension)]
    for name, derived in DERIVED.items():
        powers = (1.0, -1.0, 0.5, -0.5) if name in ("Pa", "V", "N", "W") else (1.0,)
        spellings += [{name: power, **_in_base(dimension / derived**power)} for power in powers]
    best = min(spellings, key=lambda spelling: sum(1 + abs(p) / 2 + 2 * (p % 1 != 0) for p in spelling.values()))
    above = [_power(name, power) for name, power in best.items() if power > 0]
    below = [_power(name, -power) for name, power in best.items() if power < 0]
    if not below:
        return "*".join(above)
    return f"{'*'.join(above) or 1}/{below[0] if len(below) == 1 else '(' + '*'.join(below) + ')'}"


def _in_base(dimension: Dimension) -> dict[str, float]:
    return {name: power for name, power in zip(BASE, dimension.powers, strict=True) if abs(power) > 1e-9}


def _power(name: str, power: float) -> str:
    return name if power == 1 else f"{name}^{power:g}"
