import json

import pytest
from click.testing import CliRunner

from bgdiag.cli import main


@pytest.fixture
def ask(tmp_path):
    chain = [f"g{i} = BUFF(g{i - 1})" for i in range(1, 5)]
    (tmp_path / "chain.bench").write_text("\n".join(["INPUT(g0)", "OUTPUT(g4)", *chain]))

    def run(log, typed):
        (tmp_path / "log.csv").write_text(log)
        files = [str(tmp_path / name) for name in ("chain.bench", "log.csv")]
        result = CliRunner().invoke(main, ["diagnose", *files, "--ask", "--json"], input=typed)
        assert result.exit_code == 1
        return [suspect["component"] for suspect in json.loads(result.stdout)["faults"][0]["suspects"]], result.stderr

    return run


def test_the_dialogue_goes_on_until_one_gate_is_left(ask):
    suspects, said = ask("g0,g4\n1,0\n", "1\nlow\n")
    assert suspects == ["g3"]
    assert said.index("Measure g2 ") < said.index("Suspects: g3 or g4") < said.index("Measure g3 ")


def test_a_reading_is_asked_for_in_the_row_where_it_tells(ask):
    suspects, said = ask("g0,g4\n1,0\n0,0\n", "0\n0\n")
    assert suspects == ["g1"]
    assert "Measure g2 in row 1 " in said


def test_a_bad_reading_is_asked_for_again(ask):
    suspects, said = ask("g0,g4\n1,0\n", "7\n1\n1\n")
    assert suspects == ["g4"]
    assert "Give 0 or 1" in said


@pytest.mark.parametrize("typed", ["1\n", "1\n\n", "1\nq\n", "1\nx\nx\n"])
def test_stopping_keeps_what_was_learnt(ask, typed):
    assert ask("g0,g4\n1,0\n", typed)[0] == ["g3", "g4"]
