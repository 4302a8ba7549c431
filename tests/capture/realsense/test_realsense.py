"""Against librealsense itself, through its software devices and its playback."""

import itertools
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from capture.device_kit import stamps_us, wait_until

from voxcap.calibration.colour_camera import read_colour_camera
from voxcap.capture.live import streams
from voxcap.capture.live.devices import DeviceOptions, device_sources
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.realsense import plugged_in
from voxcap.capture.sync import Sync
from voxcap.capture.takes.take import open_take

rs = pytest.importorskip("pyrealsense2", reason="pyrealsense2 is not installed", exc_type=ImportError)
WIDTH, HEIGHT = 64, 48
TURN = cv2.Rodrigues(np.array([0.02, -0.05, 0.01]))[0]


class SoftwareCamera:
    def __init__(self, serial, model="brown_conrady", usb="3.2", colour_rates=(30,), has_sync=False):
        self.device, self.streams = rs.software_device(), []
        self.device.register_info(rs.camera_info.serial_number, serial)
        self.device.register_info(rs.camera_info.usb_type_descriptor, usb)
        self.device.register_info(rs.camera_info.firmware_version, "5.16.0.1")
        self.lens = lens = rs.intrinsics()
        lens.width, lens.height, lens.fx, lens.fy, lens.ppx, lens.ppy = WIDTH, HEIGHT, 50, 51, 31, 24
        lens.model, lens.coeffs = getattr(rs.distortion, model), [-0.055, 0.065, -0.0007, 0.0005, -0.02]
        for uid, (name, kind, layout, depth) in enumerate(
            [("Stereo Module", rs.stream.depth, rs.format.z16, 2), ("RGB Camera", rs.stream.color, rs.format.rgb8, 3)]
        ):
            module, video = self.device.add_sensor(name), rs.video_stream()
            video.type, video.fmt, video.bpp, video.uid = kind, layout, depth, 2 * int(serial) + uid
            video.width, video.height, video.intrinsics = WIDTH, HEIGHT, lens
            for video.fps in colour_rates if uid else (30,):  # the last is the one that sends
                profile = module.add_video_stream(video, True).as_video_stream_profile()
            self.streams.append((module, profile, depth))
        self.colour_step = 30 // colour_rates[-1]
        if has_sync:
            modes = rs.option_range()
            modes.min, modes.max, modes.step, modes.default = 0, 2, 1, 0
            self.streams[0][0].add_option(rs.option.inter_cam_sync_mode, modes, True)
        self.streams[0][0].add_read_only_option(rs.option.depth_units, 0.0001)
        self.depth_from_colour = rs.extrinsics()
        self.depth_from_colour.rotation = TURN.reshape(-1).tolist()
        self.depth_from_colour.translation = [-0.015, 0.001, 0]
        self.streams[1][1].register_extrinsics_to(self.streams[0][1], self.depth_from_colour)

    def send(self, n, time_ms, arrival_ms=None):
        """Depth reads 30,000 + n, and the colour image is red."""
        images = np.full((HEIGHT, WIDTH), 30_000 + n, np.uint16), np.full((HEIGHT, WIDTH, 3), (255, 0, 0), np.uint8)
        for (module, profile, depth), image in zip(
            self.streams, images[: 1 if n % self.colour_step else 2], strict=False
        ):
            frame = rs.software_video_frame()
            frame.pixels, frame.bpp, frame.stride, frame.profile = image, depth, WIDTH * depth, profile
            frame.timestamp, frame.frame_number, frame.depth_units = time_ms, n, 0.0001
            frame.domain = rs.timestamp_domain.global_time if arrival_ms is None else rs.timestamp_domain.hardware_clock
            if arrival_ms is not None:
                module.set_metadata(rs.frame_metadata_value.time_of_arrival, round(arrival_ms))
            module.on_video_frame(frame)

    def record(self, path, frames):
        recorder, received = rs.recorder(str(path), self.device), []
        for module in recorder.query_sensors():
            module.open(module.get_stream_profiles()[0])
            module.start(lambda frame: received.append(frame.frame_number))
        for frame in frames:
            self.send(*frame)
            time.sleep(0.01)  # the recorder's pool of frames is small
        time.sleep(0.2)
        for module in recorder.query_sensors():
            module.stop()
            module.close()
        return path


