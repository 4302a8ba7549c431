"""Azure Kinect sensors, through pyk4a."""

import importlib.metadata
import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from voxcap.capture.kinect.calibration import DEPTH_MODES, colour_camera, depth_sensor
from voxcap.capture.source import SensorLostError, Shot, Source
from voxcap.errors import VoxcapError, import_extra, log

DEFAULT_SIZE = (640, 576)
LASER_GAP_US = 160
_COLOUR_SIZE = (1920, 1080)
_WIRED_EXPOSURE_US = 8330  # depth is timed from the middle of the colour exposure, so that must hold still
_PULSE_TIMEOUT_S = 4.0
_opening = threading.Lock()  # a device that one thread is asking for its serial looks busy to another


@dataclass(frozen=True, kw_only=True)
class Kinect:
    """A device as it was found, with the state of its two sync jacks."""

    serial: str
    sync_in: bool
    sync_out: bool
    calibration: str


def load_pyk4a() -> ModuleType:
    # The SDK logs to standard output, which is where the joints go.
    os.environ.setdefault("K4A_ENABLE_LOG_TO_STDOUT", "0")
    with suppress(importlib.metadata.PackageNotFoundError):
        if importlib.metadata.version("pyk4a-bundle") == "1.5.0" and os.name == "posix" and np.__version__ >= "2":
            raise VoxcapError(
                f"pyk4a-bundle was built for NumPy 1, and this is NumPy {np.__version__}. "
                'Run: pip install "numpy<2" "opencv-python-headless<4.12"'
            )
    try:
        return import_extra("pyk4a", "kinect")
    except VoxcapError as error:
        raise VoxcapError(
            f"{error}, which needs the Azure Kinect SDK. Without the SDK, run: "
            'pip install pyk4a-bundle "numpy<2" "opencv-python-headless<4.12"'
        ) from error


def find_kinects() -> tuple[list[Kinect], int]:
    """The devices that open, by serial number, and how many others are plugged in but do not."""
    k4a, found = load_pyk4a(), []
    with _opening:
        for device in _each_free_device(k4a, None):
            with suppress(k4a.K4AException):
                jack_in, jack_out = device.sync_jack_status
                calibration = device.calibration_raw
                found.append(Kinect(serial=device.serial, sync_in=jack_in, sync_out=jack_out, calibration=calibration))
            _release(k4a, device)
    return sorted(found, key=lambda kinect: kinect.serial), max(0, k4a.connected_device_count() - len(found))


def wiring_fault(kinects: Sequence[Kinect]) -> str | None:
    """What is wrong with the sync cables, and the remedy. No cables at all is not a fault."""
    masters = [kinect.serial for kinect in kinects if kinect.sync_out and not kinect.sync_in]
    loose = [kinect.serial for kinect in kinects if not (kinect.sync_in or kinect.sync_out)]
    if len(loose) == len(kinects) or len(kinects) == 1:
        return None
    if loose:
        return f"{', '.join(loose)} has no sync cable. Run one from the last sensor's Sync Out to its Sync In."
    if not masters:
        return "Every Sync In has a cable, so no sensor is the master. Leave the first sensor's Sync In empty."
    if len(masters) > 1:
        return (
            f"{' and '.join(masters)} each have a cable in Sync Out alone, but only the master should. "
            "Run each cable from one sensor's Sync Out to the next one's Sync In."
        )
    return None


def kinect_sources(kinects: Sequence[Kinect], sizes: Sequence[tuple[int, int]], *, pictures: bool) -> list[Source]:
    """Sources in the order in which they must start: subordinates first, and the master last."""
    if fault := wiring_fault(kinects):
        log.warning("%s Until then the Azure Kinects run unsynchronised.", fault)
    wired = fault is None and len(kinects) > 1 and any(kinect.sync_in for kinect in kinects)
    # Wired sensors share one rate, and the widest mode cannot do 30 frames a second.
    rate = 15 if (1024, 1024) in sizes else 30
    sources: list[Source] = []
    for kinect, size in sorted(zip(kinects, sizes, strict=True), key=lambda pair: not pair[0].sync_in):
        role = "STANDALONE" if not wired else "SUBORDINATE" if kinect.sync_in else "MASTER"
        sources.append(_KinectSource(kinect, size, rate, role, LASER_GAP_US * (len(sources) + 1), pictures))
    return sources


