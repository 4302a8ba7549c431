"""The sensors and the background work, with no page."""

import re
import subprocess
import sys
import threading
import time
from dataclasses import replace
from types import SimpleNamespace
from urllib.request import Request, urlopen

import pytest
from capture.device_kit import small_take, wait_until
from viewer.browser_kit import PATIENCE_S
from viewer.viewer_kit import simulated_take

from voxcap.body.armature import turn
from voxcap.calibration.result import Calibration
from voxcap.calibration.rig import Rig
from voxcap.capture.source import Shot, Source
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError
from voxcap.progress import progress
from voxcap.simulation.takes import Scene, SimulatedTake
from voxcap.studio import station as station_module
from voxcap.studio.folder import StudioFolder
from voxcap.studio.jobs import Jobs
from voxcap.studio.rig_store import RigStore, moved_sensors
from voxcap.studio.station import Station
from voxcap.workflows.sensors import SensorChoice


class Device(Source):
    """Sends one image over and over, while it is plugged in."""

    period_s = 0.05
    is_plugged_in = True

    def __init__(self, sensor, depth):
        self.sensor = sensor
        self._depth = depth

    start = stop = lambda self: None

    def read(self, timeout_s):
        time.sleep(self.period_s)
        now_s = time.perf_counter()
        return Shot(time_us=round(1e6 * now_s), depth=self._depth, arrival_s=now_s) if self.is_plugged_in else None


@pytest.fixture
def rig(tmp_path, monkeypatch):
    take = open_take(simulated_take())
    devices = [Device(sensor, take.background()[sensor.name][0]) for sensor in take.rig.sensors]
    monkeypatch.setattr("voxcap.workflows.sensors.device_sources", lambda rig, **_: devices)
    monkeypatch.setattr("voxcap.workflows.live_session.LiveSession._track_until_outdated", lambda _: None)
    monkeypatch.setattr(station_module, "LEAVE_S", 0)
    folder = StudioFolder(tmp_path)
    ended = []
    station = Station(folder, SensorChoice(rig=take.folder / "rig.json"), ended.append)
    station.connect()
    wait_until(lambda: station.activity is None)
    yield SimpleNamespace(station=station, folder=folder, devices=devices, ended=ended)
    station.close()


def start_take(rig):
    rig.station.record_empty_room()
    wait_until(lambda: rig.station.activity is None)
    rig.station.record("Walk")
    wait_until(lambda: len(list(rig.folder.root.glob("takes/*/*/depth/[0-9]*"))) > 6)


def test_a_take_needs_the_empty_room_and_outlasts_a_lost_sensor(rig):
    with pytest.raises(VoxcapError, match="empty room"):
        rig.station.record("Walk")
    start_take(rig)
    with pytest.raises(VoxcapError, match="busy"):  # as from a second tab
        rig.station.record("Walk")
    rig.devices[1].is_plugged_in = False
    wait_until(lambda: rig.station.status()["sensors"][1]["state"] == "stopped" and rig.station.status()["warnings"])
    assert rig.station.activity == "recording"
    rig.station.stop()
    wait_until(lambda: rig.station.activity is None)
    [key] = rig.ended
    assert any("cam1 has stopped" in warning for warning in rig.folder.takes[key].warnings)
    assert len(open_take(rig.folder.takes.folder(key)).background()) == 3


def test_a_full_disk_ends_the_take_and_keeps_it(rig, monkeypatch):
    start_take(rig)
    monkeypatch.setattr(station_module, "RESERVE_BYTES", 10**18)
    wait_until(lambda: rig.station.activity is None)
    assert "disk is full" in rig.station.error
    assert len(open_take(rig.folder.takes.folder(*rig.ended))) >= 2
    with pytest.raises(VoxcapError, match="disk is full"):
        rig.station.record("Another")


def test_a_damaged_verdict_is_named_and_the_sensors_still_start(rig):
    rig.station.rigs.folder.mkdir(parents=True)
    (rig.station.rigs.folder / "verdict.json").write_text("{")
    rig.station.connect()
    wait_until(lambda: rig.station.activity is None)
    status = rig.station.status()
    assert len(status["sensors"]) == 3 and "verdict.json" in status["warnings"][0]


