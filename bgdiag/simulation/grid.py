"""Runs for every combination of some parameters' and inputs' values, as one table."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from bgdiag.common.errors import BgdiagError
from bgdiag.simulation.inputs import by_name, values_in
from bgdiag.simulation.quantities import finite
from bgdiag.simulation.run import Run, header, log_columns
from bgdiag.simulation.simulate import Runner

Settings = dict[str, Any]


def grid_table(
    runner: Runner, values: Mapping[str, Any], run: Callable[[Settings, Settings], Run], show: Sequence[str]
) -> pd.DataFrame:
    """Simulate every combination of the `values`, and join the runs' logs in one table.

    `run` takes the inputs and the parameters of one combination. An input that varies is a column of every log.
    """
    axes = {name: values_in(given, name) for name, given in by_name(values, "the values of a grid").items()}
    if not axes or not all(axes.values()):
        raise BgdiagError("a grid needs values. Give them by name, as in {'valve.a': ['1 mm^2', '2 mm^2']}.")
    network, tables = runner.network, []
    units = {name: network.parameters[runner.parameter(name)].unit for name in axes if name not in network.inputs}
    for combination in product(*axes.values()):
        given = dict(zip(axes, combination, strict=True))
        try:
            done = run({n: v for n, v in given.items() if n not in units}, {name: given[name] for name in units})
        except BgdiagError as error:
            raise BgdiagError(f"with {', '.join(f'{n} = {v}' for n, v in given.items())}: {error}") from None
        varied = {header(n, u.text): (finite(given[n], u, n) - u.offset) / u.scale for n, u in units.items()}
        rounded = {name: float(f"{value:.14g}") for name, value in varied.items()}  # as it was given, to select by
        tables.append(pd.DataFrame(rounded | log_columns(done, show)))
    return pd.concat(tables, ignore_index=True)
