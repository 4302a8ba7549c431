"""Reading a take's frames again, backwards."""

import logging
import threading
from concurrent.futures import Future, ThreadPoolExecutor

from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.take import Take
from voxcap.errors import log

_FRAMES_AHEAD = 3


class BackwardReader:
    """Decodes the frames before the one that is asked for on a thread, and does not repeat warnings about them."""

    def __init__(self, take: Take) -> None:
        self._take = take
        self._name = f"voxcap-reread-{id(self)}-"
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=self._name)
        self._ahead: dict[int, Future[FrameSet]] = {}
        log.addFilter(self._is_from_elsewhere)

    def read(self, index: int) -> FrameSet:
        self._ahead = {
            each: self._ahead.get(each) or self._thread.submit(self._take.__getitem__, each)
            for each in range(index, max(index - _FRAMES_AHEAD, 0) - 1, -1)
        }
        return self._ahead[index].result()

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        log.removeFilter(self._is_from_elsewhere)

    def _is_from_elsewhere(self, _: logging.LogRecord) -> bool:
        return not threading.current_thread().name.startswith(self._name)
