"""A state has one user at a time, and none is locked out by one that has ended."""

import gc
import io
import subprocess
import sys

import pytest

from bgdiag import BgdiagError
from tests.ladder import log, rig

CLAIM = (
    "import sys; from bgdiag.io.claims import Claim; claim = Claim(sys.argv[1]); print(flush=True); sys.stdin.read()"
)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


def is_free(state):
    """To another process."""
    done = subprocess.run([sys.executable, "-c", CLAIM, state], input="", capture_output=True, text=True)
    assert done.returncode == 0 or "is in use" in done.stderr
    return done.returncode == 0


def test_another_process_keeps_out_a_monitor_and_a_trend_until_it_is_killed(state, tmp_path):
    with subprocess.Popen([sys.executable, "-c", CLAIM, state], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        for use in (lambda: rig().monitor(state=state), lambda: rig().trend([log(60)], state=state)):
            with pytest.raises(BgdiagError, match="is in use"):
                use()
        assert not state.exists()
        other.kill()
    assert rig().monitor(state=state).feed(log(50))


def test_a_monitor_holds_its_state_until_it_finishes_or_is_dropped(state):
    frame, monitor = log(100), rig().monitor(state=state)
    monitor.feed(frame[:50])
    assert not is_free(state)
    monitor.finish()
    assert is_free(state)
    monitor.feed(frame[50:])
    assert monitor.rows == 100 and not is_free(state)
    gc.disable()
    try:
        del monitor
        assert is_free(state)
    finally:
        gc.enable()


def test_a_new_monitor_takes_over_and_the_old_one_saves_no_more(state):
    frame, old = log(150), rig().monitor(state=state)
    old.feed(frame[:50])
    new = rig().monitor(state=state)
    with pytest.raises(BgdiagError, match="is in use"):
        old.feed(frame[50:])
    new.feed(frame[50:100])
    new.finish()
    with pytest.raises(BgdiagError, match="saved by another"):
        old.feed(frame[50:])
    assert rig().monitor(state=state).rows == 100


def test_a_monitor_that_follows_a_stream_is_not_taken_over(state):
    events = rig().monitor(state=state).follow(io.BytesIO(log(50).to_csv(index=False).encode()))
    next(events)
    with pytest.raises(BgdiagError, match="is in use"):
        rig().monitor(state=state)
    assert list(events)[-1].kind == "stop" and rig().monitor(state=state).rows == 50
