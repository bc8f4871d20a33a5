"""Small pieces of the sentences that results and errors are made of."""

from collections.abc import Sequence


def listing(names: Sequence[str], conjunction: str = "and", most: int = 12) -> str:
    """`a, b and c`, with a long list cut short."""
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} {conjunction} {len(names) - most + 1} more"
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}" if len(names) > 1 else "".join(names)
