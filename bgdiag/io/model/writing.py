"""A model that was built in code, to the text of a model file."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import yaml

from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import quoted
from bgdiag.io.model.tree import DEEPEST
from bgdiag.units.parsing import parse


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)

    def represent_list(self, data: Any) -> Any:
        is_bonds = any(isinstance(item, str) and "->" in item for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=False if is_bonds else None)


_Dumper.add_representer(list, _Dumper.represent_list)


def model_text(description: Mapping[str, Any]) -> str:
    """YAML for nested dicts and lists of strings, numbers and Pint quantities, laid out as a model file is."""
    if not isinstance(description, Mapping):
        raise BgdiagError("a model is a dict of sections, such as `elements` and `bonds`. Pass one.")
    plain = _plain({"format": 1, **description}, ())
    return yaml.dump(plain, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=10_000)


def _plain(value: Any, path: tuple[str, ...]) -> Any:
    if len(path) > DEEPEST:
        raise BgdiagError(f"{'.'.join(path[:4])} is nested more than {DEEPEST} levels deep. Does it hold itself?")
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bool):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, (*path, str(key))) for key, item in value.items() if item is not None}
    if hasattr(value, "dimensionality"):
        return _from_pint(value, path)
    if hasattr(value, "std_dev"):
        return _amount(value, "")
    if hasattr(value, "tolist"):
        return _plain(value.tolist(), (*path, ""))
    if isinstance(value, list | tuple):
        if path[-1:] == ("bonds",):
            value = [" -> ".join(map(str, bond)) if isinstance(bond, list | tuple) else bond for bond in value]
        return [_plain(item, (*path, str(index))) for index, item in enumerate(value)]
    raise BgdiagError(f"{'.'.join(path)} cannot be {quoted(repr(value))}. Give a string, a number or a Pint quantity.")


def _from_pint(value: Any, path: tuple[str, ...]) -> Any:
    if not hasattr(value, "magnitude"):
        return _unit_text(value)
    if getattr(value.magnitude, "ndim", 0):
        return [_from_pint(item, path) for item in value]
    if path[-1] in ("unit", "from", "to") and value.magnitude == 1:
        return _unit_text(value.units)
    if not _is_known(value):  # a unit of the user's own
        value = value.to_base_units()
    return _amount(value.magnitude, _unit_text(value.units))


def _amount(number: Any, unit: str) -> str:
    """The error that Pint's `plus_minus` gives is the tolerance."""
    if not hasattr(number, "std_dev"):
        return f"{float(number)!r} {unit}".strip()
    value, error = float(number.nominal_value), float(number.std_dev)
    if unit == "%" and value:  # there a tolerance in % is a share of the number
        error *= 100 / abs(value)
    return f"{_amount(value, unit)} ± {_amount(error, unit)}"


def _unit_text(unit: Any) -> str:
    return format(unit, "C").replace("**", "^").replace("dimensionless", "")


def _is_known(value: Any) -> bool:
    try:
        parse(_unit_text(value.units))
    except BgdiagError:
        return False
    return True
