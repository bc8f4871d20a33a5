"""The `bgdiag` command. Each module here handles the arguments of the command of its name."""

import atexit
import gc
import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from bgdiag.cli._output import say
from bgdiag.common.errors import BgdiagError, unexpected

FAULT_STATUS = 1
ERROR_STATUS = 2
INTERRUPTED_STATUS = 130


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}", err=True)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        """Left to Python or click, a crash or Ctrl-C would end with 1, which means a fault."""
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED_STATUS)
        except Exception as error:
            say(str(error if isinstance(error, BgdiagError) else unexpected(error)), err=True)
            sys.exit(ERROR_STATUS)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="bgdiag")
def main() -> None:
    """Find the broken part of a rig from its bond graph and a log.

    \b
    Example:
      bgdiag diagnose rig.yaml monday.csv
    """
    atexit.register(gc.freeze)  # else Python takes most of a second to end, collecting what Numba and SymPy hold
