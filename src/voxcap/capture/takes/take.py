"""A recorded take, streamed from its folder."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from voxcap.calibration.rig import Rig, read_rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.frames import FrameSet, group_by_time
from voxcap.capture.takes.images import image_name, is_same_depth, read_depth, read_mask
from voxcap.compiled import thread_count
from voxcap.errors import VoxcapError, about, log
from voxcap.files import StrPath

MAX_FRAMES = 5_000_000
_MAX_BACKGROUND_FRAMES = 15
_FRAMES_DECODED_AHEAD = 4


class Take:
    """Depth frames grouped by time. Iterate for each `FrameSet` in turn, or index for one. Made by `open_take`."""

    def __init__(self, folder: Path, rig: Rig) -> None:
        self.folder = folder
        self.rig = rig
        self._damaged: set[Path] = set()
        self._depth = [_StampedFolder(folder / name / "depth") for name in rig.names]
        self._masks = [_StampedFolder(folder / name / "mask") for name in rig.names]
        times_us, self._members = group_by_time([images.stamps_us for images in self._depth])
        self.times_s: np.ndarray = times_us / 1e6
        if not len(self):
            raise VoxcapError(
                f"{folder} has no depth images. They belong in {rig.names[0]}/depth/, "
                "named by their time in microseconds, such as 000001033333.png. "
                "`voxcap import` makes a take of images that are named or stored in another way."
            )
        for images in self._depth:
            if not len(images.stamps_us):
                log.warning("%s has no depth images, so that sensor is left out.", images.folder)

    @property
    def stamps_us(self) -> dict[str, np.ndarray]:
        """By sensor name, the times that its images are named by, in order."""
        return {name: images.stamps_us for name, images in zip(self.rig.names, self._depth, strict=True)}

    def __len__(self) -> int:
        return len(self.times_s)

    def image(self, name: str, stamp_us: int) -> tuple[np.ndarray, np.ndarray | None] | None:
        """One sensor's depth and mask at one of its `stamps_us`; None if the file is damaged."""
        index = self.rig.names.index(name)
        sensor = self.rig.sensors[index]
        masks = self._masks[index]
        if (depth := self._read(read_depth, self._depth[index].path(stamp_us), sensor)) is None:
            return None
        return depth, self._read(read_mask, masks.path(stamp_us), sensor) if stamp_us in masks else None

    def _read(self, read: Callable[[Path, Sensor], np.ndarray | None], path: Path, sensor: Sensor) -> np.ndarray | None:
        """A damaged file is not tried again, so that it is warned of once however often the take is read."""
        image = None if path in self._damaged else read(path, sensor)
        if image is None:
            self._damaged.add(path)
        return image

    def repeats_in(self, index: int) -> dict[str, tuple[float, bool]]:
        """For each image of a frame, by sensor name: its time in seconds, and whether it is the one before again.

        That is told from the files, in a small part of the time that decoding takes.
        """
        found = {}
        for sensor, images, member in zip(self.rig.sensors, self._depth, self._members[index], strict=True):
            if member >= 0:
                before_us, stamp_us = images.stamps_us[[member - 1, member]].tolist()
                is_repeat = bool(member) and is_same_depth(images.path(before_us), images.path(stamp_us), sensor)
                found[sensor.name] = (stamp_us / 1e6, is_repeat)
        return found

    def __getitem__(self, index: int) -> FrameSet:
        depth = {}
        masks = {}
        times_s = {}
        for (name, stamps_us), member in zip(self.stamps_us.items(), self._members[index], strict=True):
            if member >= 0 and (images := self.image(name, stamp_us := int(stamps_us[member]))):
                depth[name], mask = images
                times_s[name] = stamp_us / 1e6
                if mask is not None:
                    masks[name] = mask
        return FrameSet(time_s=float(self.times_s[index]), depth=depth, masks=masks, image_times_s=times_s)

    def __iter__(self) -> Iterator[FrameSet]:
        return self.frames_at(range(len(self)))

    def frames_at(self, indices: Iterable[int]) -> Iterator[FrameSet]:
        """These frames in turn, decoded ahead on other threads."""
        ahead: deque[Future[FrameSet]] = deque()
        with ThreadPoolExecutor(min(2, thread_count()), thread_name_prefix="voxcap-decode") as decoders:
            for index in indices:
                ahead.append(decoders.submit(self.__getitem__, index))
                if len(ahead) > _FRAMES_DECODED_AHEAD:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()

    def background(self) -> dict[str, list[np.ndarray]]:
        """Depth images of the empty room, at most 15 a sensor, for the sensors that have some."""
        found = {}
        for sensor in self.rig.sensors:
            folder = self.folder / sensor.name / "background"
            names = sorted(_png_names(folder))
            chosen = names[:: -(-len(names) // _MAX_BACKGROUND_FRAMES) or 1]
            if images := [image for name in chosen if (image := read_depth(folder / name, sensor)) is not None]:
                found[sensor.name] = images
        return found


def open_take(folder: StrPath, *, sensors: Sequence[str] | None = None, rig: Rig | None = None) -> Take:
    """Open a take. Its images are read only as they are asked for.

    Args:
        folder: the one that holds rig.json and a folder for each sensor.
        sensors: the names of those to use; all by default.
        rig: stands in for the take's own rig.json.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise VoxcapError(f"{folder} is not a folder. Give the take's folder, the one that holds rig.json.")
    if rig is None:
        if not (folder / "rig.json").exists():
            raise VoxcapError(
                f"{folder / 'rig.json'} is missing. Copy the rig's file there, or run `voxcap calibrate`."
            )
        rig = read_rig(folder / "rig.json")
    with about(folder / "rig.json"):
        rig = rig if sensors is None else rig.select(sensors)
    return Take(folder, rig)


def _png_names(folder: Path) -> Iterator[str]:
    if folder.is_dir():
        with os.scandir(folder) as entries:
            yield from (e.name for e in entries if e.name.lower().endswith(".png") and not e.name.startswith("."))


class _StampedFolder:
    """Images named by their time. Only the times are kept, 8 bytes an image, unless a name is unusual."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._unusual_names: dict[int, str] = {}
        self.stamps_us = np.unique(np.fromiter(self._scan(), np.int64))

    def _scan(self) -> Iterator[int]:
        misnamed = 0
        for count, name in enumerate(_png_names(self.folder)):
            if count >= MAX_FRAMES:
                raise VoxcapError(f"{self.folder} holds over {MAX_FRAMES:,} images. Split the take.")
            if not name[:-4].isdecimal() or len(name) > 22:
                misnamed += 1
                continue
            if name != image_name(stamp_us := int(name[:-4])):
                self._unusual_names[stamp_us] = name
            yield stamp_us
        if misnamed:
            log.warning("%s: %d image(s) not named by a time in microseconds were skipped.", self.folder, misnamed)

    def __contains__(self, stamp_us: int) -> bool:
        index = np.searchsorted(self.stamps_us, stamp_us)
        return bool(index < len(self.stamps_us) and self.stamps_us[index] == stamp_us)

    def path(self, stamp_us: int) -> Path:
        return self.folder / self._unusual_names.get(stamp_us, image_name(stamp_us))
