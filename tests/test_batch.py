import logging
import os
import signal
import subprocess
import sys
import textwrap
from types import SimpleNamespace

import pytest

import bgdiag
from bgdiag import BgdiagError, diagnose_many
from bgdiag.workers import in_processes

NETLIST = "INPUT(a)\nOUTPUT(y)\nx = NOT(a)\ny = NOT(x)\n"
FRAIL = """
    import os, signal
    from pathlib import Path
    from bgdiag import Diagnosis

    class Model:
        '''Its process is killed by a log of 1, the first time; and by a log of 2, every time.'''

        def diagnose(self, log, mark):
            kind = log.columns["kind"][0]
            if kind == 2 or (kind == 1 and not Path(mark).exists()):
                Path(mark).touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return Diagnosis("healthy", log=str(log.columns["number"][0]))
"""
CLUSTER = """
import distributed, threading
cluster = distributed.LocalCluster(
    n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
)
print(cluster.scheduler_address, flush=True)
threading.Event().wait(120)
"""
posix = pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="kills a process")


@pytest.fixture
def fleet(tmp_path):
    (tmp_path / "two.bench").write_text(NETLIST)
    for name, text in {"good": "a,y\n1,1\n", "bad": "a,y\n1,0\n", "empty": ""}.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "two.bench", [tmp_path / name for name in ("bad", "empty", "good", "absent", "bad")]


@pytest.fixture
def frail(tmp_path, monkeypatch):
    (tmp_path / "frail_model.py").write_text(textwrap.dedent(FRAIL))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    def run(kinds, **where):
        logs = [{"kind": kind, "number": number} for number, kind in enumerate(kinds)]
        outcomes = list(diagnose_many(__import__("frail_model").Model(), logs, mark=str(tmp_path / "died"), **where))
        assert (tmp_path / "died").exists()
        return [float(o.diagnosis.log) if o.diagnosis else o.error for o in outcomes]

    return run


def test_order_is_kept_and_a_bad_log_spoils_no_other(fleet):
    alone = list(diagnose_many(*fleet))
    assert [outcome.verdict for outcome in alone] == ["fault", "error", "healthy", "error", "fault"]
    assert [outcome.log for outcome in alone] == list(map(str, fleet[1]))
    assert list(diagnose_many(*fleet, jobs=2)) == alone


def test_outcomes_come_as_they_are_known(fleet):
    def logs():
        yield fleet[1][0]
        pytest.fail("asked for the second log before the first outcome was given")

    assert next(diagnose_many(fleet[0], logs())).verdict == "fault"


def test_what_would_spoil_every_log_is_raised_at_once(fleet):
    model, logs = fleet
    unsendable = bgdiag.System().input("a").component("y", lambda a: a, "a")
    for call in (
        lambda: diagnose_many("absent.bench", logs),
        lambda: diagnose_many(model, logs[0]),
        lambda: diagnose_many(model, logs, reading={"encoding": "none"}),
        lambda: diagnose_many(unsendable, logs, jobs=2),
    ):
        with pytest.raises(BgdiagError):
            call()


@posix
def test_a_killed_process_loses_nothing(frail):
    found = frail([0, 1, 0, 2, 0], jobs=2)
    assert found[:3] + found[4:] == [0, 1, 2, 4] and "died each time" in found[3]


@posix
def test_a_cluster_gives_the_same_and_survives_a_killed_worker(fleet, frail):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 60}
    with distributed.LocalCluster(n_workers=2, **settings) as cluster:
        address = cluster.scheduler_address
        assert list(diagnose_many(*fleet, scheduler=address)) == list(diagnose_many(*fleet))
        assert frail([0, 0, 1, 0, 0], scheduler=address) == [0, 1, 2, 3, 4]


def test_a_scheduler_that_dies_gives_errors_and_no_traceback(fleet, caplog):
    distributed = pytest.importorskip("distributed")
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], **quiet) as cluster:
        logging.getLogger(distributed.__name__).addHandler(caplog.handler)
        try:
            outcomes = diagnose_many(fleet[0], fleet[1][:1] * 60, scheduler=cluster.stdout.readline().strip())
            assert next(outcomes).verdict == "fault"
            cluster.kill()
            assert "the scheduler has gone" in list(outcomes)[-1].error
        finally:
            cluster.kill()
            logging.getLogger(distributed.__name__).removeHandler(caplog.handler)
    assert "Traceback" not in caplog.text


def test_a_missing_extra_says_what_to_install(fleet, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(BgdiagError, match=r"bgdiag\[cluster\]"):
        list(diagnose_many(*fleet, scheduler="unused"))


def test_leaving_the_loop_ends_the_workers(fleet):
    script = (
        "import bgdiag, multiprocessing, sys\n"
        "outcomes = bgdiag.diagnose_many(sys.argv[1], sys.argv[2:] * 20, jobs=2)\n"
        "next(outcomes), outcomes.close(), print(multiprocessing.active_children())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, fleet[0], *fleet[1]], capture_output=True, text=True, timeout=60
    )
    assert (done.stdout, done.stderr) == ("[]\n", "")


def test_windows_gets_no_more_processes_than_it_allows(monkeypatch):
    def pool(work, jobs):
        raise LookupError(jobs)

    monkeypatch.setattr("bgdiag.workers._Pool", pool)
    monkeypatch.setattr("bgdiag.workers.sys", SimpleNamespace(platform="win32"))
    with pytest.raises(LookupError, match="61"):
        next(in_processes(str, range(200), 128, None))
