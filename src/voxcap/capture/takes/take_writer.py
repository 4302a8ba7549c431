"""Writing a take so that it opens, with all that was written, however the writing ends."""

import os
import queue
import threading
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

import cv2
import numpy as np

from voxcap.calibration.colour_camera import ColourCamera, write_colour_camera
from voxcap.calibration.rig import Rig, write_rig
from voxcap.capture.source import PICTURES_PER_SECOND, Shot
from voxcap.capture.takes.images import image_name, write_png
from voxcap.errors import VoxcapError, log
from voxcap.files import KeptElsewhereError, StrPath, replacing

_QUEUE_LENGTH = 400  # about 300 MB of depth, or three seconds of four sensors
_JPEG_QUALITY = 95


def check_new_take(folder: StrPath) -> Path:
    """Refuse a place that already holds something."""
    folder = Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise VoxcapError(f"{folder} already exists, and was left as it is. Give a new folder for the take.")
    return folder


class TakeWriter:
    """A context manager that compresses and writes shots on threads of its own.

    rig.json comes first and each image appears whole or not at all, so nothing needs finishing.

    Args:
        all_pictures: sensors that take so few pictures that each is kept. The others' are thinned out.

    Attributes:
        written: depth images on disk, for each sensor.
        dropped: depth images that came faster than they could be written.
        failure: why writing has stopped, such as a full disk.
    """

    def __init__(
        self,
        folder: StrPath,
        rig: Rig,
        *,
        period_s: float,
        background: Mapping[str, Sequence[np.ndarray]],
        colour_cameras: Mapping[str, ColourCamera | None],
        all_pictures: Collection[str] = (),
    ) -> None:
        self.folder = check_new_take(folder)
        self.written = dict.fromkeys(rig.names, 0)
        self.dropped = 0
        self.failure: VoxcapError | None = None
        write_rig(self.folder / "rig.json", rig)
        for name in rig.names:
            if (camera := colour_cameras.get(name)) is not None:
                write_colour_camera(self.folder / name / "color.json", camera)
            for index, image in enumerate(background.get(name, ())):
                write_png(self.folder / name / "background" / f"{index:02d}.png", image)
        self._pictures, self._all_pictures = _PictureInstants(1e6 * period_s), all_pictures
        self._lock = threading.Lock()
        self._closed = False
        self._waiting: queue.Queue[tuple[str, Shot] | None] = queue.Queue(_QUEUE_LENGTH)
        self._workers = [
            threading.Thread(target=self._work, name="voxcap-write", daemon=True)
            for _ in range(min(os.cpu_count() or 1, 2 * len(rig.sensors)))
        ]

    def __enter__(self) -> Self:
        for worker in self._workers:
            worker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        for _worker in self._workers:
            self._waiting.put(None)
        for worker in self._workers:
            worker.join()

    def add(self, name: str, shot: Shot, *, wait: bool = False) -> None:
        """Queue a shot. When the queue is full it is dropped and counted, unless told to `wait`."""
        if self._closed or self.failure is not None:
            return
        if (shot.colour is not None or shot.infrared is not None) and name not in self._all_pictures:
            with self._lock:
                if not self._pictures.includes(name, shot.time_us):
                    shot = replace(shot, colour=None, infrared=None)
        try:
            self._waiting.put((name, shot), block=wait)
        except queue.Full:
            with self._lock:
                self.dropped += 1
                if self.dropped == 1:
                    log.warning(
                        "%s: images are coming faster than they can be written, and some are being dropped. "
                        "Close other programs, or record to a faster disk.",
                        self.folder,
                    )

    def summary(self) -> str:
        counts = ", ".join(f"{name} {count:,}" for name, count in self.written.items())
        return f"{self.folder} holds these depth images: {counts}." + (
            f" Another {self.dropped:,} could not be written in time." if self.dropped else ""
        )

    def _work(self) -> None:
        while (item := self._waiting.get()) is not None:
            self.write_now(*item)

    def write_now(self, name: str, shot: Shot) -> None:
        """Write a shot on this thread, so that images which come late cannot crowd live ones out of the queue."""
        if self.failure is None:
            try:
                self._write(name, shot)
            except KeptElsewhereError as error:
                log.warning("%s", error)
            except Exception as error:  # a worker that died would leave the queue full for ever
                self.failure = VoxcapError(f"{error} What was written before is kept, and opens as a take.")

    def _write(self, name: str, shot: Shot) -> None:
        folder, file_name = self.folder / name, image_name(shot.taken_us)
        if shot.mask is not None:  # first, so that no depth image is ever without its mask
            write_png(folder / "mask" / file_name, shot.mask)
        write_png(folder / "depth" / file_name, shot.depth)
        with self._lock:
            self.written[name] += 1
        if shot.infrared is not None:
            write_png(folder / "ir" / file_name, shot.infrared)
        if (colour := shot.colour) is not None:
            if isinstance(colour, np.ndarray):
                colour = cv2.imencode(".jpg", colour, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()
            with replacing((folder / "color" / file_name).with_suffix(".jpg")) as temporary:
                temporary.write_bytes(colour)


class _PictureInstants:
    """Picks a few instants a second, the same for all sensors, because calibration pairs their pictures."""

    def __init__(self, period_us: float) -> None:
        self._reach_us = period_us / 2
        self._step_us = period_us * max(1, round(1e6 / period_us / PICTURES_PER_SECOND))
        self._leader: str | None = None
        self._instant_us = 0

    def includes(self, name: str, time_us: int) -> bool:
        if self._leader is None:
            self._leader, self._instant_us = name, time_us
        included = (time_us - self._instant_us + self._reach_us) % self._step_us < 2 * self._reach_us
        if included and name == self._leader:  # follows the sensors' true rate, which is never quite the stated one
            self._instant_us = time_us
        return included
