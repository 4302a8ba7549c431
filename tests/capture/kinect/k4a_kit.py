"""The real k4a library, with only its calls to a USB device stood in for."""

import ctypes
import os
import threading
import time
from ctypes import byref, c_size_t, c_uint64, c_void_p
from dataclasses import dataclass
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from capture.device_kit import PERIOD_US, kinect_calibration

from voxcap.capture.kinect import k4a
from voxcap.capture.kinect.loading import library_file, load_k4a
from voxcap.errors import NotInstalledError

MJPG, NV12, YUY2, BGRA32, DEPTH16, IR16 = range(6)
ROLES = {number: role for role, number in k4a.SYNC_MODE.items()}
AUTO_EXPOSURE = (0, 16_670)
CLOCK_THREAD_S = 0.05


def sdk_file():
    """Microsoft's library. One that the environment names is not used, since Orbbec's searches the network."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("VOXCAP_K4A_LIBRARY", raising=False)
        try:
            return library_file()
        except NotInstalledError:
            pytest.skip("the kinect extra is not installed", allow_module_level=True)


def sdk(name="k4a"):
    """A handle of its own on the library, or on the recorder beside it, with no prototypes set."""
    load_k4a(sdk_file())
    [file, *_] = sorted(sdk_file().parent.glob(f"*{name}[-.]*"))
    return ctypes.CDLL(str(file))


def make_capture(core, images):
    """`images` are (kind, (format, width, height, stride), bytes, device time). The bytes must outlive the capture."""
    capture = c_void_p()
    core.k4a_capture_create(byref(capture))
    for kind, layout, content, time_us in images:
        image = c_void_p()
        assert not core.k4a_image_create_from_buffer(*layout, content, c_size_t(len(content)), None, None, byref(image))
        core.k4a_image_set_device_timestamp_usec(image, c_uint64(time_us))
        getattr(core, f"k4a_capture_set_{kind}_image")(capture, image)
        core.k4a_image_release(image)
    return capture


def record_with_sdk(path, serial, count, *, role="free", start_us=0, colour=MJPG, depth_delay_us=0, delay_us=0):
    """Written by k4a_record_*, as k4arecorder does. Depth n reads 1000 + n, and the colour image is light grey."""
    core, recorder, handle = sdk(), sdk("k4arecord"), c_void_p()
    configuration = k4a.Configuration(
        color_format=colour,
        color_resolution=k4a.COLOUR_RESOLUTION[1280, 720],
        depth_mode=k4a.DEPTH_MODE["NFOV_2X2BINNED"],
        camera_fps=k4a.RATE[30],
        wired_sync_mode=k4a.SYNC_MODE[role],
        depth_delay_off_color_usec=depth_delay_us,
        subordinate_delay_off_master_usec=delay_us,
    )
    calibration = kinect_calibration().encode()
    assert not recorder.k4a_record_create(bytes(path), None, configuration, byref(handle))
    assert not recorder.k4a_record_add_tag(handle, b"K4A_DEVICE_SERIAL_NUMBER", serial.encode())
    assert not recorder.k4a_record_add_attachment(handle, b"calibration.json", calibration, c_size_t(len(calibration)))
    assert not recorder.k4a_record_write_header(handle)
    light = np.full((720, 1280, 3), 200, np.uint8)
    colour_bytes, stride = {
        MJPG: (cv2.imencode(".jpg", light)[1].tobytes(), 0),
        NV12: (cv2.cvtColor(light, cv2.COLOR_BGR2YUV_I420).tobytes(), 1280),
        YUY2: (cv2.cvtColor(light, cv2.COLOR_BGR2YUV_YUY2).tobytes(), 2560),
        BGRA32: (cv2.cvtColor(light, cv2.COLOR_BGR2BGRA).tobytes(), 5120),
    }[colour]
    for n in range(count):
        depth, time_us = np.full((288, 320), 1000 + n, np.uint16).tobytes(), start_us + n * PERIOD_US
        images = [
            ("color", (colour, 1280, 720, stride), colour_bytes, time_us),
            ("depth", (DEPTH16, 320, 288, 640), depth, time_us + depth_delay_us),
            ("ir", (IR16, 320, 288, 640), depth, time_us + depth_delay_us),
        ]
        capture = make_capture(core, images)
        assert not recorder.k4a_record_write_capture(handle, capture)
        core.k4a_capture_release(capture)
    recorder.k4a_record_close(handle)
    return path


@dataclass(eq=False)
class Device:
    serial: str
    sync_in: bool = False
    sync_out: bool = False
    plugged: bool = True
    opened: bool = False
    running: k4a.Configuration | None = None
    exposure: tuple = AUTO_EXPOSURE
    firmware: tuple = (1, 6, 80)
    delivered_hz: float = 30
    broken: bool = False
    stuck: bool = False  # as a subordinate is once it has run without colour


class Bus:
    """`devices` are plugged in, and `started` lists each start. The `device_` methods are called through C.

    With `orbbec` they behave as Orbbec's wrapper does: no cable is sensed, the calibration has no closing NUL, and
    the clock is the time of day. Closing a device just after its first use never returns, an unplugged one only times
    out, and the log goes to standard output. A function named in `hanging` does not return until `released` is set.
    """

    def __init__(self, orbbec=False):
        self.devices = [Device("10", sync_out=True), Device("30", True), Device("20", True, True)]
        self.started, self.triggered, self.orbbec, self._core = [], False, orbbec, sdk()
        self._images = {size: np.full(size, 1000, np.uint16).tobytes() for size in ((288, 320), (576, 640))}
        self._jpeg = cv2.imencode(".jpg", np.zeros((8, 8, 3), np.uint8))[1].tobytes()
        self._handles = {}
        self._first_used_s = {}
        self._logs_to_console = orbbec
        self.hanging = set()
        self.released = threading.Event()
        functions = SimpleNamespace()
        for name, prototype in k4a.PROTOTYPES.items():
            own = getattr(self, name.removeprefix("k4a_"), None)
            setattr(functions, name, self._core[name] if own is None else ctypes.CFUNCTYPE(*prototype)(own))
        self.library = k4a.Library(functions, is_orbbec=orbbec, orbbec_sdk=self if orbbec else None)

    def ob_set_logger_to_console(self, severity, error):
        self._logs_to_console = severity < 5

    def _enter(self, name):
        if self._logs_to_console:
            os.write(1, f"[info] {name}\n".encode())
        if name in self.hanging:
            self.released.wait()

    def device_get_installed_count(self):
        self._enter("count")
        return sum(device.plugged for device in self.devices)

    def device_open(self, index, handle):
        self._enter("open")
        device = [device for device in self.devices if device.plugged][index]
        if device.opened and not self.orbbec:
            return 1
        device.opened = True
        handle[0] = len(self._handles) + 1
        self._handles[handle[0]] = device
        return 0

    def device_close(self, handle):
        self._enter("close")
        if self.orbbec and time.monotonic() < self._first_used_s.pop(handle, -1.0) + CLOCK_THREAD_S:
            self.released.wait()
        self._handles[handle].opened = False

    def device_stop_cameras(self, handle):
        self._enter("stop")
        device = self._handles[handle]
        device.stuck |= ROLES[device.running.wired_sync_mode] == "subordinate" and not device.running.color_resolution
        device.running = None

    def device_get_serialnum(self, handle, buffer, size):
        return _give(self._handles[handle].serial.encode() + b"\0", buffer, size)

    def device_get_raw_calibration(self, handle, buffer, size):
        ctypes.memset(buffer, 0xCD, size[0])
        return _give(kinect_calibration().encode() + (b"" if self.orbbec else b"\0"), buffer, size)

    def device_get_version(self, handle, versions):
        self._first_used_s.setdefault(handle, time.monotonic())
        versions[0][3:6] = self._handles[handle].firmware
        return 0

    def device_get_sync_jack(self, handle, sync_in, sync_out):
        device = self._handles[handle]
        sync_in[0], sync_out[0] = (False, False) if self.orbbec else (device.sync_in, device.sync_out)
        return 0

    def device_get_color_control(self, handle, command, mode, value):
        self._first_used_s.setdefault(handle, time.monotonic())
        mode[0], value[0] = self._handles[handle].exposure
        return 0

    def device_set_color_control(self, handle, command, mode, value):
        self._handles[handle].exposure = mode, value
        return 0

    def device_start_cameras(self, handle, configuration):
        self._enter("start")
        self._first_used_s.setdefault(handle, time.monotonic())
        device = self._handles[handle]
        if device.broken:  # the real function refuses a missing device, and logs why
            return self._core.k4a_device_start_cameras(None, configuration)
        device.running = k4a.Configuration.from_buffer_copy(configuration[0])
        self.started.append((device.serial, ROLES[device.running.wired_sync_mode], device.running))
        return 0

    def device_get_capture(self, handle, capture, timeout_ms):
        self._enter("capture")
        device, period_s = self._handles[handle], 1 / self._handles[handle].delivered_hz
        due_s = (time.perf_counter() // period_s + 1) * period_s
        time.sleep(max(0, due_s - time.perf_counter()))
        roles = [ROLES[other.running.wired_sync_mode] for other in self.devices if other.running and other.plugged]
        pulsed = self.triggered or "master" in roles
        if not device.plugged:
            return 2 if self.orbbec else 1
        if device.stuck or (ROLES[device.running.wired_sync_mode] == "subordinate" and not pulsed):
            return 2
        height, width = (288, 320) if device.running.depth_mode == 1 else (576, 640)
        time_us = round(1e6 * due_s) + (1_730_000_000_000_000 if self.orbbec else 0)
        images = [
            (kind, (layout, width, height, 2 * width), self._images[height, width], time_us)
            for kind, layout in (("depth", DEPTH16), ("ir", IR16))
        ]
        images += [("color", (MJPG, 8, 8, 0), self._jpeg, time_us)] * bool(device.running.color_resolution)
        capture[0] = make_capture(self._core, images).value
        return 0


def _give(content, buffer, size):
    ctypes.memmove(buffer, content, len(content))
    size[0] = len(content)
    return 0
