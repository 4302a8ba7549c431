import errno
import itertools
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import cv2
import numpy as np
import pytest
from capture.device_kit import PERIOD_US, ScriptedSensor, small_sensor, small_take, stamps_us, wait_until

from voxcap.calibration.rig import Rig
from voxcap.capture.live import streams as streams_module
from voxcap.capture.live.replay import replay_sources
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.source import Shot
from voxcap.capture.takes import take_writer
from voxcap.capture.takes.take import Take, open_take
from voxcap.capture.takes.take_writer import TakeWriter
from voxcap.errors import VoxcapError


@pytest.fixture
def sensors(monkeypatch):
    sensors = [ScriptedSensor("a"), ScriptedSensor("b", 7_000_000_000), ScriptedSensor("c", 123_456)]
    monkeypatch.setattr(streams_module, "_RETRY_S", 0.02)
    monkeypatch.setattr("voxcap.workflows.sensors.device_sources", lambda rig, **_: sensors)
    return sensors


def test_an_unplugged_sensor_is_done_without_and_taken_back(sensors, caplog):
    with SensorStreams(sensors) as streams:
        frames = streams.frames().until(lambda: False)

        def reaches(names):
            return any(set(frame.images.depth) == set(names) for frame in itertools.islice(frames, 300))

        assert reaches("abc")
        sensors[1].plugged = False
        wait_until(lambda: streams.silent == {"b"})
        assert reaches("ac")
        sensors[1].plugged = True
        assert reaches("abc") and not streams.silent
    assert sensors[1].starts == 2 and not any(sensor.running for sensor in sensors)
    assert caplog.text.count("b is unplugged. Carrying on") == 1


def test_a_sensor_that_does_not_start_releases_the_others(sensors, voxcap, tmp_path):
    sensors[2].plugged = False
    assert voxcap("record", "-o", tmp_path / "take") == (1, "", "error: c is unplugged.\n")
    assert not any(sensor.running for sensor in sensors) and not (tmp_path / "take").exists()


def test_the_empty_room_comes_first_and_clocks_are_brought_together(sensors, voxcap, tmp_path, monkeypatch):
    empty_room = SensorStreams.empty_room

    def then_someone_walks_in(streams):
        images = empty_room(streams)
        for sensor in sensors:
            sensor.reading = 2000
        return images

    monkeypatch.setattr(SensorStreams, "empty_room", then_someone_walks_in)
    assert voxcap("record", "-o", tmp_path / "take", "--wait", 0, "--seconds", 0.7)[0] == 0
    take = open_take(tmp_path / "take")
    assert [np.shape(images) for images in take.background().values()] == [(15, 24, 32)] * 3
    assert (np.array(list(take.background().values())) == 4000).all()
    assert any([image[0, 0] for image in frame.depth.values()] == [2000] * 3 for frame in take)
    assert np.ptp(take.times_s) < 60


def test_a_replay_records_as_itself(voxcap, tmp_path):
    original = open_take(small_take(tmp_path / "in", frames=8))
    assert voxcap("record", "--replay", original.folder, "-o", tmp_path / "out")[0] == 0
    copy = open_take(tmp_path / "out")
    assert copy.times_s.tolist() == original.times_s.tolist()
    assert [frame.depth["c"][0, 0] for frame in copy] == list(range(1000, 1008))
    assert copy.background().keys() == {"a", "b", "c"}


def test_a_replay_keeps_its_pace_and_loops_onwards(tmp_path):
    shots = []
    with SensorStreams(replay_sources(open_take(small_take(tmp_path, frames=4, names="a")), loop=True)) as streams:
        streams.listen(lambda name, shot: shots.append(shot))
        streams.begin()
        wait_until(lambda: len(shots) >= 10)
    steps = [round((shot.time_us - 1_000_000) / PERIOD_US) for shot in shots]
    assert steps == sorted(set(steps)) and [shot.depth[0, 0] for shot in shots] == [
        1003 - abs(n % 6 - 3) for n in steps
    ]
    assert np.ptp([shot.arrival_s - shot.time_us / 1e6 for shot in shots]) < 1e-4


def test_a_replay_that_cannot_be_decoded_in_time_skips_frames(tmp_path, monkeypatch):
    take, read, numbers = open_take(small_take(tmp_path, frames=40, names="a")), Take.__getitem__, []
    monkeypatch.setattr(Take, "__getitem__", lambda take, index: time.sleep(0.15 * (index > 7)) or read(take, index))
    with SensorStreams(replay_sources(take)) as streams:
        streams.listen(lambda name, shot: numbers.append(shot.depth[0, 0] - 1000))
        streams.begin()
        wait_until(lambda: streams.ended)
    assert len(numbers) < 32 and numbers[-1] == 39