def test_a_verdict_never_claims_perfect_agreement(tmp_path, monkeypatch):
    take = open_take(small_take(tmp_path / "recording"))
    close = Calibration(rig=take.rig, residuals_m=dict.fromkeys("abc", 0.0003), measure="distance", points_m={})
    monkeypatch.setattr("voxcap.studio.rig_store.calibrate", lambda *_, **__: close)
    monkeypatch.setattr("voxcap.studio.rig_store.save_calibration", lambda *_, **__: None)
    RigStore(tmp_path).calibrate_from(take.folder, None)
    assert RigStore(tmp_path).verdict().sentences == ["The sensors agree to within 1 mm."]


def test_a_nodes_replay_is_treated_as_a_replay(tmp_path, monkeypatch):
    pytest.importorskip("zmq")
    from capture.network.network_kit import node_in_thread, replay_of

    from voxcap.capture.live import devices
    from voxcap.capture.network.keys import write_new_key

    monkeypatch.setattr(devices, "find_devices", lambda _: devices.Devices())
    monkeypatch.setattr("voxcap.workflows.live_session.LiveSession._track_until_outdated", lambda _: None)
    monkeypatch.setattr(station_module, "LEAVE_S", 0)
    write_new_key(key := tmp_path / "lab.key")
    with node_in_thread(key, replay_of(small_take(tmp_path / "take", frames=45), *"abc")) as address:
        station = Station(StudioFolder(tmp_path / "studio"), SensorChoice(nodes=[address], key=key), print)
        try:
            station.connect()
            wait_until(lambda: station.activity is None, PATIENCE_S)
            assert station.rigs.folder.name == "replay"  # so the real sensors' calibration is safe
            station.record_empty_room()
            wait_until(lambda: station.activity is None, PATIENCE_S)
            assert [image.max() for image in station.session.background["a"]] == [4000]
            wait_until(lambda: station.status()["sensors"][0]["remedy"] == "The replay has ended.", PATIENCE_S)
        finally:
            station.close()


@pytest.mark.parametrize("kind", ["tof", "stereo"])
def test_a_knocked_sensor_is_noticed_and_people_are_not(kind):
    scene = Scene(frames=1, sensors=3, people=2, sensor_kind=kind, seed=2)
    rig = SimulatedTake(scene).rig
    before = SimulatedTake(replace(scene, sensors=rig))
    pose = rig.sensors[0].world_from_sensor.copy()
    pose[:3, :3] = pose[:3, :3] @ turn("x", 3)
    after = SimulatedTake(
        replace(scene, sensors=Rig((replace(rig.sensors[0], world_from_sensor=pose), *rig.sensors[1:])))
    )
    assert moved_sensors(rig, before.background, before.shot(0)[0].depth) == []
    assert moved_sensors(rig, before.background, after.shot(0)[0].depth) == ["cam0"]


def test_jobs_pause_when_told_and_go_on_after_one_fails():
    recording = threading.Event()
    recording.set()
    jobs = Jobs(must_wait=recording.is_set)
    done = []
    failing = jobs.add("Failing", lambda _: 1 / 0)
    slow = jobs.add("Slow", lambda _: done.extend(progress(range(3), "counting")))
    wait_until(lambda: slow.progress is not None)
    assert not done and "ZeroDivisionError" in failing.error
    recording.clear()
    wait_until(lambda: jobs.listed() == [failing])
    jobs.close()
    assert done == [0, 1, 2]


def test_a_take_survives_a_kill_of_the_command(tmp_path):
    pytest.importorskip("uvicorn")
    command = [sys.executable, "-m", "voxcap", "studio", tmp_path, "--replay", simulated_take(), "--no-browser"]
    with subprocess.Popen([*command, "--port", "0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://\S+", process.stdout.readline())[0]
            wait_until(lambda: b'"activity": null' in urlopen(f"{url}state").read(), PATIENCE_S)
            urlopen(Request(f"{url}record", b'{"label": "Cut off"}')).close()
            wait_until(lambda: len(list(tmp_path.glob("takes/*/cam2/depth/[0-9]*"))) > 3, PATIENCE_S)
        finally:
            process.kill()
    folder = StudioFolder(tmp_path)
    [(key, notes)] = folder.takes.all().items()
    with folder.held():
        assert notes.label == "Cut off" and len(open_take(folder.takes.folder(key))) > 3
