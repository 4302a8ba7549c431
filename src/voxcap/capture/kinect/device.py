"""Running Azure Kinects and Orbbec Femtos."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from ctypes import c_void_p

import numpy as np

from voxcap.capture.kinect import k4a
from voxcap.capture.kinect.calibration import DEPTH_MODES, colour_camera, depth_sensor
from voxcap.capture.kinect.k4a import K4aError
from voxcap.capture.kinect.wiring import Kinect, open_serial
from voxcap.capture.source import SensorLostError, Shot, Source
from voxcap.capture.sync import SensorPlan, SyncRole
from voxcap.errors import VoxcapError, log

DEFAULT_SIZE = (640, 576)
LASER_GAP_US = 160
_WIDEST_SIZE, _WIDEST_RATE_HZ = (1024, 1024), 15
_PICTURE_SIZE, _LEAST_COLOUR_SIZE = (1920, 1080), (1280, 720)
_WIRED_EXPOSURE_US = 8330  # depth is timed from the middle of the colour exposure, so that must hold still
_PULSE_TIMEOUT_S = 4.0


def kinect_plans(
    kinects: Sequence[Kinect],
    sizes: Mapping[str, tuple[int, int]],
    roles: Mapping[str, SyncRole],
    *,
    trigger_hz: int | None,
    pictures: bool,
) -> list[SensorPlan]:
    """How each is to run, in the order in which they must start: subordinates first, and the master last.

    Args:
        sizes: depth (width, height) by serial number, for those that are not to have the default.
        trigger_hz: the rate of an outside trigger, for which subordinates wait however long it takes.
    """
    fastest_hz = _WIDEST_RATE_HZ if any(sizes.get(kinect.serial) == _WIDEST_SIZE for kinect in kinects) else 30
    if trigger_hz is not None and trigger_hz > fastest_hz:
        raise VoxcapError(f"The rig's 1024 x 1024 depth cannot follow a {trigger_hz} Hz trigger. Use 15 or 5 Hz.")
    return [
        SensorPlan(
            serial=kinect.serial,
            size=sizes.get(kinect.serial),
            rate_hz=trigger_hz or fastest_hz,
            role=roles[kinect.serial],
            delay_us=LASER_GAP_US * place,
            awaits_trigger=trigger_hz is not None,
            pictures=pictures,
        )
        for place, kinect in enumerate(sorted(kinects, key=lambda kinect: roles[kinect.serial] == "master"), 1)
    ]


class KinectSource(Source):
    """One Azure Kinect or Femto, running as `plan` says."""

    def __init__(self, library: k4a.Library, kinect: Kinect, plan: SensorPlan) -> None:
        self._library = library
        self._plan = plan
        self._label = f"{library.model} {kinect.serial}"
        self._size = plan.size or DEFAULT_SIZE
        try:
            self.sensor = depth_sensor(kinect.calibration, kinect.serial, self._size)
            self.colour_camera = colour_camera(kinect.calibration, _PICTURE_SIZE) if plan.pictures else None
        except ValueError as error:
            raise VoxcapError(f"{self._label}: {error}. Check the rig, or plug it in again.") from error
        self.period_s = 1 / plan.rate_hz
        self.sync_role = plan.role
        self._device: k4a.Device | None = None
        self._own_exposure: tuple[bool, int] | None = None
        self._heard_s: float | None = None
        self._has_sent = False

    def _configuration(self) -> k4a.Configuration:
        # Wired sensors run their colour cameras even when nobody wants the pictures. A master makes its pulse with
        # it, and a subordinate that ran without it sends nothing on its next start, until it is plugged in again.
        colour = _PICTURE_SIZE if self._plan.pictures else None if self.sync_role == "free" else _LEAST_COLOUR_SIZE
        return k4a.Configuration(
            color_resolution=k4a.COLOUR_RESOLUTION[colour],
            depth_mode=k4a.DEPTH_MODE[DEPTH_MODES[self._size][0]],
            camera_fps=k4a.RATE[self._plan.rate_hz],
            wired_sync_mode=k4a.SYNC_MODE[self.sync_role],
            subordinate_delay_off_master_usec=self._plan.delay_us if self.sync_role == "subordinate" else 0,
        )

    def start(self) -> None:
        self._device = device = open_serial(self._library, self._plan.serial)
        try:
            if self.sync_role != "free" and not self._library.is_orbbec:
                sync_in, sync_out = device.sync_jacks()
                if not (sync_out if self.sync_role == "master" else sync_in):
                    self._run_free("has lost its sync cable")
            if self.sync_role != "free":
                self._own_exposure = self._own_exposure or device.exposure()
                device.set_exposure(True, _WIRED_EXPOSURE_US)
            device.start(self._configuration())
        except K4aError as error:
            self.stop()
            raise SensorLostError(
                f"{self._label} did not start. Its library says: {error}. The usual causes are too little USB memory, "
                "no power supply, and no display with OpenGL 4.4. `voxcap doctor` checks for them."
            ) from error
        self._heard_s = None
        self._has_sent = False

    def _run_free(self, cause: str) -> None:
        log.warning("%s %s, and runs unsynchronised from now on.", self._label, cause)
        self.sync_role = "free"

    def read(self, timeout_s: float) -> Shot | None:
        assert self._device is not None
        self._heard_s = self._heard_s or time.perf_counter()
        try:
            with self._device.capture(timeout_s) as capture:
                if capture is not None:
                    self._heard_s = time.perf_counter()
                    self._has_sent = True
                    return self._shot(self._device, capture, self._heard_s)
        except K4aError as error:
            raise SensorLostError(f"{self._label} failed or was unplugged ({error}).") from error
        overdue = time.perf_counter() - self._heard_s > _PULSE_TIMEOUT_S
        if overdue and self.sync_role == "subordinate" and not self._plan.awaits_trigger:
            if self._library.is_orbbec:
                self._rule_out_unplugging()
            self._run_free("gets no pulse in its Sync In")
            raise SensorLostError(f"{self._label} is starting again.")
        return None

    def _rule_out_unplugging(self) -> None:
        """Orbbec's wrapper only times out for a Femto that is unplugged, just as for one that gets no pulse.

        Raises `SensorLostError`, with the role kept, unless it is plugged in and has sent nothing since it started.
        """
        if self._has_sent:  # it may have been plugged in again already, which leaves this handle dead
            raise SensorLostError(f"{self._label} has stopped sending, or was unplugged.")
        open_serial(self._library, self._plan.serial).close()

    def _shot(self, device: k4a.Device, capture: c_void_p, now_s: float) -> Shot | None:
        depth = device.image(capture, "depth")
        if depth is None or (pixels := self._grey(depth)) is None:  # colour came alone
            return None
        colour, infrared = (device.image(capture, kind) if self._plan.pictures else None for kind in ("color", "ir"))
        # Microsoft's library notes when USB delivered the image, which is steadier than when the graphics card
        # finished it. Orbbec's gives the time of day, which is on another clock.
        delivered_s = depth.system_ns / 1e9
        return Shot(
            time_us=depth.device_us,
            depth=pixels,
            arrival_s=delivered_s if 0 <= now_s - delivered_s < 1 else now_s,
            colour=None if colour is None else bytes(colour.content),
            infrared=None if infrared is None else self._grey(infrared),
        )

    def _grey(self, image: k4a.Image) -> np.ndarray | None:
        width, height = self._size
        if len(image.content) != 2 * width * height:
            return None
        return np.frombuffer(image.content, np.uint16).reshape(height, width)

    def stop(self) -> None:
        device, self._device = self._device, None
        if device is None:
            return
        if self._own_exposure is not None:  # the device would keep ours until it loses power
            with suppress(K4aError):
                device.set_exposure(*self._own_exposure)
        device.close()
