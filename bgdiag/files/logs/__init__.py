"""Logs as people have them."""

from typing import Any

import numpy as np

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.files.logs.channels import Channel
from bgdiag.files.logs.log import Log
from bgdiag.files.logs.table import Column, Options, Table

__all__ = ["Channel", "Log", "LogSource", "read_log"]

LogSource = Any


def read_log(source: LogSource, **options: Any) -> Log:
    if isinstance(source, Log):
        return source
    if hasattr(source, "to_dataframe"):
        source = source.to_dataframe()
    name = "the table"
    if not hasattr(source, "items"):
        import pandas as pd

        name = str(source)
        try:
            source = pd.read_csv(source).select_dtypes("number")
        except (OSError, ValueError) as error:
            raise BgdiagError(Mistake(str(error), name)) from error
    columns = tuple(Column(str(key), np.atleast_1d(np.asarray(values, float))) for key, values in source.items())
    return Log(name, (Table(name, columns),), Options(**options))
