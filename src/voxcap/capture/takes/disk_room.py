"""How long a take can run before its disk is full."""

import shutil
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from voxcap.capture.source import PICTURES_PER_SECOND, Source
from voxcap.capture.takes.depth_png import encode_depth
from voxcap.errors import log

_DEPTH_BYTES_PER_PIXEL = 0.5  # real Azure Kinect depth, compressed; used when there is no image to go by
_INFRARED_BYTES_PER_PIXEL = 1.2  # speckled, so it compresses badly
_COLOUR_BYTES_PER_PIXEL = 0.25  # JPEG at high quality
_SHORT_S = 120.0  # time to finish a movement and stop
_CHECK_EVERY_S = 5.0


def bytes_per_second(sources: Sequence[Source], background: Mapping[str, Sequence[np.ndarray]]) -> float:
    """What a take of these sensors will need, going by how their images of the empty room compress."""
    total = 0.0
    for source in sources:
        pixels, images = source.sensor.width * source.sensor.height, background.get(source.sensor.name, ())
        total += (len(encode_depth(images[-1])) if len(images) else _DEPTH_BYTES_PER_PIXEL * pixels) / source.period_s
        if (colour := source.colour_camera) is not None:
            picture = _COLOUR_BYTES_PER_PIXEL * colour.width * colour.height + _INFRARED_BYTES_PER_PIXEL * pixels
            total += PICTURES_PER_SECOND * picture
    return total


class DiskRoom:
    """The room left in an existing folder, for data that comes at `rate_bytes_s`."""

    def __init__(self, folder: Path, rate_bytes_s: float) -> None:
        self._folder, self._rate_bytes_s = folder, rate_bytes_s

    def seconds_left(self) -> float:
        return shutil.disk_usage(self._folder).free / self._rate_bytes_s

    def announce(self, wanted_s: float) -> None:
        """Say how many minutes fit. `wanted_s` is the take's planned length, or infinity."""
        left_s = self.seconds_left()
        gb_a_minute = 60 * self._rate_bytes_s / 1e9
        log.info("The disk has room for about %s minutes, at %.2g GB a minute.", f"{left_s // 60:,.0f}", gb_a_minute)
        if left_s < wanted_s < np.inf:
            log.warning("That is less than the %g s asked for. Free some space, or record to another disk.", wanted_s)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Warn once, from a thread of its own, when two minutes are left."""
        ended = threading.Event()

        def watch() -> None:
            with suppress(OSError):  # a disk that has gone is the writer's to report
                while not ended.wait(_CHECK_EVERY_S):
                    if (left_s := self.seconds_left()) < _SHORT_S:
                        log.warning("%s: the disk will be full in about %.0f s. End the take.", self._folder, left_s)
                        return

        threading.Thread(target=watch, name="voxcap-disk", daemon=True).start()
        try:
            yield
        finally:
            ended.set()
