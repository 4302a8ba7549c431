"""Reading and observing a take's frames again, backwards, ahead of the fit."""

from concurrent.futures import Future, ThreadPoolExecutor

from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.take import Take
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.frame_stream import FrameStream

_FRAMES_AHEAD = 6
_KEPT_BYTES = 150_000_000  # the first pass over a three-second walk before four sensors


class LatestFrames:
    """Keeps the last frames of the first pass, which the second needs first, so that they are not decoded again."""

    def __init__(self) -> None:
        self._frames: dict[int, FrameSet] = {}

    def add(self, index: int, frames: FrameSet) -> None:
        self._frames[index] = frames
        frame_bytes = sum(image.nbytes for image in (*frames.depth.values(), *frames.masks.values()))
        while len(self._frames) * frame_bytes > _KEPT_BYTES:
            del self._frames[next(iter(self._frames))]

    def pop(self, index: int) -> FrameSet | None:
        return self._frames.pop(index, None)


class BackwardReader:
    """One thread decodes the frames before the one that is asked for, and another observes them, always in order."""

    def __init__(self, take: Take, stream: FrameStream, kept: LatestFrames) -> None:
        self._kept = kept
        self._take = take
        self._stream = stream
        self._decoder = ThreadPoolExecutor(1, thread_name_prefix="voxcap-reread")
        self._observer = ThreadPoolExecutor(1, thread_name_prefix="voxcap-observe")
        self._ahead: dict[int, Future[Observation | None]] = {}

    def read(self, index: int) -> Observation | None:
        """None if no sensor has any depth."""
        self._ahead = {
            each: self._ahead.get(each) or self._started(each)
            for each in range(index, max(index - _FRAMES_AHEAD, 0) - 1, -1)
        }
        return self._ahead[index].result()

    def close(self) -> None:
        self._observer.shutdown(cancel_futures=True)
        self._decoder.shutdown(cancel_futures=True)

    def _started(self, index: int) -> Future[Observation | None]:
        decoding = self._decoder.submit(lambda: self._kept.pop(index) or self._take[index])
        return self._observer.submit(lambda: self._stream.again(decoding.result()))
