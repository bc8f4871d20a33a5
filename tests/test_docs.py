"""The README and docs/: their examples run, and the references are complete. MkDocs checks the site's links.

A page's blocks run in order, in a scratch folder with a copy of models/. A block with `title="NAME"` is written to that
file, `python` is executed, and `console` has commands after `$ `, each above what it prints. `text` right below
`python` is what that printed; any other is only shown. Every word and figure of a printed line is checked, unless the
line is cut short with `...`.
"""

import contextlib
import dataclasses
import glob
import inspect
import io
import json
import re
import shlex
import shutil
import tomllib
import typing
from decimal import Decimal
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import bgdiag
from bgdiag.cli import main
from docs import reference

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
COMMANDS = main.list_commands(None)
EXAMPLE = "models/three_tank.yaml models/logs/three_tank_simulated.csv"
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
UV_RUN = re.compile(r"^(pip install uv && )?uv run (--no-dev )?(--extra \w+ )?")
NUMBER = re.compile(r"-?\d+(?:,\d{3}\b)*(?:\.\d+)?(?:e[-+]?\d+)?")
TOKEN = re.compile(rf"[^\W\d]\w*|{NUMBER.pattern}|\S")

NO_KEYS = ("traces", "bands")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(path):
    return path.read_text(encoding="utf-8")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)


def run(command):
    """What a `bgdiag` command prints."""
    words = [found for word in shlex.split(command, comments=True) for found in sorted(glob.glob(word)) or [word]]
    result = CliRunner().invoke(main, words[1:], catch_exceptions=False)
    statuses = (0, 1) if words[1] in ("diagnose", "drift", "monitor", "trend") else (0,)
    assert result.exit_code in statuses, f"{command}\n{result.output}"
    return result.stdout


def is_close(shown, printed):
    """Figures may differ a little from one machine to the next: by 3 %, or by one in the last decimal that is shown."""
    shown, printed = (Decimal(text.replace(",", "")) for text in (shown, printed))
    last = shown.as_tuple().exponent
    return abs(shown - printed) <= max(abs(shown) * Decimal("0.03"), Decimal(10) ** last if last < 0 else 0)


def agrees(shown, printed):
    """Every word and figure of a line. Blanks do not count, and a line that ends in `...` is only the beginning."""
    wanted, found = TOKEN.findall(shown.removesuffix("...")), TOKEN.findall(printed)
    found = found[: len(wanted)] if shown.endswith("...") else found
    return len(wanted) == len(found) and all(
        is_close(a, b) if NUMBER.fullmatch(a) and NUMBER.fullmatch(b) else a == b
        for a, b in zip(wanted, found, strict=True)
    )


def assert_shows(shown, printed):
    """The lines that are shown are printed, in that order. Others may be left out."""
    rest = iter(printed.splitlines())
    for line in (line for line in shown.splitlines() if line.strip(". ")):
        assert any(agrees(line, other) for other in rest), f"{line!r} is not, or not there, in:\n{printed}"


def check_unrunnable(command):
    """Set-up, tests and benchmarks cannot run inside a test, so each kind gets the check that it can have."""
    if install := re.fullmatch(r'pip install "?\.(?:\[(.+)\])?"?', command):
        extras = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]["optional-dependencies"]
        assert set(re.findall(r"\w+", install[1] or "")) <= set(extras)
    elif script := re.match(r"(?:uv run )?(?:python |bash )?(benchmarks/\S+|\.ci/run)", command):
        assert (ROOT / script[1]).is_file()
    else:
        assert command in read(ROOT / ".ci" / "run").splitlines(), f"no test runs {command!r}, and CI does not"


def run_console(block):
    before, *entries = re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)
    assert not before, "a console block begins with '$ '"
    for entry in entries:
        command, _, shown = entry.partition("\n")
        if (bare := UV_RUN.sub("", command)).startswith("bgdiag serve "):  # it would not end: see tests/workbench
            assert Path(
                main.get_command(None, "serve").make_context("serve", bare.split()[2:]).params["folder"]
            ).is_dir()
        elif bare.startswith("bgdiag "):
            assert_shows(shown, run(bare))
        else:
            check_unrunnable(command)


