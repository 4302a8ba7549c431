"""A node's running sensors, each giving compressed shots."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from voxcap.calibration.colour_camera import read_colour_camera
from voxcap.calibration.sensor import Sensor
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.network.descriptions import Description, Replayed
from voxcap.capture.network.images import PackedShot, compress
from voxcap.capture.network.messages import MAX_ANSWER_BYTES
from voxcap.capture.network.pictures import PictureSchedule
from voxcap.capture.source import PICTURES_PER_SECOND, Shot, Source
from voxcap.errors import VoxcapError, log
from voxcap.files import read_bytes

Deliver = Callable[[PackedShot], None]

_DEFAULT_PERIOD_S = 1 / 30
_LONGEST_PERIOD_S = 5.0
_LONGEST_SLEEP_S = 0.2  # a replay follows the host's clock, which drifts against this one
_MAX_STAMP_DIGITS = 18
_FOLDERS = {"depth": "depth", "mask": "mask"}
_PICTURE_FOLDERS = {"colour": "color", "infrared": "ir"}


@dataclass
class HostTimes:
    """What a node knows of its host's clock. `offset_s` is the node's clock minus the host's."""

    offset_s: float = 0.0
    pictures: PictureSchedule = field(default_factory=PictureSchedule)


@dataclass(frozen=True, kw_only=True)
class Cue:
    """When a replay plays, so that all nodes keep together.

    Attributes:
        zero_s: the host's time at time 0 of the take.
        from_s: the host's time before which images are left out, as when a node has been started again.
    """

    zero_s: float
    from_s: float


class Feed(ABC):
    """One sensor on a node. It is started, then begun once the host has started all the others, and then stopped."""

    @abstractmethod
    def describe(self) -> Description: ...

    @abstractmethod
    def start(self) -> None:
        """Raises `VoxcapError`."""

    @abstractmethod
    def begin(self, deliver: Deliver, cue: Cue) -> None:
        """Call `deliver` for each shot from now on, on another thread."""

    @property
    @abstractmethod
    def ended(self) -> bool:
        """Whether every shot has been delivered."""

    @abstractmethod
    def stop(self) -> None: ...


class DeviceFeed(Feed):
    """A real sensor, which is timed and restarted here just as it would be on the host."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._streams = SensorStreams([source])

    def describe(self) -> Description:
        source = self._source
        return Description(
            sensor=source.sensor,
            period_s=source.period_s,
            colour_camera=source.colour_camera,
            picture_period_s=source.picture_period_s,
            sync_role=source.sync_role,
        )

    def start(self) -> None:
        self._streams.start_sources()

    def begin(self, deliver: Deliver, cue: Cue) -> None:
        def compress_and_deliver(_: str, shot: Shot) -> None:
            deliver(PackedShot(node_s=self._streams.origin_s + shot.time_us / 1e6, files=compress(shot)))

        self._streams.listen(compress_and_deliver)
        self._streams.start_readers()

    @property
    def ended(self) -> bool:
        return self._streams.ended

    def stop(self) -> None:
        self._streams.__exit__(None)


class ReplayFeed(Feed):
    """One sensor of a take. Its files are sent as they are, and none is skipped however late it runs.

    Args:
        folder: the sensor's own, inside the take.
        background_images: how many images of the empty room the node can send.
    """

    def __init__(
        self, folder: Path, sensor: Sensor, host: HostTimes, *, pictures: bool, background_images: int
    ) -> None:
        folders = _FOLDERS | _PICTURE_FOLDERS if pictures else _FOLDERS
        self._paths = {kind: _stamped_files(folder / name) for kind, name in folders.items()}
        self._stamps_us = sorted(self._paths["depth"])
        if not self._stamps_us:
            raise VoxcapError(f"{folder / 'depth'} has no depth images. Leave {sensor.name} out with --sensors.")
        steps_s = np.diff(self._stamps_us) / 1e6
        self._description = Description(
            sensor=sensor,
            period_s=min(float(np.median(steps_s)), _LONGEST_PERIOD_S) if len(steps_s) else _DEFAULT_PERIOD_S,
            picture_period_s=1 / PICTURES_PER_SECOND,
            replayed=Replayed(
                first_us=self._stamps_us[0], last_us=self._stamps_us[-1], background_images=background_images
            ),
        )
        if pictures and (folder / "color.json").exists():
            self._description = replace(self._description, colour_camera=read_colour_camera(folder / "color.json"))
        self._host = host
        self._stopping = threading.Event()
        self._ended = False

    def describe(self) -> Description:
        return self._description

    def start(self) -> None:
        """There is nothing to open."""

    def begin(self, deliver: Deliver, cue: Cue) -> None:
        threading.Thread(target=self._play, args=(deliver, cue), name="voxcap-replay", daemon=True).start()

    @property
    def ended(self) -> bool:
        return self._ended

    def stop(self) -> None:
        self._stopping.set()

    def _play(self, deliver: Deliver, cue: Cue) -> None:
        for stamp_us in self._stamps_us:
            due_host_s = cue.zero_s + stamp_us / 1e6
            if due_host_s < cue.from_s or (files := self._files(stamp_us)) is None:
                continue
            while (wait_s := due_host_s + self._host.offset_s - time.perf_counter()) > 0:
                if self._stopping.wait(min(wait_s, _LONGEST_SLEEP_S)):
                    return
            if self._stopping.is_set():
                return
            deliver(PackedShot(node_s=due_host_s + self._host.offset_s, take_us=stamp_us, files=files))
        self._ended = True

    def _files(self, stamp_us: int) -> dict[str, bytes] | None:
        most_bytes = MAX_ANSWER_BYTES // (len(self._paths) + 1)
        paths = {kind: paths[stamp_us] for kind, paths in self._paths.items() if stamp_us in paths}
        try:
            return {kind: read_bytes(path, most_bytes) for kind, path in paths.items()}
        except VoxcapError as error:
            log.warning("%s It was skipped.", error)
            return None


def _stamped_files(folder: Path) -> dict[int, Path]:
    """The images in a folder, by their time in microseconds."""
    images = (path for path in folder.glob("*") if path.suffix.lower() in (".png", ".jpg", ".jpeg"))
    return {int(path.stem): path for path in images if path.stem.isdecimal() and len(path.stem) <= _MAX_STAMP_DIGITS}
