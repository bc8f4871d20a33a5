import numpy as np

import bgdiag
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.preprocess import screen
from bgdiag.estimation.submodels import Submodels
from bgdiag.estimation.transients import with_transients
from bgdiag.io.matching import read_record

CYCLE = """
format: 1
tables:
  command: {from: s, to: V, points: [[0, 1], [19.8, 1], [19.81, 5], [60, 5]]}
elements:
  supply: {kind: Se, effort: command(t)}
  loop: {kind: "1"}
  wire: {kind: R, value: 1 ohm ± 2 %}
  store: {kind: C, value: 0.1 F ± 2 %, initial: 0.1 C}
bonds: [supply -> loop, loop -> wire, loop -> store]
sensors:
  current: {measures: wire.f, unit: A, noise: 0.005 A}
"""


def test_a_pulse_where_the_model_turns_stays_and_a_spike_elsewhere_goes():
    rig = bgdiag.Rig.from_text(CYCLE)
    worn = rig.simulate(until="59 s", step="1 s", parameters={"store.value": "0.13 F"}, noise=True, seed=0)
    record = read_record(worn, rig.network)
    record.readings["current"][40] += 0.5
    record = screen(record, rig.network)
    assert set(record.spikes["current"]) == {0, 20, 40}
    submodels = Submodels(rig.network, ["current"])
    kept = with_transients([fit_healthy(submodels.likelihood(submodels.whole, record))], record)
    assert np.flatnonzero(np.isnan(kept.readings["current"])).tolist() == [40]
