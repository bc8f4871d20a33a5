from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bgdiag
from bgdiag.results.diagnosis import Check, Diagnosis, Fault, Suspect, Trace

MODELS = Path(__file__).parents[2] / "models"
# A text that would act in HTML, in a script, in DOT, in a template or in Matplotlib, were it not kept as text.
AWKWARD = '</script><b id="x">&lt;\\N{{7}}$^$\'>];'


@pytest.fixture(scope="session")
def models():
    return MODELS


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture(scope="session")
def tanks():
    return bgdiag.load(MODELS / "three_tank.yaml")


@pytest.fixture(scope="session")
def clogged_log(tanks):
    """valve12 clogs at 300 s, and h3 has one wild reading at 100 s."""
    inputs = {"q1": (["0 s", "150 s", "400 s"], ["30 mL/s", "45 mL/s", "25 mL/s"]), "q2": "20 mL/s"}
    fault = "valve12.a, factor=0.6, onset=300"
    log = tanks.simulate(inputs, until="600 s", step="2 s", initial="steady", faults=fault, noise=True, seed=1)
    frame = log.to_dataframe()
    frame.loc[50, "h3 [cm]"] = 70.0
    return frame


@pytest.fixture(scope="session")
def clogged(tanks, clogged_log):
    return tanks.diagnose(clogged_log)


@pytest.fixture(scope="session")
def made_up():
    """A result of any size, a row a second. Each sensor reads 9 at a third of the log; h0 is 1 too high from half."""

    def make(sensors=2, rows=1000, **changes):
        time = np.arange(float(rows))
        healthy, late = np.sin(time / rows * 20), time >= rows // 2
        measured = healthy + np.random.default_rng(0).normal(0, 0.05, rows)
        measured[rows // 3] = 9
        traces = [Trace(f"h{i}", "cm", time, measured, healthy) for i in range(1, sensors)]
        traces.append(Trace("h0", "cm", time, measured + late, healthy, healthy + late))
        checks = (Check("h0", ("drain",), ((rows // 2, rows - 1),), ((0, rows // 2),)),)
        fault = Fault(rows // 2, "abrupt", (Suspect("drain", "unknown", None, 1.0),))
        return replace(Diagnosis("fault", faults=(fault,), checks=checks, traces=tuple(traces)), **changes)

    return make
