"""The forests and mean shift alone, frame by frame. Earlier frames only say which voxels are whose."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from voxcap.compiled import in_parallel
from voxcap.fusion.segmentation import Segmenter
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import PoseHypothesis
from voxcap.pose.orientation import find_orientation
from voxcap.pose.proposals import part_centres
from voxcap.tracking.frame import Frame
from voxcap.tracking.identities import Identities, Sighting
from voxcap.tracking.newcomers import Search
from voxcap.tracking.overlap import is_one_trunk
from voxcap.tracking.people import MAX_PEOPLE
from voxcap.tracking.search_schedule import SearchSchedule

_NOT_THEM = 0.05  # a score, now and of late, below which the voxels are not taken for the person
_RECENT_FRAMES = 5


class RawPerson(NamedTuple):
    query: ForestQuery
    hypothesis: PoseHypothesis
    joints_m: np.ndarray
    confidence: np.ndarray
    sighting: Sighting
    recent_score: float


class RawPeople:
    def __init__(self, segmenter: Segmenter) -> None:
        self.present: dict[int, RawPerson] = {}
        self._segmenter, self._identities, self._schedule = segmenter, Identities(), SearchSchedule()

    def update(self, frame: Frame) -> dict[int, RawPerson]:
        before, self.present = self.present, {}
        queries = {
            number: frame.query(last.joints_m, [other.joints_m for other in before.values() if other is not last])
            for number, last in before.items()
        }
        results = in_parallel(lambda number: _followed(before[number], queries[number], frame.time_s), before)
        for number, person in zip(before, results, strict=True):
            if person and self._is_apart(person):
                self.present[number] = person
            else:
                self._identities.leave(number, before[number].sighting)
        segments = frame.segments([person.joints_m for person in self.present.values()])
        search = Search(frame, segments, (), raw=True)
        due = self._schedule.due(segments, frame.time_s)
        for group in segments.unclaimed:
            self._segmenter.remember_clutter(segments.cells[group])
        for found in (each for group in due for each in search.people_in(group)):
            person = _measured(found.query, found.hypothesis, frame.time_s, found.hypothesis.score)
            if len(self.present) < MAX_PEOPLE and self._is_apart(person):
                self.present[self._identities.enter(person.sighting)] = person
                self._segmenter.forget_clutter(found.cells)
        self.present = dict(sorted(self.present.items()))
        return self.present

    def hypotheses(self, _: Frame) -> Iterator[tuple[int, ForestQuery, PoseHypothesis]]:
        return ((number, person.query, person.hypothesis) for number, person in self.present.items())

    def _is_apart(self, person: RawPerson) -> bool:
        return not any(is_one_trunk(person.joints_m, other.joints_m) for other in self.present.values())


def _followed(last: RawPerson, query: ForestQuery | None, time_s: float) -> RawPerson | None:
    if query is None or not (hypothesis := find_orientation(query)).weights.any():
        return None
    recent_score = last.recent_score + (hypothesis.score - last.recent_score) / _RECENT_FRAMES
    is_them = max(hypothesis.score, recent_score) > _NOT_THEM
    return _measured(query, hypothesis, time_s, recent_score) if is_them else None


def _measured(query: ForestQuery, hypothesis: PoseHypothesis, time_s: float, recent_score: float) -> RawPerson:
    labels = hypothesis.labels
    sighting = Sighting(time_s, labels.points_m.mean(axis=0), hypothesis.size, query.litres)
    joints_m, confidence = part_centres(labels.points_m, labels.probabilities)
    return RawPerson(query, hypothesis, joints_m, confidence, sighting, recent_score)
