"""A hook of MkDocs, which writes the reference where a page says `<!-- generated: NAME -->`."""

import re
from typing import Any

from click.testing import CliRunner

import bgdiag
from bgdiag.cli import main
from bgdiag.io.model.manual import describe_parts


def _printed(*arguments: str) -> str:
    text = CliRunner().invoke(main, arguments, prog_name="bgdiag", terminal_width=100, catch_exceptions=False).stdout
    return f"```text\n{text}```"


def commands() -> str:
    sections = (f"### {name}\n\n{_printed(name, '--help')}" for name in main.list_commands(None))
    return "\n\n".join(["## Every command", *sections])


def parts() -> str:
    groups: dict[str, list[str]] = {}
    for part in describe_parts():
        groups.setdefault(part["group"], []).append(f"### {part['name']}\n\n{_printed('parts', part['name'])}")
    return "\n\n".join(text for group, sections in groups.items() for text in (f"## {group.title()}", *sections))


def api() -> str:
    """Functions first, and then the two kinds of model."""
    names = sorted(bgdiag.__all__, key=lambda name: (name[0].isupper(), name not in ("Rig", "System")))
    return "\n\n".join(f"::: bgdiag.{name}" for name in names)


def on_page_markdown(markdown: str, **_: Any) -> str:
    writers = {"commands": commands, "parts": parts, "api": api}
    return re.sub(r"<!-- generated: (\w+) -->", lambda found: writers[found[1]](), markdown)
