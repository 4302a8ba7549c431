"""Reading a take's frames again, backwards."""

from concurrent.futures import Future, ThreadPoolExecutor

from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.take import Take

_FRAMES_AHEAD = 6


class BackwardReader:
    """Decodes the frames before the one that is asked for on a thread."""

    def __init__(self, take: Take) -> None:
        self._take = take
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="voxcap-reread")
        self._ahead: dict[int, Future[FrameSet]] = {}

    def read(self, index: int) -> FrameSet:
        self._ahead = {
            each: self._ahead.get(each) or self._thread.submit(self._take.__getitem__, each)
            for each in range(index, max(index - _FRAMES_AHEAD, 0) - 1, -1)
        }
        return self._ahead[index].result()

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
