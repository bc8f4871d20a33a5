"""Small pieces of the sentences that results and errors are made of."""

from collections.abc import Sequence


def listing(names: Sequence[str], conjunction: str = "and", most: int = 12) -> str:
    """Join names as in `a, b and c`. A list of more than `most` is cut short."""
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} {conjunction} {len(names) - most + 1} more"
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}" if len(names) > 1 else "".join(names)


def number(value: float, digits: int = 3, *, signed: bool = False) -> str:
    """A number as text, to significant `digits`.

    It is written out unless very large or small: `1530`, not `1.53e+03`.
    """
    rounded = float(f"{value:.{digits}g}") + 0.0
    text = f"{rounded:.12f}".rstrip("0").rstrip(".") if abs(rounded) < 1e-4 else f"{rounded:.10g}"
    if abs(rounded) >= 1e7 or 0 < abs(rounded) < 1e-5:
        text = f"{rounded:.{digits}g}"
    return "+" * (signed and rounded > 0) + text


def quoted(text: str, most: int = 60) -> str:
    """A user's text in quotes, cut short, with what a terminal would act on spelled out."""
    shown = text if len(text) <= most else text[: most - 3] + "..."
    return "'" + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in shown) + "'"
