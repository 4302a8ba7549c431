"""The forests and mean shift alone, frame by frame. Earlier frames only say which voxels are whose."""

from typing import NamedTuple

import numpy as np

from voxcap.compiled import in_parallel
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import PoseHypothesis
from voxcap.pose.orientation import find_orientation
from voxcap.pose.proposals import part_centres
from voxcap.tracking.detect.schedule import SearchSchedule
from voxcap.tracking.detect.search import Search
from voxcap.tracking.detect.verdict import Verdict
from voxcap.tracking.frame import Frame
from voxcap.tracking.overlap import is_one_trunk
from voxcap.tracking.rig.body_calibration import Bodies
from voxcap.tracking.track import is_within_reach
from voxcap.tracking.tracks import MAX_PEOPLE

_NOT_THEM = 0.05  # a score, now and of late, below which the voxels are not taken for the person
_RECENT_FRAMES = 5
_SAME_SIZE = 0.1  # the most that the forests' guess at one person's size varies by, as a share


class RawPerson(NamedTuple):
    time_s: float
    query: ForestQuery
    hypothesis: PoseHypothesis
    joints_m: np.ndarray
    confidence: np.ndarray
    recent_score: float

    @property
    def centre_m(self) -> np.ndarray:
        return self.hypothesis.labels.points_m.mean(axis=0)


class RawPeople:
    """The people who are `present`, by number. With no body to know them by, only a short gap keeps a number."""

    def __init__(self) -> None:
        self.present: dict[int, RawPerson] = {}
        self.nearest_miss: Verdict | None = None
        self._lost: dict[int, RawPerson] = {}
        self._count = 0
        self._schedule = SearchSchedule()

    @property
    def bodies(self) -> Bodies:
        """None is fitted."""
        return {}

    @property
    def joints_m(self) -> list[np.ndarray]:
        return [person.joints_m for person in self.present.values()]

    def update(self, frame: Frame) -> None:
        """Follow everyone into this frame, and look for anyone else."""
        self._follow(frame)
        segments = frame.segments(self.joints_m, remember=True)
        search = Search(frame, segments, (), raw=True)
        due = self._schedule.due(segments, frame.time_s)
        for group in segments.unclaimed:
            frame.segmenter.remember_clutter(segments.cells[group])
        for found in (each for group, _ in due for each in search.people_in(group)):
            person = _measured(found.query, found.hypothesis, frame.time_s, found.hypothesis.score)
            if len(self.present) < MAX_PEOPLE and self._is_apart(person):
                self.present[self._number_for(person)] = person
                frame.segmenter.forget_clutter(found.cells)
                self._schedule.forget(person.centre_m)
        if due:
            self.nearest_miss = max(self.nearest_miss or search.best_verdict, search.best_verdict)
        self.present = dict(sorted(self.present.items()))

    def close(self) -> None:
        """There is no thread to end."""

    def _follow(self, frame: Frame) -> None:
        before = self.present
        queries = {
            number: frame.query(last.joints_m, [other.joints_m for other in before.values() if other is not last])
            for number, last in before.items()
        }
        results = in_parallel(lambda number: _followed(before[number], queries[number], frame.time_s), before)
        self.present = {}
        self._lost = {
            number: last
            for number, last in self._lost.items()
            if is_within_reach(0.0, frame.time_s - last.time_s)  # they could still be resumed
        }
        for number, person in zip(before, results, strict=True):
            if person and self._is_apart(person):
                self.present[number] = person
            else:
                self._lost[number] = before[number]

    def _number_for(self, person: RawPerson) -> int:
        distances_m = {
            number: float(np.linalg.norm(person.centre_m - last.centre_m)) for number, last in self._lost.items()
        }
        for number in sorted(distances_m, key=distances_m.__getitem__):
            last = self._lost[number]
            is_alike = abs(person.hypothesis.size / last.hypothesis.size - 1) < _SAME_SIZE
            if is_alike and is_within_reach(distances_m[number], person.time_s - last.time_s):
                del self._lost[number]
                return number
        self._count += 1
        return self._count - 1

    def _is_apart(self, person: RawPerson) -> bool:
        return not any(is_one_trunk(person.joints_m, other_m) for other_m in self.joints_m)


def _followed(last: RawPerson, query: ForestQuery | None, time_s: float) -> RawPerson | None:
    if query is None or not (hypothesis := find_orientation(query)).weights.any():
        return None
    recent_score = last.recent_score + (hypothesis.score - last.recent_score) / _RECENT_FRAMES
    is_them = max(hypothesis.score, recent_score) > _NOT_THEM
    return _measured(query, hypothesis, time_s, recent_score) if is_them else None


def _measured(query: ForestQuery, hypothesis: PoseHypothesis, time_s: float, recent_score: float) -> RawPerson:
    joints_m, confidence = part_centres(hypothesis.labels.points_m, hypothesis.labels.probabilities)
    return RawPerson(time_s, query, hypothesis, joints_m, confidence, recent_score)
