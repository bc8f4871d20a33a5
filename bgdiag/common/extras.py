"""Libraries that are installed only for those who need them."""

from importlib import import_module
from typing import Any

from bgdiag.common.errors import BgdiagError, Mistake


def extra(module: str, name: str, needed_by: str) -> Any:
    """The module, or an error that says how to install the extra of this name."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        message = f'needs {library}, which is not installed. Install it with: pip install "bgdiag[{name}]"'
        raise BgdiagError(Mistake(message, needed_by)) from error
