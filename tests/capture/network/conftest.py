import pytest

from voxcap.capture.live import devices
from voxcap.capture.network.keys import write_new_key

pytest.importorskip("zmq")


@pytest.fixture
def key(tmp_path):
    write_new_key(tmp_path / "lab.key")
    return tmp_path / "lab.key"


@pytest.fixture(autouse=True)
def no_local_sensors(monkeypatch):
    monkeypatch.setattr(devices, "find_devices", lambda _: devices.Devices())
