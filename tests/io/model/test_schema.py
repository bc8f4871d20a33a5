import json
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from jsonschema import Draft202012Validator

from bgdiag.cli import main
from bgdiag.io.model.elements import LAWS
from bgdiag.io.model.submodels import DOMAINS, LIBRARY, SECTIONS, library

MODELS = Path(__file__).parents[3] / "models"


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(CliRunner().invoke(main, ["schema"]).output)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


@pytest.mark.parametrize(
    "path", [*sorted(MODELS.glob("*.yaml")), *sorted(LIBRARY.glob("*.yaml"))], ids=lambda p: p.stem
)
def test_every_model_fits(validator, path):
    validator.validate(yaml.safe_load(path.read_text(encoding="utf-8")))


def test_a_formula_split_at_its_commas_fits(validator):
    validator.validate(yaml.safe_load("elements: {r: {kind: R, flow: if(e > 0, e, 0)}}"))


def test_it_knows_what_the_reader_knows(validator):
    definitions = validator.schema["$defs"]
    kinds, parts = definitions["element"]["properties"]["kind"]["anyOf"]
    assert set(validator.schema["properties"]) == set(SECTIONS)
    assert set(map(str, kinds["enum"])) == set(LAWS)
    assert set(parts["examples"]) == set(library())
    assert set(map(str, definitions["domain"]["enum"])) == set(DOMAINS)


@pytest.mark.parametrize(
    "text",
    [
        "elemnts: {}",
        "elements: {r: {value: 1}}",
        "elements: {r: {kind: R}}",
        "elements: {r: {kind: R, value: 1, flow: e}}",
        "elements: {my r: {kind: 0}}",
        "{elements: {}, sensors: {v: {unit: V}}}",
        "{elements: {}, sensors: {v: {measures: x, nosie: 1}}}",
    ],
)
def test_a_wrong_model_does_not_fit(validator, text):
    assert not validator.is_valid(yaml.safe_load(text))
