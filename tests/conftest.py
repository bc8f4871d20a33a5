import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
    phases=[Phase.explicit, Phase.generate],  # shrinking a failed rig takes many minutes
)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session", autouse=True)
def _receipts_apart(tmp_path_factory):
    """What the tests write is not recorded among the user's outputs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="session")
def shared():
    """The benchmark data beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs ../shared")
    return folder


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Before the workers start: give each one thread, and compile the kernel into its cache once for all of them."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    example = ["models/three_tank.yaml", "models/logs/three_tank_simulated.csv"]
    subprocess.run([sys.executable, "-m", "bgdiag", "diagnose", *example], cwd=ROOT, capture_output=True)
