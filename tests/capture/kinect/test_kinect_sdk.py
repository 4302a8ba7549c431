"""Against the Azure Kinect SDK itself: its lenses, its recorder and its loading."""

import ctypes
import json
import os
import shutil
import subprocess
import sys
from ctypes import byref, c_float, c_int, c_size_t, c_void_p

import cv2
import numpy as np
import pytest
from capture.device_kit import PERIOD_US, kinect_calibration, stamps_us
from capture.kinect.k4a_kit import BGRA32, MJPG, NV12, YUY2, record_with_sdk, sdk, sdk_file

from voxcap.capture.kinect import k4a
from voxcap.capture.kinect.calibration import DEPTH_MODES, colour_camera, depth_sensor
from voxcap.capture.kinect.loading import library_file, load_k4a
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError

SDK_FILE = sdk_file()
DEPTH, COLOUR = 0, 1
COLOUR_SIZES = [(1280, 720), (1920, 1080), (2560, 1440), (2048, 1536), (3840, 2160), (4096, 3072)]


def room_for_calibration():
    return ctypes.create_string_buffer(2048)


def sdk_unprojection_mm(core, calibration, pixel, depth_mm, source=DEPTH):
    """In the depth camera's frame."""
    point, valid = (c_float * 3)(), c_int()
    arguments = (c_float * 2)(*pixel), c_float(depth_mm), source, DEPTH, point, byref(valid)
    assert not core.k4a_calibration_2d_to_3d(calibration, *arguments) and valid.value
    return point[:]


def test_a_real_recording_unprojects_as_the_sdk_does(data, voxcap, tmp_path):
    path = data / "files/sensor/azure_kinect.mkv"
    assert voxcap("import", path, "-o", tmp_path)[0] == 0
    take = open_take(tmp_path)
    (sensor,) = take.rig.sensors
    core, player, playback, capture = sdk(), sdk("k4arecord"), c_void_p(), c_void_p()
    lens = room_for_calibration()
    assert not player.k4a_playback_open(bytes(path), byref(playback))
    assert not player.k4a_playback_get_calibration(playback, lens)
    assert not player.k4a_playback_get_next_capture(playback, byref(capture))
    depth, infrared = (
        np.frombuffer(k4a.Device(load_k4a(SDK_FILE), None).image(capture, kind).content, np.uint16).reshape(576, 640)
        for kind in ("depth", "ir")
    )
    core.k4a_capture_release(capture)
    player.k4a_playback_close(playback)
    assert (take[0].depth[sensor.name] == depth).all()
    assert (cv2.imread(str(next(tmp_path.glob("*/ir/*"))), cv2.IMREAD_UNCHANGED) == infrared).all()
    vendor_mm = [sdk_unprojection_mm(core, lens, (u, v), depth[v, u]) for v, u in np.argwhere(depth).tolist()]
    errors_mm = np.linalg.norm(1000 * sensor.unproject(depth) - vendor_mm, axis=1)
    print(f"Azure Kinect: {len(errors_mm)} points, at most {errors_mm.max():.4f} mm from the SDK's")
    assert errors_mm.max() < 2


@pytest.mark.parametrize("size", DEPTH_MODES)
@pytest.mark.parametrize("colour_size", COLOUR_SIZES)
def test_every_mode_has_the_sdks_lenses(size, colour_size):
    core, vendor, raw = sdk(), room_for_calibration(), kinect_calibration().encode()
    modes = k4a.DEPTH_MODE[DEPTH_MODES[size][0]], COLOUR_SIZES.index(colour_size) + 1
    assert not core.k4a_calibration_get_from_raw(raw, c_size_t(len(raw) + 1), *modes, vendor)
    colour = colour_camera(raw, colour_size)
    for ours, kind, depth_from_own in (
        (depth_sensor(raw, "a", size), DEPTH, np.eye(4)),
        (colour, COLOUR, colour.depth_from_color),
    ):
        for point_m in np.array([[0.0, 0, 2], [0.8, -0.5, 2], [-0.7, 0.6, 2]]):
            zero = np.zeros(3)
            pixel = cv2.projectPoints(point_m, zero, zero, ours.camera_matrix, np.array(ours.distortion))[0].ravel()
            wanted_mm = 1000 * (depth_from_own @ [*point_m, 1])[:3]
            assert sdk_unprojection_mm(core, vendor, pixel, 2000, kind) == pytest.approx(wanted_mm, abs=0.02)


