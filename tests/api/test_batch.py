import logging
import os
import pickle
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import bgdiag
from bgdiag import BgdiagError, diagnose_many
from bgdiag.common.workers import in_processes, spread
from tests import ladder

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


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 60}
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **settings) as started:
        yield started


def test_the_logs_that_are_left_get_errors_once_all_workers_are_gone(fleet, cluster, monkeypatch):
    outcomes = diagnose_many(fleet[0], fleet[1][:1] * 60, scheduler=cluster.scheduler_address)
    assert next(outcomes).verdict == "fault"
    cluster.sync(cluster.workers[0].close)
    monkeypatch.setattr("bgdiag.common.workers._PATIENCE", 0.5)
    rest = list(outcomes)
    assert len(rest) == 59 and "all workers have gone" in rest[-1].error


def test_a_worker_of_another_version_does_no_work(fleet, cluster, monkeypatch):
    outcomes = diagnose_many(*fleet, scheduler=cluster.scheduler_address)
    monkeypatch.setattr("bgdiag.common.workers._VERSION", "0.0")  # the worker is in this process
    assert "a worker runs bgdiag 0.0" in next(outcomes).error
    outcomes.close()


def write_ladder(kilohms):
    """Its first resistor is in a file that an included file includes."""
    model = ladder.model() | {"include": ["lib/outer.yaml", "lib/../lib/outer.yaml"]}
    model["elements"]["r1"] = {"kind": "R", "flow": "current(e)"}
    Path("lib").mkdir(exist_ok=True)
    Path("lib/outer.yaml").write_text("include: [inner.yaml]")
    points = f"[[{-20 * kilohms}, -20], [{20 * kilohms}, 20]]"
    Path("lib/inner.yaml").write_text(f"tables: {{current: {{from: V, to: mA, points: {points}}}}}")
    Path("rig.yaml").write_text(bgdiag.Rig.from_dict(model).text, encoding="utf-8")


def test_a_worker_keeps_no_old_included_file(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for kilohms in (1, 2):
        write_ladder(kilohms)
        (outcome,) = diagnose_many("rig.yaml", [ladder.log(100, r1=kilohms)], scheduler=cluster.scheduler_address)
        assert outcome.verdict == "healthy"


def test_a_rig_keeps_its_included_files_as_they_were_loaded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_ladder(1)
    rig, log = bgdiag.load("rig.yaml"), ladder.log(100)
    (tmp_path / "elsewhere").mkdir()
    write_ladder(2)
    assert rig.calibrate(log).rig.diagnose(log).verdict == "healthy"
    rig.monitor(state="state").feed(log)
    with pytest.raises(BgdiagError, match="another model"):
        bgdiag.load("rig.yaml").monitor(state="state")
    monkeypatch.chdir("elsewhere")
    assert pickle.loads(pickle.dumps(rig)).diagnose(log).verdict == "healthy"
    write_ladder(3)
    with pytest.raises(BgdiagError, match="differs from the file"):
        rig.save("copy.yaml")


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

    monkeypatch.setattr("bgdiag.common.workers._Pool", pool)
    monkeypatch.setattr("bgdiag.common.workers.sys", SimpleNamespace(platform="win32"))
    with pytest.raises(LookupError, match="61"):
        next(in_processes(str, range(200), 128, None))


def test_processes_join_in_only_if_the_work_is_long(monkeypatch):
    monkeypatch.setattr("bgdiag.common.workers.cores", lambda: 2)

    def done():
        return list(spread(_process_of, range(12), None, None, None, None))

    assert done() == [(i, os.getpid()) for i in range(12)]
    monkeypatch.setattr("bgdiag.common.workers._WORTH_HELP", 0)
    numbers, processes = zip(*done(), strict=True)
    assert numbers == tuple(range(12)) and len(set(processes)) == 2 and processes[1:].count(os.getpid())


def _process_of(number):
    time.sleep(0.01)
    return number, os.getpid()
