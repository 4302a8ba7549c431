"""RealSense streams and lenses, alike for devices and recordings."""

import queue
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import cv2
import numpy as np

from voxcap.calibration.colour_camera import ColourCamera
from voxcap.calibration.sensor import Sensor
from voxcap.capture.live.clocks import ClockFollower
from voxcap.capture.live.windows import VISUAL_CPP_REMEDY
from voxcap.errors import NotInstalledError, VoxcapError, import_extra

COLOUR_FORMATS = ("bgr8", "rgb8", "bgra8", "rgba8", "yuyv")
_TO_BGR = {"rgb8": cv2.COLOR_RGB2BGR, "bgra8": cv2.COLOR_BGRA2BGR, "rgba8": cv2.COLOR_RGBA2BGR}
_QUEUE_LENGTH = 4
_STOP_TIMEOUT_S = 10.0


def load_pyrealsense2() -> ModuleType:
    try:
        return import_extra("pyrealsense2", "realsense")
    except VoxcapError as error:
        if "libusb" in str(error.__cause__):
            raise VoxcapError("pyrealsense2 cannot find libusb. Run: sudo apt install libusb-1.0-0") from error
        if sys.platform == "win32" and not isinstance(error, NotInstalledError):
            raise VoxcapError(f"pyrealsense2 does not load ({error.__cause__}). {VISUAL_CPP_REMEDY}") from error
        if sys.platform == "darwin" and isinstance(error, NotInstalledError):
            raise NotInstalledError("pyrealsense2 is not made for macOS.", "Use Windows or Linux for this.") from error
        raise


def device_info(device: Any, field: str) -> str:
    key = getattr(load_pyrealsense2().camera_info, field)
    return device.get_info(key) if device.supports(key) else ""


@dataclass(frozen=True, eq=False)
class Stream:
    """A video profile, and the part of the device that offers it."""

    module: Any
    profile: Any

    @property
    def size(self) -> tuple[int, int]:
        return self.profile.width(), self.profile.height()


def video_streams(device: Any, kind: str, formats: tuple[str, ...]) -> list[Stream]:
    return [
        Stream(module, profile.as_video_stream_profile())
        for module in device.query_sensors()
        for profile in module.get_stream_profiles()
        if profile.stream_type().name == kind and profile.format().name in formats
    ]


def depth_sensor(depth: Stream, name: str) -> Sensor:
    option = load_pyrealsense2().option.depth_units
    if not depth.module.supports(option):
        raise ValueError("it does not state the unit of its depth")
    # The unit is a 32-bit float, in which 0.001 has a tail.
    return Sensor(name=name, depth_scale=float(f"{depth.module.get_option(option):.6g}"), **_lens(depth))


def colour_camera(colour: Stream, depth: Stream) -> ColourCamera:
    extrinsics = colour.profile.get_extrinsics_to(depth.profile)
    depth_from_color = np.eye(4)
    depth_from_color[:3, :3] = np.reshape(extrinsics.rotation, (3, 3)).T  # stored column by column
    depth_from_color[:3, 3] = extrinsics.translation
    return ColourCamera(depth_from_color=depth_from_color, **_lens(colour))


def _lens(stream: Stream) -> dict[str, Any]:
    lens = stream.profile.get_intrinsics()
    if not (lens.fx > 0 and lens.fy > 0):
        raise ValueError("it has no factory calibration")
    bends = lens.model.name != "none" and any(lens.coeffs)
    if bends and "brown_conrady" not in lens.model.name:
        raise ValueError(f"its lens model, {lens.model.name}, is not supported")
    # The three Brown-Conrady kinds differ only in products of a radial and a tangential term, which are tiny.
    size = {"width": lens.width, "height": lens.height}
    distortion = tuple(lens.coeffs) if bends else ()
    return {**size, "fx": lens.fx, "fy": lens.fy, "cx": lens.ppx, "cy": lens.ppy, "distortion": distortion}


@dataclass(frozen=True, eq=False)
class Image:
    time_us: int
    arrival_s: float
    time_of_day: bool
    pixels: np.ndarray


class Feed:
    """One running stream. When its reader lags, a `playback` device is made to wait; a live one loses an image."""

    def __init__(self, stream: Stream, playback: Any = None) -> None:
        self._module, self._playback, self._format = stream.module, playback, stream.profile.format().name
        self._images: queue.Queue[Image] = queue.Queue(_QUEUE_LENGTH)
        self._clock, self._arrival = ClockFollower(), load_pyrealsense2().frame_metadata_value.time_of_arrival
        self._open = True
        self._module.open(stream.profile)
        try:
            # Not a frame_queue: pyrealsense2 takes that for a Python callable, and it then waits with the GIL held.
            self._module.start(self._receive)
        except RuntimeError:
            self.close()
            raise

    def _receive(self, frame: Any) -> None:
        arrival_s, pixels = time.perf_counter(), np.array(frame.get_data())
        if self._format == "yuyv":
            pixels = cv2.cvtColor(pixels.view(np.uint8).reshape(len(pixels), -1, 2), cv2.COLOR_YUV2BGR_YUY2)
        elif self._format in _TO_BGR:
            pixels = cv2.cvtColor(pixels, _TO_BGR[self._format])
        time_us = round(1000 * frame.get_timestamp())
        time_of_day = frame.get_frame_timestamp_domain().name != "hardware_clock"
        if not time_of_day and frame.supports_frame_metadata(self._arrival):
            # Even the depth and colour cameras of one device count from different moments.
            time_us = self._clock.host_time_us(time_us, 1000 * frame.get_frame_metadata(self._arrival))
            time_of_day = True
        image = Image(time_us, arrival_s, time_of_day, pixels)
        if self._playback is None and self._images.full():
            self.get(0)
        while self._open:
            with suppress(queue.Full):
                return self._images.put(image, timeout=0.05)

    def get(self, timeout_s: float) -> Image | None:
        try:
            return self._images.get(timeout=timeout_s)
        except queue.Empty:
            return None

    @property
    def playing(self) -> bool:
        return self._playback is not None and self._playback.current_status().name != "stopped"

    def close(self) -> None:
        self._open = False
        with suppress(RuntimeError):  # unplugged, or a recording that has reached its end
            self._module.stop()
        # Playback stops on a thread of its own, and closing under that thread crashes the library.
        deadline_s = time.monotonic() + _STOP_TIMEOUT_S
        while self.playing and time.monotonic() < deadline_s:
            time.sleep(0.005)
        with suppress(RuntimeError):
            self._module.close()
