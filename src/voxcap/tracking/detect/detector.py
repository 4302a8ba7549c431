"""When and where to search for people, at once or on a thread of its own."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from itertools import chain

import numpy as np

from voxcap.background import background_threads
from voxcap.compiled import in_parallel
from voxcap.fusion.segmentation import Segments
from voxcap.fusion.shapes import MIN_CELLS
from voxcap.motion.joints import PELVIS
from voxcap.tracking.detect.schedule import Due, SearchSchedule
from voxcap.tracking.detect.search import Search
from voxcap.tracking.detect.verdict import CONFIRMED, Verdict
from voxcap.tracking.fit.evidence import within
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.frame import Frame
from voxcap.tracking.track import Track

Job = Callable[[], list[Track]]
_LOOK_INTERVAL_S = 0.12  # between looks at the unclaimed foreground
_GROWTH = 1.1  # unless it grows by this factor
_CLAIM_M = 0.3  # points this near someone's joints are no sign of anybody else
_MOST_MISSED_FRAMES = 60
_CATCH_UP_STEPS = (14, 3, 1)  # on the search's thread, in rounds as more frames go by; the last again on tracking's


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
        self._thread = background_threads(1, "voxcap-search") if in_background else None
        self._searches: list[Search] = []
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
            if self._has_grown(_unclaimed_points(frame, tracks)):
                self._cut_short()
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
        self._cut_short()
        if self._thread:
            self._thread.shutdown(cancel_futures=True)

    def _planned_search(self, frame: Frame, tracks: Sequence[Track]) -> Job | None:
        """The search that this frame needs, if any. Newcomers come before those who are in doubt."""
        unclaimed_points = _unclaimed_points(frame, tracks)
        if self._has_grown(unclaimed_points) or frame.time_s >= self._next_look_s:
            self._next_look_s = frame.time_s + _LOOK_INTERVAL_S
            self._unclaimed_points = unclaimed_points
            if unclaimed_points >= MIN_CELLS and (job := self._search_for_newcomers(frame, tracks)):
                return job
        doubted = [track for track in tracks if track.wants_search(frame.time_s, frame.is_busy)]
        if not doubted:
            return None
        for track in doubted:
            track.note_search(frame.time_s)
        known = [track for track in tracks if track not in doubted]
        segments = frame.unclaimed([track.centres for track in known])
        groups = [Due(group, True) for group in segments.unclaimed if _holds_any(segments, group, doubted)]
        return self._job(frame, segments, known, groups)

    def _search_for_newcomers(self, frame: Frame, tracks: Sequence[Track]) -> Job | None:
        segments = frame.unclaimed([track.centres for track in tracks])
        people_m = [track.last.joints_m[PELVIS] for track in tracks]
        is_first = frame.earlier is None
        groups = self._schedule.due(segments, frame.time_s, self._thread is not None, is_first, people_m)
        if self._schedule.is_waiting:
            self.look_again()
        for group in segments.unclaimed:
            frame.segmenter.remember_clutter(segments.cells[group])
        return self._job(frame, segments, tracks, groups)

    def _job(self, frame: Frame, segments: Segments, known: Sequence[Track], groups: list[Due]) -> Job | None:
        if not groups:
            return None
        bodies = [track.centres for track in known]
        searches = self._searches = [Search(frame, segments, bodies, False, due.is_thorough) for due in groups]

        def job() -> list[Track]:
            found = in_parallel(lambda index: searches[index].people_in(groups[index].group), range(len(groups)))
            return [Track(each.rivals, each.features) for each in chain(*found) if each.rivals]

        return job

    def _delivered(self, found: list[Track], frame: Frame) -> list[Track]:
        for search in self._searches:
            self.note_miss(search.best_verdict)
            for detection in search.found:
                frame.segmenter.forget_clutter(detection.cells)
                if detection.verdict.log_odds > CONFIRMED:
                    self._schedule.forget(search.segments.volume.centres_m(detection.cells.mean(axis=0)))
        return found

    def _cut_short(self) -> None:
        for search in self._searches:
            search.is_outdated = True

    def _has_grown(self, unclaimed_points: int) -> bool:
        return unclaimed_points > _GROWTH * self._unclaimed_points + MIN_CELLS

    def _caught_up(self, found: list[Track], rounds: Sequence[int]) -> list[Track]:
        """Those who can be followed through the frames that went by, in rounds of about so many steps each."""
        for steps in rounds:
            missed = [each for each in self._missed.copy() if found and each.time_s > found[0].last.time_s]
            stride = max(1, round(len(missed) / steps))
            for observation in missed[::-stride][::-1]:
                _catch_up(found, observation)
                found = [track for track in found if track.is_followed]
        return found


def _catch_up(tracks: Sequence[Track], observation: Observation) -> None:
    others = {track: [other.centres for other in tracks if other is not track] for track in tracks}
    in_parallel(lambda track: track.catch_up(observation, others[track]), tracks)


def _near_any(points_m: np.ndarray, tracks: Sequence[Track]) -> np.ndarray:
    return within(points_m, np.vstack([np.empty((0, 3)), *(track.last.joints_m for track in tracks)]), _CLAIM_M)


def _unclaimed_points(frame: Frame, tracks: Sequence[Track]) -> int:
    return int((~_near_any(frame.observation.points, tracks)).sum())


def _holds_any(segments: Segments, group: np.ndarray, tracks: Sequence[Track]) -> bool:
    centres_m = segments.volume.centres_m(segments.cells[group]).astype(np.float32)
    return bool(_near_any(centres_m, tracks).sum() > MIN_CELLS)
