import json

import pytest
from click.testing import CliRunner

from bgdiag import Rig
from bgdiag.cli import main
from tests import ladder
from tests.conftest import ROOT


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture
def files(tmp_path):
    ladder.rig().save(tmp_path / "rig.yaml")
    ladder.log(200, r1=1.3).to_csv(tmp_path / "good.csv", index=False)
    return tmp_path / "rig.yaml", tmp_path / "good.csv"


def test_it_prints_one_line_and_writes_a_model_that_is_quiet(files, tmp_path):
    before, out = files[0].read_bytes(), tmp_path / "fitted.yaml"
    result = run("calibrate", *files, "--out", out, "--json")
    assert result.exit_code == 0 and files[0].read_bytes() == before
    found = json.loads(result.stdout)["parameters"]["r1.value"]
    assert found["si"] == pytest.approx(1300, rel=0.03)
    assert found["si"] == pytest.approx(Rig.load(out).network.parameters["r1.value"].value)
    assert (run("diagnose", *files).exit_code, run("diagnose", out, files[1]).exit_code) == (1, 0)


def test_the_model_is_replaced_only_when_asked(files):
    model, log = files
    before = model.read_bytes(), log.read_bytes()
    assert "--overwrite" in run("calibrate", model, log, "--out", model.parent / "." / model.name).stderr
    assert "one of the logs" in run("calibrate", model, log, "--out", log, "--overwrite").stderr
    assert "Nothing was written" in run("calibrate", model, log).stdout
    assert (model.read_bytes(), log.read_bytes()) == before
    assert run("calibrate", model, log, "--overwrite").exit_code == 0
    assert Rig.load(model).network.calibrated


def test_bad_input_ends_with_status_2_and_writes_nothing(files, tmp_path):
    out = tmp_path / "fitted.yaml"
    for arguments in (
        (files[0], tmp_path / "missing.csv", "--out", out),
        (ROOT / "models" / "adder.bench", files[1], "--out", out),
        (*files, "--out", tmp_path / "no" / "fitted.yaml"),
    ):
        result = run("calibrate", *arguments, "--json")
        assert (result.exit_code, result.stdout, out.exists()) == (2, "", False)
