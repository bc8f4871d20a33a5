"""What a compiled function is made of, taken from memory: its files may have changed since they were imported."""

from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


def ingredients(thing: Any, seen: set[int]) -> Iterator[str]:
    """The code of a function and of all that it calls, and the values of the globals that Numba freezes into it."""
    if isinstance(thing, CodeType):
        yield repr((thing.co_code, thing.co_names, thing.co_varnames, thing.co_argcount, thing.co_exceptiontable))
        yield from ingredients(thing.co_consts, seen)
    elif isinstance(thing, np.ndarray):
        yield repr((thing.dtype, thing.shape, thing.strides, thing.tobytes()))
    elif isinstance(thing, tuple | list):
        yield f"{len(thing)} of {getattr(thing, '_fields', ())}"
        for item in thing:
            yield from ingredients(item, seen)
    elif isinstance(thing, dict):
        yield from ingredients(sorted(thing.items()), seen)
    elif isinstance(thing, set | frozenset):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, int | float | complex | str | bytes | np.generic | None):
        yield repr(thing)
    elif isinstance(thing, ModuleType):
        yield thing.__name__
    else:
        yield f"{getattr(thing, '__module__', '')}.{getattr(thing, '__qualname__', type(thing).__name__)}"
        if id(thing) not in seen:
            seen.add(id(thing))
            yield from ingredients(_parts(thing), seen)


def _parts(thing: Any) -> list[Any]:
    """A library's functions and classes have none: its version stands for them."""
    if hasattr(thing, "py_func"):  # a compiled function
        return [thing.targetoptions, thing._compiler.pipeline_class, *_of_function(thing.py_func)]
    if hasattr(thing, "_defn"):  # an intrinsic
        return _of_function(thing._defn)
    if isinstance(thing, type) and hasattr(thing, "_fields"):
        return [thing._fields]
    if not str(getattr(thing, "__module__", "")).startswith(_PACKAGE):
        return []
    if isinstance(thing, type):
        members = (getattr(member, "fget", member) for member in vars(thing).values())
        return [member for member in members if isinstance(member, FunctionType)]
    return _of_function(thing) if isinstance(thing, FunctionType) else []


def _of_function(function: FunctionType) -> list[Any]:
    names = sorted(set(_names(function.__code__)))
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = (vars(module) for module in named if isinstance(module, ModuleType))
    within = [module[name] for module in modules for name in names if name in module]
    within = [thing for thing in within if not isinstance(thing, ModuleType)]  # these come and go with lazy imports
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, cells, named, within]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
