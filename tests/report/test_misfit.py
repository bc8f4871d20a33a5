import json
from collections import Counter
from pathlib import Path

import bgdiag
from bgdiag.report.batch import summary_row, summary_table
from bgdiag.report.phrases import fleet_headline
from bgdiag.results.diagnosis import Coverage, Diagnosis, SetupError

MODEL = Path(__file__).parents[2] / "models" / "three_tank.yaml"
REVERSED = SetupError("sign", ("h<1>",), None, "h<1> is reversed.", "Swap its wires.")
MISFIT = Diagnosis(
    "misfit", reasons=("It is off.",), setup=(REVERSED,), judged=(Coverage("h1", ((0, 9),)),), log="a.csv"
)


def test_a_misfit_and_its_slips_show_in_every_form(tmp_path):
    assert str(MISFIT).splitlines() == ["SETUP   h<1> is reversed.", "        Swap its wires.", "MISFIT  It is off."]
    assert json.loads(json.dumps(MISFIT.to_dict()))["setup"][0]["columns"] == ["h<1>"]
    table = summary_table([summary_row("a.csv", MISFIT)] * 2)
    assert "misfit   setup: sign h<1>" in table and table.endswith("2 that the model does not fit")
    assert "does not fit 2" in fleet_headline(Counter(misfit=2, healthy=1))
    for results in ([MISFIT], [MISFIT, MISFIT]):
        bgdiag.write_report(tmp_path / "r.html", bgdiag.load(MODEL), results)
        assert "h&lt;1&gt; is reversed." in (tmp_path / "r.html").read_text()