@pytest.mark.parametrize("colour", [MJPG, NV12, YUY2, BGRA32])
@pytest.mark.parametrize("depth_delay_us", [0, 20_000])
def test_the_sdks_own_wired_recordings_import(voxcap, tmp_path, colour, depth_delay_us):
    common = {"colour": colour, "depth_delay_us": depth_delay_us}
    late_us = 200_160 + 2 * PERIOD_US
    sub = record_with_sdk(tmp_path / "s.mkv", "2", 6, role="subordinate", start_us=late_us, delay_us=160, **common)
    master = record_with_sdk(tmp_path / "m.mkv", "1", 8, role="master", start_us=200_000, **common)
    status, _, err = voxcap("import", master, sub, "-o", tmp_path / "take")
    assert status == 0 and "warning" not in err
    take = open_take(tmp_path / "take")
    readings = [[image[0, 0] for image in take[n].depth.values()] for n in (0, 2, 7)]
    assert readings == [[1000], [1002, 1000], [1007, 1005]]
    assert stamps_us(take.folder / "1/color") == [0, 6 * PERIOD_US] and stamps_us(take.folder / "2/color") == [199_998]
    assert cv2.imread(str(next(take.folder.glob("2/color/*")))).mean() == pytest.approx(200, abs=2)


@pytest.mark.parametrize(("delay_us", "warned"), [(10_000, False), (0, True)])
def test_a_subordinates_stated_delay_is_no_fault_of_its_clock(voxcap, tmp_path, delay_us, warned):
    sub = record_with_sdk(tmp_path / "s.mkv", "2", 3, role="subordinate", start_us=210_000, delay_us=delay_us)
    master = record_with_sdk(tmp_path / "m.mkv", "1", 3, role="master", start_us=200_000)
    assert ("10 ms out of step" in voxcap("import", master, sub, "-o", tmp_path / "take")[2]) == warned


def test_recordings_on_the_time_of_day_keep_their_offsets(voxcap, tmp_path):
    day_us = 1_730_796_756_988_167
    files = [record_with_sdk(tmp_path / f"{n}.mkv", f"CL8{n}", 6, start_us=day_us + n * PERIOD_US) for n in (0, 3)]
    status, _, err = voxcap("import", *files, "-o", tmp_path / "take")
    assert status == 0 and "warning" not in err
    assert stamps_us(tmp_path / "take/CL83/depth") == [n * PERIOD_US for n in range(3, 9)]


def test_a_calibration_is_read_whatever_follows_it_and_uncovered_colour_modes_have_no_lens():
    assert depth_sensor(kinect_calibration().encode() + b"}\xcd\xcd", "a", (640, 576)).fx == pytest.approx(0.49 * 1024)
    wide = json.loads(kinect_calibration())
    wide["CalibrationInformation"]["Cameras"][1] |= {"SensorWidth": 3840, "SensorHeight": 2160}
    assert colour_camera(json.dumps(wide), (1280, 720)).cy == pytest.approx(0.51 * 720 - 0.5)
    assert colour_camera(json.dumps(wide), (1280, 960)) is None


def test_a_failed_call_gives_the_sdks_own_words():
    library = k4a.Library(sdk(), is_orbbec=False)
    try:
        with pytest.raises(k4a.K4aError, match=r"(?i)unable to open|libusb"):
            library.open(99)
    finally:
        library.stop_listening()


def test_the_sdk_keeps_its_log_off_standard_output_and_python_exits_cleanly():
    code = "import sys, pathlib; from voxcap.capture.kinect.loading import load_k4a\n"
    code += "try: load_k4a(pathlib.Path(sys.argv[1])).open(99)\nexcept Exception as error: sys.stderr.write(str(error))"
    result = subprocess.run([sys.executable, "-c", code, SDK_FILE], capture_output=True, check=True)
    assert result.stdout == b"" and result.stderr


@pytest.mark.skipif(os.name != "posix", reason="lays out a Linux SDK")
def test_a_library_is_named_by_its_folder_or_by_the_environment(tmp_path, monkeypatch):
    """A second copy of Microsoft's library stands in for Orbbec's."""
    (tmp_path / "lib").mkdir()
    copy = shutil.copy(SDK_FILE, tmp_path / "lib/libk4a.so.1.4")
    (tmp_path / "lib/libOrbbecSDK.so").touch()
    own = load_k4a(SDK_FILE)
    monkeypatch.setenv("VOXCAP_K4A_LIBRARY", f'"{tmp_path}"')
    assert library_file() == library_file(tmp_path / "lib") == library_file(copy) == copy
    assert (own.model, load_k4a().model) == ("Azure Kinect", "Femto")


@pytest.mark.parametrize(("name", "text"), [("absent", "does not exist"), ("", "holds no k4a"), ("a.dll", "not load")])
def test_a_wrongly_named_library_is_never_passed_over(voxcap, tmp_path, name, text):
    (tmp_path / "a.dll").write_text("hello")
    status, _, err = voxcap("record", "-o", tmp_path / "take", "--k4a-library", tmp_path / name)
    assert status == 1 and text in err and "No sensor was found" not in err
    with pytest.raises(VoxcapError, match=text):
        load_k4a(tmp_path / name)