def vendor_errors_mm(sensor, depth, lens, scale):
    pixels = np.argwhere(depth).tolist()
    vendor_m = [rs.rs2_deproject_pixel_to_point(lens, [u, v], float(depth[v, u]) * scale) for v, u in pixels]
    return 1000 * np.linalg.norm(sensor.unproject(depth) - vendor_m, axis=1)


def test_a_real_recording_unprojects_as_the_sdk_does(data, voxcap, tmp_path):
    path = data / "files/sensor/realsense_d435.bag"
    assert voxcap("import", path, "-o", tmp_path)[0] == 0
    take, pipeline, config = open_take(tmp_path), rs.pipeline(), rs.config()
    (sensor,) = take.rig.sensors
    config.enable_device_from_file(str(path), False)
    device = pipeline.start(config).get_device()
    device.as_playback().set_real_time(False)
    frame = pipeline.wait_for_frames(30_000).get_depth_frame()
    depth, lens = np.array(frame.get_data()), frame.profile.as_video_stream_profile().get_intrinsics()
    scale = device.first_depth_sensor().get_depth_scale()
    pipeline.stop()
    assert len(take) == 2 and any((frames.depth[sensor.name] == depth).all() for frames in take)
    errors_mm = vendor_errors_mm(sensor, depth, lens, scale)
    print(f"RealSense: {len(errors_mm)} points, at most {errors_mm.max():.4f} mm from the SDK's")
    assert errors_mm.max() < 2
    # Its colour camera's own clock is more than a frame away from the depth camera's.
    assert len(stamps_us(tmp_path / sensor.name / "color")) == 1


@pytest.mark.parametrize("model", ["brown_conrady", "inverse_brown_conrady"])
def test_a_recording_imports_whole_with_its_lens_and_units(voxcap, tmp_path, model):
    camera = SoftwareCamera("1", model)
    path = camera.record(tmp_path / "a.db3", [(n, 5000 + n * 33.333) for n in range(24)])
    assert voxcap("import", path, "-o", tmp_path / "take")[0] == 0
    take = open_take(tmp_path / "take")
    assert [frame.depth["1"][0, 0] for frame in take] == list(range(30_000, 30_024))
    assert take.times_s == pytest.approx(np.arange(24) * 0.033333)
    assert vendor_errors_mm(take.rig.sensors[0], take[0].depth["1"], camera.lens, 0.0001).max() < 2
    ours = read_colour_camera(take.folder / "1/color.json").depth_from_color @ [0.3, 0.2, 2, 1]
    assert ours[:3] == pytest.approx(rs.rs2_transform_point_to_point(camera.depth_from_colour, [0.3, 0.2, 2]), abs=1e-5)
    pictures = sorted((take.folder / "1/color").iterdir())
    assert len(pictures) == 4 and cv2.imread(str(pictures[0]))[0, 0] == pytest.approx([0, 0, 255], abs=3)


def test_recordings_are_matched_by_the_computers_clock(voxcap, tmp_path):
    day_ms = 1.7e12
    first = SoftwareCamera("1").record(tmp_path / "a.db3", [(n, day_ms + n * 33.3) for n in range(12)])
    frames = [(n, 900_000 + n * 33.3, day_ms + n * 33.3 + n % 3) for n in range(4, 12)]
    second = SoftwareCamera("2").record(tmp_path / "b.db3", frames)
    status, _, err = voxcap("import", first, second, "-o", tmp_path / "take")
    assert status == 0 and "warning" not in err
    readings = [[image[0, 0] - 30_000 for image in frame.depth.values()] for frame in open_take(tmp_path / "take")]
    assert readings == [[n] * (1 if n < 4 else 2) for n in range(12)]


@pytest.mark.parametrize("name", ["a.bag", "a.db3"])
def test_a_file_that_is_no_recording_is_named(voxcap, tmp_path, name):
    (tmp_path / name).write_text("hello")
    status, _, err = voxcap("import", tmp_path / name, "-o", tmp_path / "take")
    assert status == 1 and f"{name} is cut off or is not a RealSense recording" in err


class Plugged(list):
    """Stands in for the context, since librealsense forgets a software device as soon as it is added to one."""

    listings = 0

    def query_devices(self):
        self.listings += 1
        return [camera.device for camera in self]

    def set_devices_changed_callback(self, callback):
        self.callback = callback

    def announce(self, *, removed=None, added=()):
        self.callback(SimpleNamespace(was_removed=lambda device: device is removed, get_new_devices=lambda: added))


