import numpy as np
import pandas as pd
import pytest

from bgdiag import BgdiagError, System


def shifter():
    return System().input("a").gate("n", "NOT", "a").gate("q", "DFF", "n")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "log.csv").write_text(text)
        return tmp_path / "log.csv"

    return save


COLUMNS = {"a": [0, 1, 0, 0], "q": [None, 1, 0, 0]}


@pytest.mark.parametrize(
    "log",
    [
        "a,q\n0,\n1,1\n0,0\n0,0\n",
        "Bench 3\n\nA;Q\n0;x\n1;1\n0;0\n0;0\n",
        "a,q\nfalse,\ntrue,true\nfalse,false\nfalse,false\n",
        "a,q\n0.0,NaN\n1.0,1.0\n0.0,0.0\n0.0,0.0\n",
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS, dtype="boolean"),
        {name: np.array(cells, float) for name, cells in COLUMNS.items()},
        [{"a": 0}, {"a": "H", "q": "1"}, {"a": False, "q": "low"}, {"a": 0, "q": 0}],
    ],
)
def test_every_form_of_a_log_gives_one_result(saved, log):
    result, clean = shifter().diagnose(saved(log) if isinstance(log, str) else log), shifter().diagnose(COLUMNS)
    assert (result.faults, result.next_probe, result.probe_row) == (clean.faults, "n", 3)


def test_wires_may_have_numbers_for_names(saved):
    system = System().input("1").input("2").gate("10", "AND", "1", "2")
    assert system.diagnose(saved("1,2,10\n1,1,0\n")).faults[0].suspects[0].component == "10"


def test_a_wire_named_t_is_not_the_time(saved):
    system = System().input("t").gate("time", "DFF", "t")
    assert system.diagnose(saved("t,time\n1,0\n0,1\n1,0\n")).verdict == "healthy"


@pytest.mark.parametrize("order", [1, -1])
def test_the_onset_is_on_the_logs_time_axis(saved, order):
    rows = ["10,0,", "20,1,1", "30,0,0", "40,0,0"][::order]
    (fault,) = shifter().diagnose(saved("\n".join(["time [ms],a,q", *rows]))).faults
    assert (fault.onset, fault.row) == (pytest.approx(0.04), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,q\n0,1\n1,3.3\n", r"log.csv:3: 'q' cannot read 3.3. Give 0 or 1"),
        ("x,y\n0,1\n", "no readings of the model's wires"),
        ("a\n0\n1\n", "only inputs"),
        ("a,q,Q\n0,1,0\n", "two columns"),
        ("time,a,q\n1,0,1\n3,0,1\n2,0,1\n", "log.csv:4: time runs backwards"),
    ],
)
def test_a_bad_log_is_refused(saved, text, message):
    with pytest.raises(BgdiagError, match=message):
        shifter().diagnose(saved(text))


def test_what_is_missing_or_ignored_is_said():
    missing, ignored = shifter().diagnose({"other": [0, 1], "q": [0, 1]}).warnings
    assert "no readings of a," in missing
    assert "no wire 'other'" in ignored


@pytest.mark.parametrize("reading", [{3: "0"}, [None, None, 0, None]])
def test_a_reading_goes_to_its_row(reading):
    (fault,) = shifter().diagnose(COLUMNS, readings={"n": reading}).faults
    assert [suspect.component for suspect in fault.suspects] == ["n"]


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        ({"nn": 1}, "Did you mean 'n'"),
        ({"n": "2"}, "Give 0 or 1"),
        ({"n": {5: 1}}, "1 to 4"),
        ({"n": [1, 0]}, "4 rows"),
    ],
)
def test_a_bad_reading_is_refused(readings, message):
    with pytest.raises(BgdiagError, match=message):
        shifter().diagnose(COLUMNS, readings=readings)


def test_a_misspelt_input_is_an_error_and_no_unknown_input():
    gate = System("gate").input("select").input("data").gate("y", "AND", "select", "data")
    assert gate.diagnose({"data": 1, "y": 0}).verdict == "healthy"
    with pytest.raises(BgdiagError, match=r"no column 'select'\. Did you mean 'selcet'"):
        gate.diagnose({"selcet": 1, "data": 1, "y": 0})
