"""Sets of numbered parts as integers: part `i` is bit `i`."""

from collections.abc import Iterable, Iterator


def bit_set(parts: Iterable[int]) -> int:
    return union(1 << int(part) for part in parts)


def members(bits: int) -> Iterator[int]:
    """The parts in a set, in rising order."""
    digits = bin(bits)[:1:-1]
    part = digits.find("1")
    while part >= 0:
        yield part
        part = digits.find("1", part + 1)


def union(sets: Iterable[int]) -> int:
    total = 0
    for bits in sets:
        total |= bits
    return total


def minimal(sets: Iterable[int]) -> list[int]:
    """The sets that hold no other, each once, in their order."""
    distinct = list(dict.fromkeys(sets))
    kept: set[int] = set()
    for bits in sorted(distinct, key=int.bit_count):
        if not any(other & bits == other for other in kept):
            kept.add(bits)
    return [bits for bits in distinct if bits in kept]