@pytest.fixture
def cameras(monkeypatch):
    cameras, ending = Plugged([SoftwareCamera("1"), SoftwareCamera("2", usb="2.1")]), threading.Event()
    monkeypatch.setattr(plugged_in, "context", lambda: cameras)

    def stream():
        start_s = time.time()
        for n in itertools.count():
            if ending.wait(max(0, start_s + n / 30 - time.time())):
                return
            for camera in list(cameras):
                camera.send(n, 1000 * (start_s + n / 30))

    sender = threading.Thread(target=stream)
    sender.start()
    yield cameras
    ending.set()
    sender.join()


def test_devices_record_a_take_to_calibrate_with(cameras, voxcap, tmp_path):
    assert voxcap("record", "-o", tmp_path / "take", "--wait", 0, "--seconds", 1)[0] == 0
    take = open_take(tmp_path / "take")
    assert take.rig.names == ("1", "2") and take.rig.sensors[0].depth_scale == 0.0001
    assert len(take.background()["2"]) == 15 and any(len(frame.depth) == 2 for frame in take)
    assert stamps_us(take.folder / "2/color") and (take.folder / "2/color.json").exists()


def test_a_device_that_falls_silent_is_started_again(cameras, monkeypatch):
    monkeypatch.setattr(streams, "_RESTART_AFTER_S", 0.15)
    monkeypatch.setattr(streams, "_RETRY_S", 0.02)
    with SensorStreams(device_sources(None)) as running:
        silent = cameras.pop()
        wait_until(lambda: running.silent == {"2"})
        cameras.append(silent)
        wait_until(lambda: not running.silent)


def test_an_unplugged_device_is_waited_for_without_listing_the_others(cameras, monkeypatch):
    monkeypatch.setattr(streams, "_RESTART_AFTER_S", 0.15)
    monkeypatch.setattr(streams, "_RETRY_S", 0.01)
    with SensorStreams(device_sources(None)) as running:
        cameras.announce(removed=cameras.pop().device)
        wait_until(lambda: running.silent == {"2"})
        time.sleep(0.2)
        cameras.append(SoftwareCamera("2"))
        cameras.announce(added=[cameras[-1].device])
        wait_until(lambda: not running.silent)
    assert cameras.listings == 1


def test_the_real_context_takes_the_callback_and_python_exits_cleanly():
    code = "from voxcap.capture.realsense.plugged_in import PluggedIn; assert PluggedIn().device('0') is None"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


def test_colour_is_asked_for_at_the_rate_that_is_kept_and_all_of_it_is_kept(cameras, voxcap, tmp_path):
    cameras[:] = [SoftwareCamera(serial, colour_rates=(60, 30, 15, 2, 6)) for serial in "12"]
    assert [source.picture_period_s for source in device_sources(None, pictures=True)] == [1 / 6] * 2
    assert voxcap("record", "-o", tmp_path / "take", "--wait", 0, "--seconds", 1.5)[0] == 0
    for serial in "12":
        assert (
            len(stamps_us(tmp_path / f"take/{serial}/color")) >= len(stamps_us(tmp_path / f"take/{serial}/depth")) / 8
        )


@pytest.mark.parametrize(("sync", "modes"), [({}, [0, 0]), ({"master": "3"}, [2, 1]), ({"trigger_hz": 30}, [2, 2])])
def test_hardware_sync_is_set_where_the_model_has_it_and_put_back(cameras, caplog, sync, modes):
    cameras[1:] = [SoftwareCamera(serial, has_sync=True) for serial in "23"]

    def modes_now():
        return [camera.streams[0][0].get_option(rs.option.inter_cam_sync_mode) for camera in cameras[1:]]

    with SensorStreams(device_sources(None, options=DeviceOptions(sync=Sync(**sync)))):
        assert modes_now() == modes
    assert modes_now() == [0, 0] and ("RealSense 1 has no hardware sync" in caplog.text) == bool(sync)


def test_doctor_finds_a_slow_link(cameras, voxcap, monkeypatch):
    monkeypatch.setattr("voxcap.capture.doctor.diagnosis._load_open3d", lambda: None)
    status, out, _ = voxcap("doctor", "--seconds", 1)
    assert (
        status == 1
        and "firmware 5.16.0.1" in out
        and "Rate of 1" in out
        and "fault RealSense 2: Linked by USB 2.1" in out
    )
