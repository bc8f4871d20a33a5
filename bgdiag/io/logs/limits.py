"""How large a log may be. docs/logs.md states the same."""

from bgdiag.common.errors import BgdiagError, Mistake

FILE_BYTES = 2_000_000_000
WORKBOOK_BYTES = 500_000_000  # unpacked
DBC_BYTES = 20_000_000
CELLS = 250_000_000
COLUMNS = 50_000
FILES = 10_000
LINE_LENGTH = 2_000_000
LINES_ABOVE_TABLE = 1_000
NESTING = 16


def check(amount: float, limit: int, what: str, source: str) -> None:
    if amount > limit:
        raise BgdiagError(Mistake(f"has more than the limit of {limit:,} {what}. Export a part of it.", source))
