"""Against the Azure Kinect SDK itself. Only pyk4a's calls to a USB device are stood in for, by its own playback."""

import ctypes
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from capture.device_kit import PERIOD_US, kinect_calibration, stamps_us, wait_until

from voxcap.calibration.rig import Rig
from voxcap.capture.kinect import device as kinect
from voxcap.capture.kinect.calibration import DEPTH_MODES, colour_camera, depth_sensor
from voxcap.capture.live import diagnosis, streams
from voxcap.capture.live.devices import device_sources
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.takes.take import open_take

k4a = pytest.importorskip("pyk4a", reason="pyk4a is not installed; see docs/sensors.md", exc_type=ImportError)
DEPTH, COLOR = k4a.CalibrationType.DEPTH, k4a.CalibrationType.COLOR


def test_a_real_recording_unprojects_as_the_sdk_does(data, voxcap, tmp_path):
    path = data / "files/sensor/azure_kinect.mkv"
    assert voxcap("import", path, "-o", tmp_path)[0] == 0
    take = open_take(tmp_path)
    (sensor,) = take.rig.sensors
    with k4a.PyK4APlayback(path) as playback:
        capture, lens = playback.get_next_capture(), playback.calibration
        depth = capture.depth
        vendor_mm = [lens.convert_2d_to_3d((u, v), depth[v, u], DEPTH) for v, u in np.argwhere(depth).tolist()]
        assert (take[0].depth[sensor.name] == depth).all()
        assert (cv2.imread(str(next(tmp_path.glob("*/ir/*"))), cv2.IMREAD_UNCHANGED) == capture.ir).all()
    errors_mm = np.linalg.norm(1000 * sensor.unproject(take[0].depth[sensor.name]) - vendor_mm, axis=1)
    print(f"Azure Kinect: {len(errors_mm)} points, at most {errors_mm.max():.4f} mm from the SDK's")
    assert errors_mm.max() < 2


@pytest.mark.parametrize("size", DEPTH_MODES)
@pytest.mark.parametrize(
    "colour_size", [(1280, 720), (1920, 1080), (2560, 1440), (2048, 1536), (3840, 2160), (4096, 3072)]
)
def test_every_mode_has_the_sdks_lenses(size, colour_size):
    modes = k4a.DepthMode[DEPTH_MODES[size][0]], k4a.ColorResolution[f"RES_{colour_size[1]}P"]
    vendor = k4a.Calibration.from_raw(kinect_calibration(), *modes)
    colour = colour_camera(kinect_calibration(), colour_size)
    for ours, kind in ((depth_sensor(kinect_calibration(), "a", size), DEPTH), (colour, COLOR)):
        assert ours.camera_matrix == pytest.approx(vendor.get_camera_matrix(kind), abs=1e-3)
        assert ours.distortion == pytest.approx(vendor.get_distortion_coefficients(kind), abs=1e-6)
    ours_m = (colour.depth_from_color @ [0.3, -0.2, 2, 1])[:3]
    assert 1000 * ours_m == pytest.approx(vendor.color_to_depth_3d((300, -200, 2000)), abs=0.01)


def loaded_library(name):
    maps = Path("/proc/self/maps")
    if not maps.exists():
        pytest.skip("the SDK's recorder is found through /proc")
    paths = {line.split()[-1] for line in maps.read_text().splitlines()}
    return ctypes.CDLL(next(path for path in paths if Path(path).name.replace("-", ".").startswith(f"{name}.")))


