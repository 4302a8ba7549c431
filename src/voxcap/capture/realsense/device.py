"""Running RealSense sensors, through pyrealsense2."""

from contextlib import suppress
from typing import Any

from voxcap.capture.realsense.plugged_in import PluggedIn
from voxcap.capture.realsense.streams import (
    COLOUR_FORMATS,
    Feed,
    Image,
    Stream,
    colour_camera,
    depth_sensor,
    load_pyrealsense2,
    video_streams,
)
from voxcap.capture.source import PICTURES_PER_SECOND, SensorLostError, Shot, Source
from voxcap.capture.sync import SensorPlan
from voxcap.capture.vendor_calls import LibraryHungError, call_in_time
from voxcap.errors import VoxcapError, log

_DEPTH_SIZE = (848, 480)
_COLOUR_SIZE = (1280, 720)
_SYNC_MODES = {"master": 1, "subordinate": 2}  # values of the option inter_cam_sync_mode


class RealSenseSource(Source):
    """Depth at the plan's size, or else the nearest to 848 x 480, at the rate nearest to the plan's.

    With pictures it also gives colour, at the lowest rate that calibration can use: colour is sent uncompressed,
    and at 30 frames a second it would take over twice the USB bandwidth of the depth.
    """

    def __init__(self, plugged_in: PluggedIn, plan: SensorPlan) -> None:
        self._plugged_in = plugged_in
        self._serial = plan.serial
        self._size = plan.size
        self._pictures = plan.pictures
        self._rate_hz = plan.rate_hz
        self._sync_option = load_pyrealsense2().option.inter_cam_sync_mode
        self._device: Any = None
        self._own_sync_mode: float | None = None
        self._feeds: list[Feed] = []
        self._colour: Image | None = None
        self._last_colour_us = 0
        self.sync_role = plan.role
        try:
            call_in_time("reading its lenses", self._describe)
        except (RuntimeError, ValueError) as error:
            raise VoxcapError(
                f"RealSense {plan.serial}: {error}. Plug it in again, and run `voxcap doctor`."
            ) from error

    def _describe(self) -> None:
        self._choose_streams()
        depth = self._depth_stream
        colour = self._colour_stream
        self.sensor = depth_sensor(depth, self._serial)
        self.colour_camera = None if colour is None else colour_camera(colour, depth)
        if self.sync_role != "free" and not depth.module.supports(self._sync_option):
            if self.sync_role == "master":
                raise VoxcapError(f"RealSense {self._serial} has no hardware sync. Give another sensor as --master.")
            log.warning("RealSense %s has no hardware sync, and runs unsynchronised.", self._serial)
            self.sync_role = "free"
        self._size = depth.size
        self.period_s = 1 / depth.profile.fps()
        self.picture_period_s = None if colour is None else 1 / colour.profile.fps()

    def _choose_streams(self) -> None:
        if (device := self._plugged_in.device(self._serial)) is None:
            raise SensorLostError(f"RealSense {self._serial} is unplugged.")
        if device is self._device:
            return
        depths = [stream for stream in video_streams(device, "depth", ("z16",)) if self._size in (None, stream.size)]
        if not depths:
            raise SensorLostError(
                f"RealSense {self._serial} does not offer the rig's image size, {self._size}. Plug it into USB 3."
            )
        depth = min(depths, key=lambda s: (abs(s.profile.fps() - self._rate_hz), _pixels_off(s, _DEPTH_SIZE)))
        colours = video_streams(device, "color", COLOUR_FORMATS) if self._pictures else []
        # A D405 has one module for both, which cannot be opened twice; it is calibrated without a board.
        colours = [stream for stream in colours if stream.module.name != depth.module.name]
        self._device, self._depth_stream = device, depth
        self._colour_stream = min(colours, key=_colour_cost, default=None)

    def start(self) -> None:
        try:
            call_in_time("starting it", self._start_feeds)
        except RuntimeError as error:
            self.stop()
            raise SensorLostError(
                f"RealSense {self._serial} did not start ({error}). Close other programs that use it, "
                "and run `voxcap doctor`."
            ) from error

    def _start_feeds(self) -> None:
        self._choose_streams()
        if self.sync_role != "free":  # it cannot be changed while streaming
            module = self._depth_stream.module
            if self._own_sync_mode is None:
                self._own_sync_mode = module.get_option(self._sync_option)
            module.set_option(self._sync_option, _SYNC_MODES[self.sync_role])
        self._colour = None
        for stream in (self._depth_stream, self._colour_stream):
            if stream is not None:
                self._feeds.append(Feed(stream))

    def read(self, timeout_s: float) -> Shot | None:
        if (depth := self._feeds[0].get(timeout_s)) is None:
            return None
        colour = self._colour_at(depth.time_us) if len(self._feeds) > 1 else None
        return Shot(time_us=depth.time_us, depth=depth.pixels, arrival_s=depth.arrival_s, colour=colour)

    def _colour_at(self, time_us: int) -> Any:
        """The picture taken with this depth image, if there is one. Only one that is due is waited for."""
        reach_us = 0.5e6 * self.period_s
        is_due = time_us + reach_us >= self._last_colour_us + 1e6 * (self.picture_period_s or 0)
        while self._colour is None or self._colour.time_us < time_us - reach_us:
            self._colour = self._feeds[1].get(0.9 * self.period_s if is_due else 0)
            if self._colour is None:
                return None
            self._last_colour_us, is_due = self._colour.time_us, False
        return self._colour.pixels if self._colour.time_us <= time_us + reach_us else None

    def stop(self) -> None:
        feeds = self._feeds
        self._feeds = []
        try:
            call_in_time("stopping it", lambda: self._release(feeds))
        except LibraryHungError as error:
            log.warning("RealSense %s: %s. If it does not start next time, plug it in again.", self._serial, error)

    def _release(self, feeds: list[Feed]) -> None:
        for feed in reversed(feeds):
            feed.close()
        if self._own_sync_mode is not None:  # the device would keep ours until it loses power
            with suppress(RuntimeError):
                self._depth_stream.module.set_option(self._sync_option, self._own_sync_mode)
                self._own_sync_mode = None


def _pixels_off(stream: Stream, size: tuple[int, int]) -> int:
    return abs(stream.size[0] * stream.size[1] - size[0] * size[1])


def _colour_cost(stream: Stream) -> tuple[bool, int, int, bool]:
    rate_hz = stream.profile.fps()
    is_converted = stream.profile.format().name != "bgr8"
    return rate_hz < PICTURES_PER_SECOND, _pixels_off(stream, _COLOUR_SIZE), rate_hz, is_converted
