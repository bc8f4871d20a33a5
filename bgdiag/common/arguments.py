"""A clear error for an argument of the wrong type, from the annotations of a public function.

Only plain types are checked, and leniently: NumPy's numbers pass as numbers, and a pandas Series as a mapping. What may
be a log, a quantity or a result is left to the code that reads it.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from inspect import Parameter, signature
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np

from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.wording import listing

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_PLAIN: dict[Any, tuple[Any, str]] = {
    str: (str, "a text"),
    bool: ((Integral, np.bool_), "True or False"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    os.PathLike: (os.PathLike, "a path"),
    Callable: (Callable, "a function"),
    Iterable: (Iterable, "a list"),
    Mapping: (Mapping, "a dict"),
    NoneType: (NoneType, ""),
}


def checked(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    declared = signature(function)

    @wraps(function)
    def checking(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            given = declared.bind(*arguments, **keywords).arguments
        except TypeError:  # Python says so better, with the function's name
            given = {}
        for name, value in given.items():
            if (parameter := declared.parameters[name]).kind is not Parameter.VAR_KEYWORD:
                for one in value if parameter.kind is Parameter.VAR_POSITIONAL else [value]:
                    _check(parameter, one)
        return function(*arguments, **keywords)

    return checking


def check_options(function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Check the types of options that are passed to `function` later, and would then fail for every log."""
    parameters = signature(function).parameters
    known = [name for name, parameter in parameters.items() if parameter.kind is Parameter.KEYWORD_ONLY]
    takes_any = any(parameter.kind is Parameter.VAR_KEYWORD for parameter in parameters.values())
    for name, value in options.items():
        if name in parameters:
            _check(parameters[name], value)
        elif not takes_any:
            hint = did_you_mean(str(name), known) or f" It takes {listing(known)}."
            raise BgdiagError(f"{function.__name__} has no option '{name}'.{hint}")


def _check(parameter: Parameter, value: object) -> None:
    if not _fits(value, parameter.annotation):
        shown = repr(value) if isinstance(value, str | Real | None) else f"this {type(value).__name__}"
        raise BgdiagError(f"'{parameter.name}' cannot be {shown[:60]}. Give {_described(parameter.annotation)}.")


def _fits(value: Any, annotation: Any) -> bool:
    kind, within = get_origin(annotation) or annotation, get_args(annotation)
    if kind in (Union, UnionType):
        return any(_fits(value, option) for option in within)
    if kind is Literal:  # the function itself says which it knows
        return isinstance(value, type(within[0]))
    if kind is Mapping:
        return hasattr(value, "items") and all(_fits(item, within[1]) for _, item in value.items())
    if kind is Iterable and isinstance(value, list | tuple):  # an iterator must not be used up
        return all(_fits(item, within[0]) for item in value)
    return kind not in _PLAIN or isinstance(value, _PLAIN[kind][0])


def _described(annotation: Any) -> str:
    kind, within = get_origin(annotation) or annotation, get_args(annotation)
    if kind in (Union, UnionType):
        return " or ".join(filter(None, map(_described, within)))
    if kind is Literal:
        return " or ".join(map(repr, within))
    words = _PLAIN.get(kind, (None, ""))[1]
    each = _described(within[-1]) if kind in (Iterable, Mapping) else ""
    return f"{words} in which each is {each}" if each else words