def record_with_sdk(path, serial, count, *, mode="STANDALONE", start_us=0, colour="COLOR_MJPG", depth_delay_us=0):
    """Written by k4a_record_*, as k4arecorder does. Depth n reads 1000 + n, and the colour image is light grey."""
    core, recorder = loaded_library("libk4a"), loaded_library("libk4arecord")

    class Configuration(ctypes.Structure):
        _fields_ = [(f"field{index}", ctypes.c_int32) for index in range(9)]

    colour_format, handle = k4a.ImageFormat[colour], ctypes.c_void_p()
    config = k4a.Config(
        color_format=colour_format,
        depth_mode=k4a.DepthMode.NFOV_2X2BINNED,
        wired_sync_mode=k4a.WiredSyncMode[mode],
        depth_delay_off_color_usec=depth_delay_us,
    )
    calibration = kinect_calibration().encode()
    assert not recorder.k4a_record_create(bytes(path), None, Configuration(*config.unpack()), ctypes.byref(handle))
    assert not recorder.k4a_record_add_tag(handle, b"K4A_DEVICE_SERIAL_NUMBER", serial.encode())
    size = ctypes.c_size_t(len(calibration))
    assert not recorder.k4a_record_add_attachment(handle, b"calibration.json", calibration, size)
    assert not recorder.k4a_record_write_header(handle)
    light = np.full((720, 1280, 3), 200, np.uint8)
    colour_bytes, stride = {
        "COLOR_MJPG": (cv2.imencode(".jpg", light)[1].tobytes(), 0),
        "COLOR_NV12": (cv2.cvtColor(light, cv2.COLOR_BGR2YUV_I420).tobytes(), 1280),
        "COLOR_YUY2": (cv2.cvtColor(light, cv2.COLOR_BGR2YUV_YUY2).tobytes(), 2560),
        "COLOR_BGRA32": (cv2.cvtColor(light, cv2.COLOR_BGR2BGRA).tobytes(), 5120),
    }[colour]
    for n in range(count):
        capture, depth = ctypes.c_void_p(), np.full((288, 320), 1000 + n, np.uint16).tobytes()
        core.k4a_capture_create(ctypes.byref(capture))
        for kind, layout, content, delay_us in (
            ("color", (colour_format, 1280, 720, stride), colour_bytes, 0),
            ("depth", (k4a.ImageFormat.DEPTH16, 320, 288, 640), depth, depth_delay_us),
            ("ir", (k4a.ImageFormat.IR16, 320, 288, 640), depth, depth_delay_us),
        ):
            image, size = ctypes.c_void_p(), ctypes.c_size_t(len(content))
            assert not core.k4a_image_create_from_buffer(*layout, content, size, None, None, ctypes.byref(image))
            core.k4a_image_set_device_timestamp_usec(image, ctypes.c_uint64(start_us + n * PERIOD_US + delay_us))
            getattr(core, f"k4a_capture_set_{kind}_image")(capture, image)
            core.k4a_image_release(image)
        assert not recorder.k4a_record_write_capture(handle, capture)
        core.k4a_capture_release(capture)
    recorder.k4a_record_close(handle)
    return path


@pytest.mark.parametrize("colour", ["COLOR_MJPG", "COLOR_NV12", "COLOR_YUY2", "COLOR_BGRA32"])
@pytest.mark.parametrize("depth_delay_us", [0, 20_000])
def test_the_sdks_own_wired_recordings_import(voxcap, tmp_path, colour, depth_delay_us):
    common = {"colour": colour, "depth_delay_us": depth_delay_us}
    master = record_with_sdk(tmp_path / "m.mkv", "1", 8, mode="MASTER", start_us=200_000, **common)
    sub = record_with_sdk(tmp_path / "s.mkv", "2", 6, mode="SUBORDINATE", start_us=200_160 + 2 * PERIOD_US, **common)
    status, _, err = voxcap("import", master, sub, "-o", tmp_path / "take")
    assert status == 0 and "warning" not in err
    take = open_take(tmp_path / "take")
    assert [[image[0, 0] for image in take[n].depth.values()] for n in (0, 2, 7)] == [
        [1000],
        [1002, 1000],
        [1007, 1005],
    ]
    assert stamps_us(take.folder / "1/color") == [0, 6 * PERIOD_US] and stamps_us(take.folder / "2/color") == [199_998]
    assert cv2.imread(str(next(take.folder.glob("2/color/*")))).mean() == pytest.approx(200, abs=2)


@dataclass
class Device:
    serial: str
    sync_in: bool = False
    sync_out: bool = False
    plugged: bool = True
    opened: bool = False
    config: object = None


@pytest.fixture
def bus(monkeypatch, tmp_path):
    """`bus.devices` are plugged in; `bus.started` lists each start. A subordinate needs a running master."""
    native, good, failed, timeout = k4a.k4a_module, 0, 1, 2
    playback = k4a.PyK4APlayback(record_with_sdk(tmp_path / "stream.mkv", "0", 5, start_us=1000))
    playback.open()
    captures = [playback.get_next_capture() for _ in range(5)]

    class Bus:
        devices, started = [], []

        def get_installed_count():
            return sum(device.plugged for device in Bus.devices)

        def open(index, thread_safe):
            assert thread_safe is False
            device = [device for device in Bus.devices if device.plugged][index]
            if device.opened:
                return failed, None
            device.opened = True
            return good, device

        def close(device, _):
            device.opened, device.config = False, None
            return good

        def start_cameras(device, _, *values):
            names = "color_format color_resolution depth_mode camera_fps synchronized_images_only"
            names += " depth_delay_off_color_usec wired_sync_mode subordinate_delay_off_master_usec"
            device.config = k4a.Config(**dict(zip(names.split(), values, strict=False)))
            Bus.started.append((device.serial, device.config))
            return good

        def get_capture(device, _, timeout_ms):
            assert timeout_ms >= 0
            time.sleep(0.01)
            modes = [other.config.wired_sync_mode.name for other in Bus.devices if other.config and other.plugged]
            if not device.plugged:
                return failed, None
            if device.config.wired_sync_mode.name == "SUBORDINATE" and "MASTER" not in modes:
                return timeout, None
            return good, captures[int(time.perf_counter() * 30) % 5]._capture_handle

        def get_calibration(device, thread_safe, *modes):
            return native.calibration_get_from_raw(thread_safe, kinect_calibration(), *modes)

    calls = {name: call for name, call in vars(Bus).items() if callable(call)}
    calls |= dict.fromkeys(["start_imu", "stop_imu", "stop_cameras", "set_color_control"], lambda *_: good)
    calls["get_serialnum"] = lambda device, _: device.serial
    calls["get_raw_calibration"] = lambda *_: kinect_calibration()
    calls["get_sync_jack"] = lambda device, _: (good, device.sync_in, device.sync_out)
    for name, call in calls.items():
        monkeypatch.setattr(native, f"device_{name}", call)
    monkeypatch.setattr(streams, "_RETRY_S", 0.02)
    monkeypatch.setattr(diagnosis, "SYSFS", tmp_path)
    monkeypatch.setenv("DISPLAY", ":0")
    Bus.devices += [Device("10", sync_out=True), Device("30", True), Device("20", True, True)]
    yield Bus
    playback.close()