def run_examples(page):
    """In the working folder. docs/pictures.py takes the pages' pictures from what this leaves there."""
    text, names, printed = read(page), {"__name__": "__main__"}, ""
    blocks = list(BLOCK.finditer(text))
    assert 2 * len(blocks) == text.count("```"), "a fence is indented, or has an unknown form"
    for block in blocks:
        (language, title, body), above, printed = block.groups(), printed, ""
        if title:
            Path(title).write_text(body, encoding="utf-8")
        elif language == "python":
            lines_above = "\n" * text.count("\n", 0, block.start(3))
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(lines_above + body, str(page), "exec"), names)
            printed = output.getvalue()
        elif language == "console":
            run_console(body)
        elif language == "text" and above and text[: block.start()].rstrip().endswith("```"):
            assert_shows(body, above)
        else:
            assert language == "text", f"nothing would run this block:\n{block[0]}"


@each_page
def test_examples_run(page, scratch):
    run_examples(page)


def test_output_that_differs_is_noticed():
    printed = "FAULT   valve12: a fell to 70 % (± 0.0012), by 41,000\nFocus   valve12 and h1"
    assert_shows("FAULT valve12: a fell to 71 % (± 0.0013), by 42,000\n...\nFocus valve12 ...", printed)
    for old, new in [("12:", "13:"), ("70", "75"), ("0.0012", "0.0015"), ("41,", "4,"), ("h1", "h2"), (" and h1", "")]:
        with pytest.raises(AssertionError):
            assert_shows(printed.replace(old, new), printed)
    with pytest.raises(AssertionError):
        assert_shows("Focus ...\nFAULT ...", printed)


def test_the_example_log_is_what_its_heading_says(scratch):
    label, command, *rows = read(ROOT / EXAMPLE.split()[1]).splitlines()
    made = run(command.removeprefix("# ")).splitlines()

    def numbers(lines):
        return [float(cell) for line in lines for cell in line.split(",")]

    assert "Simulated" in label
    assert rows[0] == made[0]
    assert numbers(rows[1:]) == pytest.approx(numbers(made[1:]), rel=1e-6)


@pytest.mark.parametrize("name", ["power_unit", "fan_drive"])
def test_a_worked_example_shows_its_model_and_marks_its_logs(name):
    assert f"\n{read(ROOT / 'models' / (name + '.yaml'))}```" in read(DOCS / f"{name.replace('_', '-')}.md")
    assert {read(log)[:11] for log in (ROOT / "models" / "logs").glob(f"{name}_*")} == {"# Simulated"}


