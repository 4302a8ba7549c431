"""Slow sensors and small disks are noticed while they can be mended."""

import itertools
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from capture.device_kit import PERIOD_US, ScriptedSensor, small_take, wait_until

from voxcap.capture.live.delivery import DeliveryWatch
from voxcap.capture.live.grouping import FrameGrouper
from voxcap.capture.live.replay import replay_sources
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.source import Shot
from voxcap.capture.takes import disk_room
from voxcap.capture.takes.images import image_name
from voxcap.capture.takes.take import open_take


def test_only_the_starved_sensor_is_warned_of_and_only_once(caplog):
    watch = DeliveryWatch(dict.fromkeys(("starved", "hiccup", "unplugged", "gone"), 1 / 30))
    for n in range(301):
        sends = {"starved": n % 3 == 0, "hiccup": n % 20 != 7, "unplugged": not 90 < n < 150, "gone": n <= 150}
        for name in filter(sends.get, sends):
            watch.add(name, n * PERIOD_US)
        assert len(caplog.records) == (n > 62)
    assert "starved delivers only 10 of its 30 frames a second" in caplog.text
    assert "starved 10.0 of 30, hiccup 28.5 of 30, unplugged 24.1 of 30, gone 15.0 of 30" in watch.summary()


def test_record_warns_of_a_starved_sensor_and_gives_its_rate(voxcap, tmp_path, monkeypatch):
    class Starved(ScriptedSensor):
        def read(self, timeout_s):
            return [ScriptedSensor.read(self, timeout_s) for _ in range(3)][-1]

    monkeypatch.setattr("voxcap.workflows.sensors.device_sources", lambda *_, **__: [ScriptedSensor("a"), Starved("b")])
    status, _, err = voxcap("record", "-o", tmp_path / "take", "--wait", 0, "--seconds", 1)
    assert status == 0 and "warning: Sensor b delivers only" in err
    assert 5 < float(re.search(r"delivered: a [\d.]+ of 30, b ([\d.]+) of 30", err)[1]) < 10.5


def test_record_says_how_many_minutes_fit(voxcap, tmp_path, monkeypatch):
    take = small_take(tmp_path / "in", frames=3)
    minute_bytes = 60 * 30 * 3 * (take / "a/background/00.png").stat().st_size
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=7.5 * minute_bytes))
    err = voxcap("record", "--replay", take, "-o", tmp_path / "a")[2]
    assert "room for about 7 minutes" in err and "warning" not in err
    assert (
        "less than the 600 s asked for" in voxcap("record", "--replay", take, "-o", tmp_path / "b", "--seconds", 600)[2]
    )


def test_a_disk_that_is_filling_up_is_warned_of(tmp_path, monkeypatch, caplog):
    free = itertools.count(200_000, -10_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=next(free)))
    monkeypatch.setattr(disk_room, "_CHECK_EVERY_S", 0.001)
    with disk_room.DiskRoom(tmp_path, 1000).watched():
        wait_until(lambda: "full in about 110 s" in caplog.text)


def test_live_frames_carry_each_images_own_time():
    grouper = FrameGrouper(dict.fromkeys("abc", 1 / 30))
    for name, time_us in zip("abc", (1_000_000, 1_007_000, 1_018_000), strict=True):
        grouper.add(name, Shot(time_us=time_us, depth=np.zeros((2, 2), np.uint16)))
    frame = next(grouper.until(lambda: False)).images
    assert (frame.time_s, frame.image_times_s) == (1.007, {"a": 1.0, "b": 1.007, "c": 1.018})


def test_a_replay_keeps_each_images_own_time(tmp_path, voxcap):
    for path in sorted((small_take(tmp_path / "in", frames=6) / "c/depth").iterdir()):
        path.rename(path.with_name(image_name(int(path.stem) + 12_000)))
    take = open_take(tmp_path / "in")
    with SensorStreams(replay_sources(take)) as streams:
        frames = [frame.images for frame in streams.frames().until(lambda: False)]
    late_s = [frame.image_times_s["c"] - frame.time_s for frame in frames if "c" in frame.depth]
    assert late_s and late_s == pytest.approx([0.012] * len(late_s))
    voxcap("record", "--replay", take.folder, "-o", tmp_path / "out")
    assert open_take(tmp_path / "out")[-1].image_times_s == take[-1].image_times_s
