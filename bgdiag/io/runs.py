"""A simulated run as a CSV log."""

import csv
import io
from collections.abc import Mapping

from bgdiag.common.arrays import Floats


def csv_text(columns: Mapping[str, Floats]) -> str:
    """Columns by header as the text of a CSV file. The first is the time, which keeps all its digits."""
    header = io.StringIO()
    # A spreadsheet would run a header such as `=K1` as a formula. A leading space stops that, and readers drop it.
    csv.writer(header, lineterminator="\n").writerow(f" {h}" if h.startswith(tuple("=+-@")) else h for h in columns)
    row = ",".join(["%r", *["%.10g"] * (len(columns) - 1)]) + "\n"
    return header.getvalue() + "".join(
        row % cells for cells in zip(*(c.tolist() for c in columns.values()), strict=True)
    )
