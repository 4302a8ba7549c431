from dataclasses import replace

import cv2
import numpy as np
import pytest
from capture.device_kit import PERIOD_US, kinect_calibration, stamps_us, write_mkv

from voxcap.calibration.colour_camera import read_colour_camera
from voxcap.calibration.rig import Rig, write_rig
from voxcap.capture.kinect.calibration import depth_sensor
from voxcap.capture.takes import importing
from voxcap.capture.takes.take import open_take

TIMES_US = np.arange(12) * PERIOD_US


def readings(take):
    return [[int(image[0, 0]) for image in frame.depth.values()] for frame in open_take(take)]


def rig_file(path, names, size=(320, 288)):
    pose = np.eye(4)
    pose[2, 3] = 1.5
    sensors = (replace(depth_sensor(kinect_calibration(), name, size), world_from_sensor=pose) for name in names)
    write_rig(path, Rig(tuple(sensors)))
    return path


def test_a_real_recording_imports_with_its_lenses(data, voxcap, tmp_path):
    assert voxcap("import", data / "files/sensor/azure_kinect.mkv", "-o", tmp_path)[0] == 0
    take = open_take(tmp_path)
    (sensor,) = take.rig.sensors
    assert (sensor.name, sensor.width, sensor.height, len(sensor.distortion)) == ("001514394512", 640, 576, 8)
    assert 0.3 < np.median(sensor.unproject(take[0].depth[sensor.name])[:, 2]) < 5
    camera = read_colour_camera(tmp_path / sensor.name / "color.json")
    assert camera.depth_from_color[0, 3] == pytest.approx(0.032, abs=0.001)
    assert cv2.imread(str(tmp_path / sensor.name / "color/000000000000.jpg")).shape == (720, 1280, 3)


def test_wired_recordings_stay_paired_through_a_late_start_drops_and_drift(voxcap, tmp_path):
    pulses_us = np.arange(60) * PERIOD_US
    master = write_mkv(tmp_path / "m.mkv", "111", pulses_us, mode="MASTER", start_us=200_000)
    # It misses the first three pulses, and its clock gains more than a frame.
    late_us = 200_160 + 3 * PERIOD_US
    sub = write_mkv(
        tmp_path / "s.mkv", "222", pulses_us[:-3] * 1.02, mode="SUBORDINATE", start_us=late_us, first_reading=1003
    )
    status, _, err = voxcap("import", sub, master, "-o", tmp_path / "take")
    assert status == 0 and "warning" not in err
    assert readings(tmp_path / "take") == [[1000 + n] * (1 if n < 3 else 2) for n in range(60)]
    assert len(stamps_us(tmp_path / "take/111/ir")) == 10


@pytest.mark.parametrize(
    ("other", "doubt"),
    [
        ({"date": "2024-05-01T09:59:40Z"}, None),
        ({"date": "2024-05-01T10:00:12Z"}, "the master came 12 s earlier"),
        ({"start_us": 200_000 + 36 * PERIOD_US}, "begin 1.2 s apart"),
        ({"start_us": 212_000}, "12 ms out of step"),
        ({"mode": "MASTER"}, "both from masters"),
    ],
)
def test_wired_clocks_that_cannot_belong_together_are_warned_of(voxcap, tmp_path, other, doubt):
    master = write_mkv(tmp_path / "m.mkv", "1", TIMES_US, mode="MASTER", start_us=200_000, date="2024-05-01T10:00:00Z")
    sub = write_mkv(tmp_path / "s.mkv", "2", TIMES_US, **{"mode": "SUBORDINATE", "start_us": 200_160} | other)
    status, _, err = voxcap("import", master, sub, "-o", tmp_path / "a")
    assert status == 0 and (doubt in err if doubt else "warning" not in err)
    assert "warning" not in voxcap("import", master, sub, "-o", tmp_path / "b", "--offsets", 0, 0)[2]


def test_recordings_with_no_common_clock_say_so_and_take_offsets(voxcap, tmp_path):
    files = [write_mkv(tmp_path / f"{n}.mkv", f"{n}", TIMES_US, start_us=n * 50_000_000) for n in (1, 2)]
    assert "share no clock" in voxcap("import", *files, "-o", tmp_path / "a")[2]
    assert readings(tmp_path / "a")[0] == [1000, 1000]
    assert "warning" not in voxcap("import", *files, "-o", tmp_path / "b", "--offsets", 0, -0.1)[2]
    assert readings(tmp_path / "b")[3] == [1000, 1003]


