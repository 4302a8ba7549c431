"""RealSense sensors, through pyrealsense2."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from voxcap.capture.realsense.streams import (
    COLOUR_FORMATS,
    Feed,
    Image,
    Stream,
    colour_camera,
    depth_sensor,
    device_info,
    load_pyrealsense2,
    video_streams,
)
from voxcap.capture.source import SensorLostError, Shot, Source
from voxcap.errors import VoxcapError

_DEPTH_SIZE = (848, 480)
_COLOUR_SIZE = (1280, 720)
_RATE = 30


@dataclass(frozen=True, kw_only=True)
class RealSense:
    """A device as it was found. `usb` is the version of its link, such as "3.2", or empty."""

    serial: str
    model: str
    usb: str


@cache
def context() -> Any:
    return load_pyrealsense2().context()


def find_realsenses() -> tuple[list[RealSense], int]:
    """The depth sensors that open, by serial number, and how many others are plugged in but do not."""
    devices, unopened = _devices()
    found = [
        RealSense(serial=serial, model=device_info(device, "name"), usb=device_info(device, "usb_type_descriptor"))
        for serial, device in sorted(devices.items())
    ]
    return found, unopened


def _devices() -> tuple[dict[str, Any], int]:
    try:
        listed = context().query_devices()
    except RuntimeError as error:
        raise SensorLostError(f"RealSense sensors could not be listed ({error}). Check the udev rules.") from error
    devices, unopened = {}, 0
    for index in range(len(listed)):
        try:
            device = listed[index]
            if video_streams(device, "depth", ("z16",)):
                devices[device_info(device, "serial_number")] = device
        except RuntimeError:
            unopened += 1
    return devices, unopened


class RealSenseSource(Source):
    """Depth at `size`, or else the nearest to 848 x 480, at the rate nearest to 30 frames a second."""

    def __init__(self, serial: str, size: tuple[int, int] | None, *, pictures: bool) -> None:
        self._serial, self._size, self._pictures = serial, size, pictures
        self._feeds: list[Feed] = []
        self._colour: Image | None = None
        try:
            depth, colour = self._streams()
            self.sensor = depth_sensor(depth, serial)
            self.colour_camera = None if colour is None else colour_camera(colour, depth)
        except (RuntimeError, ValueError) as error:
            raise VoxcapError(f"RealSense {serial}: {error}. Plug it in again, and run `voxcap doctor`.") from error
        self._size, self.period_s = depth.size, 1 / depth.profile.fps()

    def _streams(self) -> tuple[Stream, Stream | None]:
        if (device := _devices()[0].get(self._serial)) is None:
            raise SensorLostError(f"RealSense {self._serial} is unplugged.")
        depths = [stream for stream in video_streams(device, "depth", ("z16",)) if self._size in (None, stream.size)]
        if not depths:
            raise SensorLostError(
                f"RealSense {self._serial} does not offer the rig's image size, {self._size}. Plug it into USB 3."
            )
        colours = video_streams(device, "color", COLOUR_FORMATS) if self._pictures else []
        depth = _nearest(depths, _DEPTH_SIZE)
        # A D405 has one module for both, which cannot be opened twice; it is calibrated without a board.
        colours = [stream for stream in colours if stream.module.name != depth.module.name]
        return depth, _nearest(colours, _COLOUR_SIZE) if colours else None

    def start(self) -> None:
        try:
            self._colour = None
            for stream in self._streams():
                if stream is not None:
                    self._feeds.append(Feed(stream))
        except RuntimeError as error:
            self.stop()
            raise SensorLostError(
                f"RealSense {self._serial} did not start ({error}). Close other programs that use it, "
                "and run `voxcap doctor`."
            ) from error

    def read(self, timeout_s: float) -> Shot | None:
        if (depth := self._feeds[0].get(timeout_s)) is None:
            return None
        colour = self._colour_at(depth.time_us) if len(self._feeds) > 1 else None
        return Shot(time_us=depth.time_us, depth=depth.pixels, arrival_s=depth.arrival_s, colour=colour)

    def _colour_at(self, time_us: int) -> Any:
        reach_us = 0.5e6 * self.period_s
        while self._colour is None or self._colour.time_us < time_us - reach_us:
            self._colour = self._feeds[1].get(self.period_s / 2)
            if self._colour is None:
                return None
        return self._colour.pixels if self._colour.time_us <= time_us + reach_us else None

    def stop(self) -> None:
        while self._feeds:
            self._feeds.pop().close()


def _nearest(streams: list[Stream], size: tuple[int, int]) -> Stream:
    def distance(stream: Stream) -> tuple[int, int, bool]:
        pixels_off = abs(stream.size[0] * stream.size[1] - size[0] * size[1])
        return abs(stream.profile.fps() - _RATE), pixels_off, stream.profile.format().name != "bgr8"

    return min(streams, key=distance)