def anchors(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", read(page)))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        yield (page.parent / path).resolve() if path else page, anchor


def leads_somewhere(path, anchor):
    return path.exists() and (not anchor or anchor in anchors(path))


@pytest.mark.parametrize("page", [ROOT / "README.md", ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_from_outside_the_site_resolve(page):
    assert [(to, anchor) for to, anchor in links(page) if not leads_somewhere(to, anchor)] == []


def test_the_contents_lead_to_every_page():
    assert set(PAGES[1:]) == {to for to, _ in links(DOCS / "index.md")} | {DOCS / "index.md"}


def quoted(*pages):
    """The words that stand in backticks."""
    spans = (span for page in pages for span in re.findall(r"`([^`]+)`", BLOCK.sub("", read(page))))
    return {word for span in spans for word in re.findall(r"(?:--)?\w[\w-]*", span)}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_that_the_command_accepts(name):
    examples = re.findall(rf"\bbgdiag {name}\b(.*)", run(f"bgdiag {name} --help").partition("Example")[2])
    assert examples
    for example in examples:
        main.get_command(None, name).make_context(name, shlex.split(example.partition(" > ")[0]))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_has_help(name):
    assert [p.name for p in main.get_command(None, name).params if isinstance(p, click.Option) and not p.help] == []


def test_the_generated_reference_has_every_command_part_and_public_name():
    assert "--false-alarm-rate" in reference.commands() and "--time-zone" in reference.commands()
    assert re.findall(r"^### (\w+)", reference.commands(), re.MULTILINE) == COMMANDS
    parts = [json.loads(line)["name"] for line in run("bgdiag parts --json").splitlines()]
    assert re.findall(r"^### (\w+)", reference.parts(), re.MULTILINE) == parts
    assert sorted(re.findall(r"^::: bgdiag\.(\w+)", reference.api(), re.MULTILINE)) == sorted(bgdiag.__all__)


def test_environment_variables_are_documented():
    used = {name for path in (ROOT / "bgdiag").rglob("*.py") for name in re.findall(r"BGDIAG_\w+", read(path))}
    assert used == {word for word in quoted(DOCS / "commands.md") if word.startswith("BGDIAG_")}


@pytest.mark.parametrize("name", bgdiag.__all__)
def test_public_functions_document_their_parameters(name):
    thing = getattr(bgdiag, name)
    members = [getattr(thing, key) for key in vars(thing) if not key.startswith("_")] if inspect.isclass(thing) else []
    for function in filter(inspect.isroutine, (thing, *members)):
        if callable(function):
            assert function.__doc__, function
            described = set(re.findall(r"^ +\**(\w+): ", function.__doc__.partition("Args:")[2], re.MULTILINE))
            assert described == set(inspect.signature(function).parameters) - {"self"}, function


def json_section(*titles):
    sections = dict(re.findall(r"^## (\w+)\n(.*?)(?=^## |\Z)", read(DOCS / "json.md"), re.MULTILINE | re.DOTALL))
    return {word for title in titles for word in re.findall(r"`(\w+)`", sections[title])}


def fields(kind):
    """Those of a dataclass and of all within it, so that none is missed for being empty in an example."""
    if not dataclasses.is_dataclass(kind):
        return {name for argument in typing.get_args(kind) for name in fields(argument)}
    return {name for f in dataclasses.fields(kind) if f.name not in NO_KEYS for name in (f.name, *fields(f.type))}


def test_every_key_of_a_diagnosis_is_in_the_reference():
    assert {"verdict", "uncertainty", "smallest_leak"} <= fields(bgdiag.Diagnosis) <= json_section("diagnose", "drift")


def test_every_key_of_a_trend_is_in_the_reference():
    assert {"earliest", "repairs"} <= fields(bgdiag.Trend) <= json_section("trend")


def keys(value, *, by_name=False):
    if isinstance(value, list):
        return {key for item in value for key in keys(item)}
    if not isinstance(value, dict):
        return set()
    named = ("parameters", "noise", "ports", "suspects", "wear", "causality", "mistaken_for", "simulated")
    within = {found for key, item in value.items() for found in keys(item, by_name=key in named)}
    return within if by_name else within | set(value)


@pytest.mark.parametrize(
    "command",
    [
        "check models/three_tank.yaml models/logs/three_tank_inputs.csv --step 50 --steady",
        "check models/adder.bench",
        "calibrate models/three_tank.yaml short.csv",
        f"drift {EXAMPLE}",
        "estimate models/three_tank.yaml short.csv",
        "log short.csv",
        f"monitor {EXAMPLE} --once",
        "parts",
        "simulate models/three_tank.yaml short.csv --out run.csv",
    ],
)
def test_every_key_of_the_other_commands_is_in_the_reference(command, scratch):
    Path("short.csv").write_text("\n".join(read(ROOT / EXAMPLE.split()[1]).splitlines()[:120]) + "\n")
    printed = keys([json.loads(line) for line in run(f"bgdiag {command} --json").splitlines()])
    name = command.split()[0]
    assert printed
    assert printed <= json_section(name, *["diagnose"] * (name in ("monitor", "drift")))
