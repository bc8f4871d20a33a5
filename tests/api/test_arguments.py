"""An argument of the wrong type gets an error that names it."""

import numpy as np
import pandas as pd
import pytest

import bgdiag
from bgdiag import BgdiagError, Injection, System
from tests.ladder import log, rig

LOG = log(40)


def inverter():
    return System().input("a").gate("y", "NOT", "a")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rig().draw(around=3), "'around' cannot be 3. Give a text or a list in which each is a text."),
        (lambda: rig().design(probes=3), "'probes' cannot be 3. Give a list in which each is a text."),
        (lambda: rig().design(probes=[3]), "'probes' cannot be this list"),
        (lambda: rig().diagnose(LOG, progress=True), "'progress' cannot be True. Give a function."),
        (lambda: rig().diagnose(LOG, readings=[3]), "Give a dict"),
        (lambda: rig().drift(LOG, false_alarm_rate=[0.1]), "Give a number"),
        (lambda: rig().calibrate(LOG, narrow="no"), "True or False"),
        (lambda: rig().save("unwritten.yaml", force="no"), "True or False"),
        (lambda: rig().trend([LOG], hours=3), "'hours'"),
        (lambda: rig().trend([LOG], reading={"seperator": ";"}), "Did you mean 'separator'"),
        (lambda: rig().monitor(windows=300), "no option 'windows'"),
        (lambda: rig().monitor(state=3), "'state' cannot be 3"),
        (lambda: rig().monitor().push([1, 2]), "'sample'"),
        (lambda: next(rig().monitor().follow(LOG)), "use feed"),
        (lambda: bgdiag.diagnose_many(rig(), 3), "'logs'"),
        (lambda: bgdiag.diagnose_many(rig(), LOG), "list of logs"),
        (lambda: bgdiag.diagnose_many(3, [LOG]), "path of a file"),
        (lambda: bgdiag.diagnose_many(rig(), [LOG], jobs=1.5), "whole number"),
        (lambda: bgdiag.diagnose_many(rig(), [LOG], rules=3), "Did you mean 'rule'"),
        (lambda: bgdiag.write_report("unwritten.html", rig(), [3]), "what diagnose"),
        (lambda: bgdiag.read_log(LOG, encoding=8), "'encoding'"),
        (lambda: bgdiag.units(3), "Give a text"),
        (lambda: bgdiag.Rig.from_bondgraphtools("m.bg", sensors={"u": "C1.e"}), "a dict in which each is a dict"),
        (lambda: Injection(3), "valve.a"),
        (lambda: inverter().gate("z", "AND", ["a", "y"]), "'inputs'"),
        (lambda: inverter().input("b", levels=3), "'levels'"),
        (lambda: inverter().draw(around=3), "'around'"),
    ],
)
def test_the_error_says_what_to_give(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(BgdiagError) as caught:
        call()
    assert message in str(caught.value)


def test_what_numpy_and_pandas_give_passes():
    options = {"false_alarm_rate": np.float32(0.001), "intermittent": np.True_, "rule": np.int64(3)}
    assert rig().diagnose(LOG, **options).verdict == "healthy"
    assert bgdiag.read_log(LOG, missing=-9999).channels
    assert rig().draw(around=pd.Index(["r1"])).dot() == rig().draw(around=iter(["r1"])).dot()
    monitor = rig().monitor()
    for _, row in LOG.iterrows():
        monitor.push(row)
    monitor.finish()
    assert monitor.rows == len(LOG)