def test_subordinates_start_first_with_their_delays_and_the_master_last(bus):
    with SensorStreams(device_sources(None)):
        pass
    assert [
        (serial, c.wired_sync_mode.name, c.subordinate_delay_off_master_usec, c.color_resolution.name)
        for serial, c in bus.started
    ] == [("20", "SUBORDINATE", 160, "OFF"), ("30", "SUBORDINATE", 320, "OFF"), ("10", "MASTER", 0, "RES_720P")]
    assert not any(config.synchronized_images_only for _, config in bus.started)
    assert not any(device.opened for device in bus.devices)


@pytest.mark.parametrize(("loose", "warned"), [(slice(None), False), (slice(1, 2), True)])
def test_without_a_whole_chain_of_cables_sensors_run_free(bus, caplog, loose, warned):
    for device in bus.devices[loose]:
        device.sync_in = device.sync_out = False
    with SensorStreams(device_sources(None)):
        assert [config.wired_sync_mode.name for _, config in bus.started] == ["STANDALONE"] * 3
    assert ("30 has no sync cable" in caplog.text) == warned


def test_the_rig_picks_devices_by_serial_and_sets_their_mode(bus, caplog):
    pose = np.eye(4)
    pose[0, 3] = 2
    sensors = [depth_sensor(kinect_calibration(), name, (320, 288)) for name in ("left-10", "20", "99")]
    with SensorStreams(device_sources(Rig(tuple(replace(s, world_from_sensor=pose) for s in sensors)))) as running:
        room = running.empty_room()
    assert running.rig.names == ("20", "left-10") and running.rig.sensors[0].position_m[0] == 2
    assert {config.depth_mode.name for _, config in bus.started} == {"NFOV_2X2BINNED"}
    assert 1000 <= room["left-10"][0][0, 0] < 1005
    assert "sensor 99 was not found" in caplog.text and "30 is not in the rig" in caplog.text


def test_recording_without_a_rig_keeps_colour_and_infrared(bus, voxcap, tmp_path, monkeypatch):
    monkeypatch.setattr("voxcap.capture.live.devices.DEFAULT_SIZE", (320, 288))
    assert voxcap("record", "-o", tmp_path / "take", "--wait", 0, "--seconds", 0.6)[0] == 0
    assert len(open_take(tmp_path / "take").background()) == 3
    assert {path.name for path in (tmp_path / "take/20").iterdir()} == {
        "background",
        "color",
        "color.json",
        "depth",
        "ir",
    }


def test_losing_the_master_does_not_stop_the_rest_and_it_is_found_again(bus, monkeypatch):
    monkeypatch.setattr(kinect, "_PULSE_TIMEOUT_S", 0.1)
    heard = set()
    with SensorStreams(device_sources(None)) as running:
        running.listen(lambda name, shot: heard.add(name))
        bus.devices[0].plugged = False
        wait_until(lambda: len(bus.started) == 5 and running.silent == {"10"})
        heard.clear()
        wait_until(lambda: heard == {"20", "30"})
        bus.devices.append(replace(bus.devices.pop(0), plugged=True))  # it returns under another index
        wait_until(lambda: heard == {"10", "20", "30"})


def test_doctor_reads_the_sync_jacks_and_counts_busy_devices(bus, voxcap):
    assert "10 is the master of 2 more" in voxcap("doctor")[1]
    bus.devices[0].opened = True
    status, out, _ = voxcap("doctor")
    assert status == 1 and "1 plugged in but could not be opened" in out and "no sensor is the master" in out


def test_the_sdk_keeps_its_log_off_standard_output():
    code = "from voxcap.capture.kinect.device import find_kinects; find_kinects()"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout == b""
