from types import SimpleNamespace

import pytest

from bgdiag.monitoring.alarms import Alarm, AlarmLog
from bgdiag.monitoring.review import Cause
from bgdiag.results.diagnosis import Fault, Suspect


@pytest.mark.parametrize(("refuted", "told"), [(False, []), (True, ["gone"])])
def test_an_old_fault_that_a_window_does_not_show_has_gone_only_if_the_window_refutes_it(refuted, told):
    fault = Fault(1.0, "abrupt", (Suspect("valve", "a", 0.5, 1.0),))
    log = AlarmLog([Alarm(1, fault, fault, Cause("valve", "a", -1.0), fits=True, recent=False)])
    review = SimpleNamespace(detections=(), fits=True, covers=lambda _: True, refutes=lambda _: refuted)
    assert [event.kind for event in log.update([review], first_window=False, settling=False)] == told
    assert log.alarms[0].present is not refuted