def test_a_fault_in_a_replayed_take_reaches_the_user(voxcap, tmp_path):
    take = small_take(tmp_path / "in")
    cv2.imwrite(str(sorted((take / "b" / "depth").iterdir())[-1]), np.zeros((10, 10), np.uint16))
    status, _, err = voxcap("record", "--replay", take, "-o", tmp_path / "out")
    assert status == 1 and "is 10 x 10, but rig.json says" in err


def test_an_earlier_take_is_never_overwritten(voxcap, tmp_path):
    take = small_take(tmp_path / "in")
    status, _, err = voxcap("record", "--replay", take, "-o", take)
    assert status == 1 and "already exists" in err and len(open_take(take)) == 12


def test_an_empty_room_from_other_sensors_is_refused(sensors, voxcap, tmp_path):
    other = small_take(tmp_path / "other", names="ab")
    status, _, err = voxcap("record", "-o", tmp_path / "out", "--background", other)
    assert status == 1 and "no empty room for sensor c" in err


def test_a_full_disk_leaves_a_take_with_what_was_written(voxcap, tmp_path, monkeypatch):
    take, write_bytes, count = small_take(tmp_path / "in", frames=30), Path.write_bytes, itertools.count()

    def fill_up(path, data):
        if next(count) < 15:
            return write_bytes(path, data)
        write_bytes(path, data[:20])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    status, _, err = voxcap("record", "--replay", take, "-o", tmp_path / "out")
    assert status == 1 and "No space left" in err and "is kept" in err
    assert sum(len(frame.depth) for frame in open_take(tmp_path / "out")) == 15 - 3  # three are the empty room


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_interrupted_recording_opens(tmp_path, ending, caplog):
    take, out = small_take(tmp_path / "in", frames=300, names="ab"), tmp_path / "out"
    command = [sys.executable, "-m", "voxcap", "record", "--replay", take, "-o", out]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: len(stamps_us(out / "b" / "depth")) >= 5, 60)
        process.send_signal(getattr(signal, ending))
        err = process.communicate(timeout=60)[1]
    assert (process.returncode == 0) == (ending != "SIGKILL") and "Traceback" not in err
    images = sum(len(frame.depth) for frame in open_take(out))
    assert 5 <= images == sum(len(stamps_us(out / name / "depth")) for name in "ab") < 600
    assert not caplog.text


def writer_for(folder, names):
    rig = Rig(tuple(map(small_sensor, names)))
    return TakeWriter(folder, rig, period_s=PERIOD_US / 1e6, background={}, colour_cameras={})


def test_a_slow_disk_drops_and_counts_rather_than_filling_memory(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(take_writer, "_QUEUE_LENGTH", 5)
    free, write_png = threading.Event(), take_writer.write_png
    monkeypatch.setattr(take_writer, "write_png", lambda *arguments: free.wait() and write_png(*arguments))
    with writer_for(tmp_path / "take", "a") as writer:
        for n in range(50):
            writer.add("a", Shot(time_us=n * PERIOD_US, depth=np.ones((24, 32), np.uint16)))
        free.set()
    assert writer.dropped >= 43 and len(open_take(tmp_path / "take")) == 50 - writer.dropped
    assert "faster than they can be written" in caplog.text


@pytest.mark.parametrize("phases_us", [(0, 160, 320), (0, 12_000, 25_000)])
def test_all_sensors_keep_pictures_of_the_same_instants(tmp_path, phases_us):
    random, depth = np.random.default_rng(0), np.ones((24, 32), np.uint16)
    with writer_for(tmp_path / "take", "abc") as writer:
        for n in range(60):
            for index in random.permutation(3):
                time_us = n * PERIOD_US + phases_us[index]
                writer.add("abc"[index], Shot(time_us=time_us, depth=depth, colour=b"jpeg", infrared=depth), wait=True)
    kept_us = [stamps_us(tmp_path / "take" / name / kind) for name in "abc" for kind in ("color", "ir")]
    assert all(9 <= len(stamps) <= 12 for stamps in kept_us)
    for stamps in kept_us:
        assert abs(np.subtract.outer(kept_us[0][1:-1], stamps)).min(axis=1).max() < PERIOD_US


def test_a_sensor_that_starts_but_sends_nothing_is_named(sensors, monkeypatch):
    monkeypatch.setattr(sensors[0], "read", lambda timeout_s: threading.Event().wait(0.01) or None)
    with SensorStreams(sensors[:1]) as streams, pytest.raises(VoxcapError, match="Sensor a started but sent no depth"):
        streams.empty_room(timeout_s=0.1)
