import pytest

from tests.plant.rigging import MOSQUITTO, Broker


@pytest.fixture(autouse=True)
def own_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("BGDIAG_CONFIG", str(tmp_path / "config"))
    for name in ("PASSWORD", "PASSWORD_FILE", "PUBLISH_PASSWORD", "PUBLISH_PASSWORD_FILE"):
        monkeypatch.delenv(f"BGDIAG_{name}", raising=False)


@pytest.fixture
def broker(tmp_path):
    if MOSQUITTO is None:
        pytest.skip("needs Mosquitto")
    broker = Broker(tmp_path)
    yield broker
    broker.stop()
