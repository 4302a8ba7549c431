"""The survey of a rig, for frames that come one at a time."""

from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from voxcap.background import background_threads
from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.tracking.rig.survey import Survey, survey_frames

_FRAMES = 3
_APART_S = 1.0
_AGAIN_S = 10.0  # while nobody has come into view
_MOST_TRIES = 30


class RunningSurvey:
    """Surveys the first seconds, and again until someone is in view. `in_background`, no frame waits for that."""

    def __init__(self, rig: Rig, background: Mapping[str, Sequence[np.ndarray]], in_background: bool) -> None:
        self._rig = rig
        self._background = background
        self._thread = background_threads(1, "voxcap-survey") if in_background else None
        self._frames: deque[FrameSet] = deque(maxlen=_FRAMES)
        self._running: Future[Survey] | None = None
        self._next_s = -np.inf
        self._tries = 0

    def add(self, frames: FrameSet) -> Survey | None:
        """Take in the next frame. Returns a survey whenever one has been finished."""
        if self._running is not None:
            return self._collect() if self._running.done() else None
        if self._tries >= _MOST_TRIES or frames.time_s < self._next_s:
            return None
        self._frames.append(replace(frames, depth={name: image.copy() for name, image in frames.depth.items()}))
        self._next_s = frames.time_s + _APART_S
        if len(self._frames) < _FRAMES:
            return None
        self._next_s = frames.time_s + _AGAIN_S
        if self._thread is None:
            return self._done(self._survey())
        self._running = self._thread.submit(self._survey)
        return None

    def close(self) -> Survey | None:
        """Returns the survey that was under way, or one of the few frames that there were."""
        if self._thread is not None:
            self._thread.shutdown()
        if self._running is not None:
            return self._collect()
        return self._done(self._survey()) if self._frames and not self._tries else None

    def _survey(self) -> Survey:
        return survey_frames(self._rig, self._background, list(self._frames))

    def _collect(self) -> Survey:
        assert self._running is not None
        running = self._running
        self._running = None
        return self._done(running.result())

    def _done(self, survey: Survey) -> Survey:
        self._tries = _MOST_TRIES if survey.saw_people else self._tries + 1
        self._frames.clear()
        return survey