def test_a_rig_is_matched_by_serial_then_by_file_name(voxcap, tmp_path):
    rig = rig_file(tmp_path / "rig.json", ["left-111", "door", "1111"])
    files = [write_mkv(tmp_path / name, serial, TIMES_US) for name, serial in (("x.MKV", "111"), ("Door.mkv", "222"))]
    empty = write_mkv(tmp_path / "empty.mkv", "111", TIMES_US, first_reading=4000)
    status, _, err = voxcap("import", *files, "--rig", rig, "--background", empty, "-o", tmp_path / "take")
    take = open_take(tmp_path / "take")
    assert status == 0 and "rig's sensor 1111" in err
    assert take.rig.names == ("left-111", "door") and take.rig.sensors[0].position_m[2] == 1.5
    assert take.background()["left-111"][0][0, 0] == 4000
    assert not (take.folder / "door" / "ir").exists()


def test_a_serial_number_cannot_name_a_folder_outside_the_take(voxcap, tmp_path):
    assert voxcap("import", write_mkv(tmp_path / "a.mkv", "../x", TIMES_US), "-o", tmp_path / "take")[0] == 0
    assert open_take(tmp_path / "take").rig.names == ("___x",)


def test_a_cut_off_recording_gives_what_it_has(voxcap, tmp_path):
    path = write_mkv(tmp_path / "a.mkv", "1", np.arange(60) * PERIOD_US)
    path.write_bytes(path.read_bytes()[: 320 * 288 * 4 * 10 + 50_000])
    status, _, err = voxcap("import", path, "-o", tmp_path / "take")
    assert status == 0 and "is cut off" in err
    assert readings(tmp_path / "take") == [[1000 + n] for n in range(10)]


def test_ctrl_c_leaves_a_shorter_take_with_every_sensor(voxcap, tmp_path, monkeypatch):
    def interrupted(shots, *_):
        yield from (next(shots) for _ in range(8))
        raise KeyboardInterrupt

    monkeypatch.setattr(importing, "progress", interrupted)
    files = [write_mkv(tmp_path / f"{n}.mkv", f"{n}", TIMES_US) for n in (1, 2)]
    assert voxcap("import", *files, "-o", tmp_path / "take")[0] == 130
    assert readings(tmp_path / "take") == [[1000 + n] * 2 for n in range(4)]


def text_file(path):
    path.write_text("hello")
    return path


BAD = {
    "does not exist": lambda t: [t / "a.mkv"],
    "not a kind of recording": lambda t: [text_file(t / "a.mp4")],
    "not a Matroska file": lambda t: [text_file(t / "a.mkv")],
    "no factory calibration": lambda t: [write_mkv(t / "a.mkv", "1", TIMES_US, calibration="")],
    "calibration is damaged": lambda t: [write_mkv(t / "a.mkv", "1", TIMES_US, calibration='{"a": 1}')],
    "both from sensor 1": lambda t: [write_mkv(t / name, "1", TIMES_US) for name in ("a.mkv", "b.mkv")],
    "not in the rig": lambda t: [write_mkv(t / "a.mkv", "1", TIMES_US), "--rig", rig_file(t / "r.json", ["2"])],
    "the depth mode": lambda t: [write_mkv(t / "a.mkv", "1", [0]), "--rig", rig_file(t / "r", ["1"], (640, 576))],
    "same sensors and settings": lambda t: [
        *(write_mkv(t / "b.mkv", "1", TIMES_US), "--background", write_mkv(t / "a.mkv", "2", TIMES_US))
    ],
    "same performance": lambda t: [
        write_mkv(t / "b.mkv", "1", TIMES_US, mode="MASTER"),
        write_mkv(t / "a.mkv", "2", TIMES_US, mode="SUBORDINATE", start_us=60_000_000),
    ],
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_input_names_the_file_and_writes_nothing(voxcap, tmp_path, cause):
    status, _, err = voxcap("import", *BAD[cause](tmp_path), "-o", tmp_path / "take")
    assert status == 1 and cause in err and str(tmp_path / "a.m") in err
    assert not (tmp_path / "take").exists()
