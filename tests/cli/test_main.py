"""What holds for every command."""

import pytest
from click.testing import CliRunner

from bgdiag import BgdiagError
from bgdiag.cli import main

COMMANDS = main.list_commands(None)


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize(
    ("error", "status", "lines"),
    [(KeyError("a\nb"), 2, 1), (EOFError(), 2, 1), (BgdiagError("\x1b[2J"), 2, 1), (KeyboardInterrupt(), 130, 0)],
)
def test_no_failure_passes_for_a_fault(monkeypatch, name, error, status, lines):
    def fail(**_):
        raise error

    command = main.get_command(None, name)
    monkeypatch.delenv("BGDIAG_DEBUG", raising=False)
    monkeypatch.setattr(command, "callback", fail)
    monkeypatch.setattr(command, "params", [])
    done = CliRunner().invoke(main, [name], color=True)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (status, "", lines)
    assert "\x1b" not in done.stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(name):
    done = CliRunner().invoke(main, [name, "--help"])
    assert done.exit_code == 0 and f"bgdiag {name}" in done.stdout.partition("Example")[2]
