"""When and where to search for people, at once or on a thread of its own."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from voxcap.fusion.segmentation import Segments
from voxcap.fusion.shapes import MIN_CELLS
from voxcap.tracking.detect.schedule import Due, SearchSchedule
from voxcap.tracking.detect.search import Search
from voxcap.tracking.detect.verdict import CONFIRMED, Verdict
from voxcap.tracking.fit.evidence import within
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.frame import Frame
from voxcap.tracking.track import Track

_LOOK_INTERVAL_S = 0.12  # between looks at the unclaimed foreground
_GROWTH = 1.1  # unless it grows by this factor
_CLAIM_M = 0.3  # points this near someone's joints are no sign of anybody else
_MOST_MISSED_FRAMES = 30
_CATCH_UP_STEPS = (8, 2)  # on the search's thread, in two rounds as more frames go by; the last again on tracking's


class Detector:
    """Starts tracks for what no track explains, and for tracks that are in doubt.

    Args:
        in_background: search on another thread, so that whoever is found joins a later frame.

    Attributes:
        nearest_miss: the best verdict on anything so far; None if nothing has been searched.
    """

    def __init__(self, in_background: bool) -> None:
        self.nearest_miss: Verdict | None = None
        self._schedule = SearchSchedule(is_patient=True)
        self._next_look_s = -np.inf
        self._unclaimed_points = 0
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="voxcap-search") if in_background else None
        self._search: Search | None = None
        self._running: Future[list[Track]] | None = None
        self._missed: deque[Observation] = deque(maxlen=_MOST_MISSED_FRAMES)

    def detect(self, frame: Frame, tracks: Sequence[Track]) -> list[Track]:
        """New tracks, brought up to this frame. They may lie on the `tracks` that are already followed."""
        if self._running is None:
            job = self._planned_search(frame, tracks)
            if job and self._thread:
                self._missed.clear()
                self._running = self._thread.submit(lambda: self._caught_up(job(), _CATCH_UP_STEPS))
                return []
            return self._delivered(job(), frame) if job else []
        self._missed.append(frame.observation)
        if not self._running.done():
            # A search of the first glimpse of someone is slow and mostly fails, and holds up one that would not.
            if self._search and self._has_grown(_unclaimed_points(frame, tracks)):
                self._search.is_outdated = True
                self._schedule.hasten()
            return []
        finished = self._running
        self._running = None  # first, so that a search that failed is reported once
        self.look_again()
        return self._delivered(self._caught_up(finished.result(), _CATCH_UP_STEPS[-1:]), frame)

    def look_again(self) -> None:
        """Look at the unclaimed foreground in the next frame."""
        self._next_look_s = -np.inf

    def note_miss(self, verdict: Verdict) -> None:
        self.nearest_miss = max(self.nearest_miss or verdict, verdict)

    def close(self) -> None:
        """Cut a running search short, and end its thread."""
        if self._search:
            self._search.is_outdated = True
        if self._thread:
            self._thread.shutdown(cancel_futures=True)

    def _planned_search(self, frame: Frame, tracks: Sequence[Track]) -> Callable[[], list[Track]] | None:
        """The search that this frame needs, if any."""
        doubted = [track for track in tracks if track.wants_search(frame.time_s)]
        known = [track for track in tracks if track not in doubted]
        unclaimed_points = _unclaimed_points(frame, tracks)
        if not (doubted or self._has_grown(unclaimed_points) or frame.time_s >= self._next_look_s):
            return None
        self._next_look_s = frame.time_s + _LOOK_INTERVAL_S
        self._unclaimed_points = unclaimed_points
        if unclaimed_points < MIN_CELLS and not doubted:
            return None
        for track in doubted:
            track.note_search(frame.time_s)
        segments = frame.unclaimed([track.centres for track in known])
        groups = [Due(group, True) for group in segments.unclaimed if _holds_any(segments, group, doubted)]
        if not doubted:
            # In the background, one at a time: whoever is found must not wait for all the furniture.
            groups = self._schedule.due(segments, frame.time_s, 1 if self._thread else None, frame.earlier is None)
            if self._schedule.is_waiting:
                self.look_again()
            for group in segments.unclaimed:
                frame.segmenter.remember_clutter(segments.cells[group])
        search = self._search = Search(frame, segments, [track.centres for track in known], raw=False)

        def job() -> list[Track]:
            detections = [each for due in groups for each in search.people_in(*due)]
            return [Track(each.rivals, each.features) for each in detections if each.rivals]

        return job if groups else None

    def _delivered(self, found: list[Track], frame: Frame) -> list[Track]:
        assert self._search
        self.note_miss(self._search.best_verdict)
        for detection in self._search.found:
            frame.segmenter.forget_clutter(detection.cells)
            if detection.verdict.log_odds > CONFIRMED:
                self._schedule.forget(self._search.segments.volume.centres_m(detection.cells.mean(axis=0)))
        return found

    def _has_grown(self, unclaimed_points: int) -> bool:
        return unclaimed_points > _GROWTH * self._unclaimed_points + MIN_CELLS

    def _caught_up(self, found: list[Track], rounds: Sequence[int]) -> list[Track]:
        """Those who can be followed through the frames that went by, in rounds of about so many steps each."""
        for steps in rounds:
            missed = [each for each in self._missed.copy() if found and each.time_s > found[0].last.time_s]
            stride = max(1, round(len(missed) / steps))
            for observation in missed[::-stride][::-1]:
                for track in found:
                    track.catch_up(observation, [other.centres for other in found if other is not track])
                found = [track for track in found if track.is_followed]
        return found


def _near_any(points_m: np.ndarray, tracks: Sequence[Track]) -> np.ndarray:
    return within(points_m, np.vstack([np.empty((0, 3)), *(track.last.joints_m for track in tracks)]), _CLAIM_M)


def _unclaimed_points(frame: Frame, tracks: Sequence[Track]) -> int:
    return int((~_near_any(frame.observation.points, tracks)).sum())


def _holds_any(segments: Segments, group: np.ndarray, tracks: Sequence[Track]) -> bool:
    centres_m = segments.volume.centres_m(segments.cells[group]).astype(np.float32)
    return bool(_near_any(centres_m, tracks).sum() > MIN_CELLS)
