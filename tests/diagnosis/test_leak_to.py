import numpy as np
import pytest

import bgdiag

VACUUM = """
inputs:
  ambient: {unit: bar}
  suction: {unit: bar}
elements:
  pump: {kind: Se, effort: suction, suspect: false}
  line: {kind: 1}
  hose: {kind: R, value: 1 bar*s/L, suspect: false}
  chamber: {kind: 0, leak_to: BEYOND}
  air: {kind: C, value: 2 L/bar, initial: 0.3 bar}
bonds:
  - pump -> line -> hose, chamber
  - chamber -> air
sensors:
  p: {measures: air.e, unit: bar, noise: 2 mbar, suspect: false}
"""


def vacuum(tmp_path, beyond):
    (tmp_path / "rig.yaml").write_text(VACUUM.replace("BEYOND", beyond), encoding="utf-8")
    return bgdiag.load(tmp_path / "rig.yaml")


@pytest.mark.parametrize("beyond", ["ambient", "1 bar", "2*ambient - ambient"])
def test_a_leak_flows_inwards_from_a_higher_pressure(tmp_path, beyond):
    rig, held = vacuum(tmp_path, beyond), {"ambient": "1 bar", "suction": "0.3 bar"}
    for value in ("0.25 L/s/bar", "0.175 L/s"):
        run = rig.simulate(held, until="60 s", faults=f"chamber.leak, value={value}")
        assert run["p"][-1].magnitude == pytest.approx((0.3 + 0.25 * 1) / 1.25, rel=1e-4)


def test_an_inward_leak_is_found(tmp_path):
    rig, inputs = (
        vacuum(tmp_path, "ambient"),
        {"ambient": "1 bar", "suction": lambda t: f"{0.4 + 0.2 * np.sin(t / 5)} bar"},
    )
    fault = "chamber.leak, value=0.1 L/s/bar, onset=40 s"
    run = rig.simulate(inputs, until="100 s", step="0.5 s", faults=fault, noise=True, seed=1)
    diagnosis = rig.diagnose(run.to_dataframe())
    assert diagnosis.faults[0].suspects[0].component == "chamber"
    assert "chamber leaks inwards" in str(diagnosis)


def test_what_a_leak_goes_to_is_an_effort(tmp_path):
    with pytest.raises(bgdiag.BgdiagError, match=r"chamber\.leak_to is in m"):
        vacuum(tmp_path, "1 m")
