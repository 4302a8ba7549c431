"""Writing live joints to a file whose disk may fill. A performance cannot be tracked again, so tracking goes on."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from voxcap.errors import VoxcapError, log
from voxcap.motion.skeleton import Skeleton
from voxcap.motion.writing import SkeletonWriter, skeleton_writer

_MAX_WAITING_FRAMES = 108_000  # an hour, and about 300 MB a person
_FRAMES_CAUGHT_UP_AT_ONCE = 10  # few enough not to delay the next frame


class _Backlog:
    """Frames wait here while they cannot be written, and follow in order once they can."""

    def __init__(self, writer: SkeletonWriter) -> None:
        self.waiting: deque[Sequence[Skeleton]] = deque()
        self.lost = 0
        self.failure: VoxcapError | None = None
        self._writer = writer

    def add(self, skeletons: Sequence[Skeleton]) -> None:
        if len(self.waiting) >= _MAX_WAITING_FRAMES:
            self.lost += bool(skeletons)
        elif skeletons:
            self.waiting.append([replace(each, mesh=None) for each in skeletons] if self.waiting else skeletons)
        self.write(_FRAMES_CAUGHT_UP_AT_ONCE)

    def write(self, count: int) -> None:
        try:
            for _ in range(min(count, len(self.waiting))):
                self._writer.add(self.waiting[0])
                self.waiting.popleft()
        except VoxcapError as error:
            if self.failure is None:
                log.warning("%s Tracking carries on, and the joints wait in memory: free space before you stop.", error)
            self.failure = error


@contextmanager
def joints_file(path: Path) -> Iterator[Callable[[Sequence[Skeleton]], None]]:
    """Yield a function that takes each frame, and never fails for a full disk. That is reported at the end."""
    with skeleton_writer(path) as writer:
        backlog = _Backlog(writer)
        try:
            yield backlog.add
        finally:
            backlog.write(len(backlog.waiting))
        if lost := backlog.lost + len(backlog.waiting):
            raise VoxcapError(f"{backlog.failure} The joints of {lost:,} frame(s) could not be kept.")
