"""What is asked of Windows, with its libraries stood in for."""

from types import SimpleNamespace

import pytest
from capture.device_kit import ScriptedSensor

from voxcap.capture.kinect import loading
from voxcap.capture.live import windows
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.realsense import streams as realsense
from voxcap.cli.sensor_options import stop_request
from voxcap.errors import VoxcapError

CTRL_C, CLOSE = 0, 2


@pytest.fixture
def system(monkeypatch):
    system = SimpleNamespace(timers=[], handlers=[], held_s=[])
    system.timeBeginPeriod = lambda ms: system.timers.append(ms) or 0
    system.timeEndPeriod = system.timers.remove
    system.SetConsoleCtrlHandler = lambda handler, add: system.handlers.append(handler)
    monkeypatch.setattr(windows, "system_library", lambda name: system)
    monkeypatch.setattr(windows, "time", SimpleNamespace(sleep=system.held_s.append))
    windows._console_handler.cache_clear()
    yield system
    windows._console_handler.cache_clear()


def test_the_timer_ticks_every_millisecond_only_while_sensors_run(system):
    with SensorStreams([ScriptedSensor("a")]):
        assert system.timers == [1]
    assert system.timers == []


def test_closing_the_console_ends_the_capture_and_holds_the_process_open(system):
    with stop_request() as stopping:
        [handler] = system.handlers
        assert not handler(CTRL_C) and not stopping.is_set()
        assert handler(CLOSE) and stopping.is_set() and system.held_s == [5]


def test_a_library_that_does_not_load_on_windows_names_the_runtime(tmp_path, monkeypatch):
    def fail(*_):
        raise VoxcapError("It is broken.") from ImportError("DLL load failed")

    on_windows = SimpleNamespace(platform="win32")
    (tmp_path / "k4a.dll").write_text("no library")
    monkeypatch.setattr(realsense, "import_extra", fail)
    for module, load in ((loading, lambda: loading.load_k4a(tmp_path)), (realsense, realsense.load_pyrealsense2)):
        monkeypatch.setattr(module, "sys", on_windows)
        with pytest.raises(VoxcapError, match=r"Visual C\+\+ runtime"):
            load()
    monkeypatch.setattr(loading, "sys", SimpleNamespace(platform="linux"))
    with pytest.raises(VoxcapError, match=r"came with it\.$"):
        loading.load_k4a(tmp_path)