class _KinectSource(Source):
    def __init__(
        self, kinect: Kinect, size: tuple[int, int], rate: int, role: str, delay_us: int, pictures: bool
    ) -> None:
        try:
            self.sensor = depth_sensor(kinect.calibration, kinect.serial, size)
            self.colour_camera = colour_camera(kinect.calibration, _COLOUR_SIZE) if pictures else None
        except ValueError as error:
            raise VoxcapError(f"Azure Kinect {kinect.serial}: {error}. Check the rig, or plug it in again.") from error
        self.period_s = 1 / rate
        self._k4a = load_pyk4a()
        self._serial, self._mode, self._rate = kinect.serial, DEPTH_MODES[size][0], rate
        self._role, self._delay_us, self._pictures = role, delay_us, pictures
        self._device: Any = None
        self._heard_s: float | None = None

    def _config(self) -> Any:
        k4a = self._k4a
        # A master makes its pulse with the colour camera, so that runs even when nobody wants the pictures.
        resolution = "RES_1080P" if self._pictures else "RES_720P" if self._role == "MASTER" else "OFF"
        return k4a.Config(
            color_resolution=k4a.ColorResolution[resolution],
            color_format=k4a.ImageFormat.COLOR_MJPG,
            depth_mode=k4a.DepthMode[self._mode],
            camera_fps=k4a.FPS[f"FPS_{self._rate}"],
            synchronized_images_only=False,
            wired_sync_mode=k4a.WiredSyncMode[self._role],
            subordinate_delay_off_master_usec=self._delay_us if self._role == "SUBORDINATE" else 0,
        )

    def start(self) -> None:
        try:
            self._open()
            jack_in, jack_out = self._device.sync_jack_status
            if not {"MASTER": jack_out, "SUBORDINATE": jack_in}.get(self._role, True):
                self._run_free("has lost its sync cable")
                self.stop()
                self._open()
            if self._role == "MASTER" or (self._role == "SUBORDINATE" and self._pictures):
                self._device.exposure = _WIRED_EXPOSURE_US
            self._device.start()
        except self._k4a.K4AException as error:  # its message is always empty
            self.stop()
            raise SensorLostError(
                f"Azure Kinect {self._serial} did not start. The usual causes are too little USB memory, no power "
                "supply, and no display with OpenGL 4.4. Run `voxcap doctor`."
            ) from error
        self._heard_s = None

    def _open(self) -> None:
        with _opening:
            for device in _each_free_device(self._k4a, self._config()):
                with suppress(self._k4a.K4AException):
                    if device.serial == self._serial:
                        self._device = device
                        return
                _release(self._k4a, device)
        raise SensorLostError(f"Azure Kinect {self._serial} is unplugged, or in use by another program.")

    def _run_free(self, cause: str) -> None:
        log.warning("Azure Kinect %s %s, and runs unsynchronised from now on.", self._serial, cause)
        self._role = "STANDALONE"

    def read(self, timeout_s: float) -> Shot | None:
        self._heard_s = self._heard_s or time.perf_counter()
        try:
            capture = self._device.get_capture(round(1000 * timeout_s))
        except self._k4a.K4ATimeoutException:
            if self._role == "SUBORDINATE" and time.perf_counter() - self._heard_s > _PULSE_TIMEOUT_S:
                self._run_free("gets no pulse from the master")
                raise SensorLostError(f"Azure Kinect {self._serial} is starting again.") from None
            return None
        except self._k4a.K4AException as error:
            raise SensorLostError(f"Azure Kinect {self._serial} failed or was unplugged.") from error
        self._heard_s = now_s = time.perf_counter()
        if capture.depth is None:  # colour came alone
            return None
        # The SDK notes when USB delivered the image, which is steadier than when the graphics card finished it.
        delivered_s = capture.depth_system_timestamp_nsec / 1e9
        colour, infrared = (capture.color, capture.ir) if self._pictures else (None, None)
        return Shot(
            time_us=capture.depth_timestamp_usec,
            depth=capture.depth.copy(),
            arrival_s=delivered_s if 0 <= now_s - delivered_s < 1 else now_s,
            colour=None if colour is None else colour.tobytes(),
            infrared=None if infrared is None else infrared.copy(),
        )

    def stop(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            _release(self._k4a, device)


def _each_free_device(k4a: ModuleType, config: Any) -> Iterator[Any]:
    """Open each device that is not in use. Their indices change whenever one is plugged in."""
    for index in range(k4a.connected_device_count()):
        # With thread_safe, pyk4a would hold the GIL while it waits for a frame.
        device = k4a.PyK4A(config, device_id=index, thread_safe=False)
        try:
            device.open()
        except k4a.K4AException:
            continue
        yield device


def _release(k4a: ModuleType, device: Any) -> None:
    with suppress(k4a.K4AException):
        if device.is_running:
            device.stop()
    with suppress(k4a.K4AException):
        if device.opened:
            device.close()
    device.is_running = False  # or pyk4a tries to stop it again when it is collected
