"""Everyone in the room: who is followed, who is new, and who has come back."""

from collections import deque

import numpy as np

from voxcap.compiled import in_parallel
from voxcap.fusion.foreground import View
from voxcap.fusion.segmentation import Segmenter, Segments
from voxcap.fusion.volume import CaptureVolume
from voxcap.motion.joints import JOINTS, NECK, PARENTS, PELVIS, SPINE
from voxcap.pose.body_frame import BONE_RADII_M
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.model import Model
from voxcap.tracking.back_off import BackOff
from voxcap.tracking.bone_lengths import Proportions
from voxcap.tracking.newcomers import MAX_CELLS, MIN_CELLS, Newcomer, could_hold_people, find_people, score_needed
from voxcap.tracking.person import Measurement, Person

MAX_PEOPLE = 16
_REMEMBERED_PEOPLE = 64
_CLAIM_S = 0.2  # how long someone who is not seen keeps their place
_NEARBY_S = 2.0  # how long they are expected to come back near it
_STEPS = (0.3, 0.65, 1.0)
_BLENDS = np.vstack([t * np.eye(len(JOINTS))[1:] + (1 - t) * np.eye(len(JOINTS))[PARENTS[1:]] for t in _STEPS])
_RADII_M = np.tile(BONE_RADII_M[1:], len(_STEPS))


def anchor_balls(joints_m: np.ndarray) -> np.ndarray:
    """(M, 4): x, y, z and radius in metres, along the bones whose ends are known."""
    known = _BLENDS @ np.isnan(joints_m[:, 0]) == 0
    return np.column_stack([_BLENDS @ np.nan_to_num(joints_m), _RADII_M])[known]


class People:
    def __init__(self, model: Model, volume: CaptureVolume, raw: bool) -> None:
        self._model, self._raw = model, raw
        self._segmenter = Segmenter(volume)
        self._present: list[Person] = []
        self._absent: deque[Person] = deque(maxlen=_REMEMBERED_PEOPLE)
        self._identities = self._still_turn = 0
        self._moved_searches, self._still_searches = BackOff(0.09, 0.5), BackOff(0.5, 20.0)

    def update(self, views: list[View], time_s: float) -> tuple[dict[Person, Measurement], Segments, np.ndarray]:
        """Each person seen in this frame, the foreground, and the indices of the cells that are people's."""
        segments = self._segmenter.split(views, [anchor_balls(person.expected(time_s)) for person in self._present])
        members = {person: np.flatnonzero(segments.owners == index) for index, person in enumerate(self._present)}
        results = in_parallel(lambda person: self._follow(person, segments, members[person], time_s), self._present)
        measured = {person: result for person, result in zip(self._present, results, strict=True) if result}
        _drop_doubles(measured)
        for person in list(self._present):
            if person not in measured and time_s - person.seen_s > _CLAIM_S:
                self._present.remove(person)
                person.query = person.smoother = None
                self._absent.append(person)

        for newcomer in self._newcomers(segments, time_s):
            person = self._recognised(newcomer, measured, time_s)
            person.begin_trial(newcomer.score_needed)
            measure = person.measure_raw if self._raw else person.measure
            if result := measure(newcomer.query, time_s, newcomer.hypothesis):
                measured[person], members[person] = result, newcomer.members
                self._segmenter.forget_clutter(segments.cells[newcomer.members])
        return measured, segments, np.concatenate([np.empty(0, int), *(members[person] for person in measured)])

    def _follow(self, person: Person, segments: Segments, members: np.ndarray, time_s: float) -> Measurement | None:
        if not MIN_CELLS // 2 <= len(members) <= 2 * MAX_CELLS:
            return None
        query = ForestQuery(self._model, segments.body(members))
        if not len(query.sample):
            return None
        return person.measure_raw(query, time_s) if self._raw else person.measure(query, time_s)

    def _newcomers(self, segments: Segments, time_s: float) -> list[Newcomer]:
        """What has moved is searched soon. What has not is searched seldom, and one group at a time."""
        groups = [group for group in segments.unclaimed if could_hold_people(segments.cells[group])]
        moved = [group for group in groups if segments.familiar[group].mean() < 0.85]
        chosen: list[np.ndarray] = []
        searches = self._moved_searches if moved else self._still_searches
        if not moved:
            self._moved_searches.reset()
        if groups and searches.is_due(time_s):
            chosen = moved or [groups[self._still_turn % len(groups)]]
            self._still_turn += not moved
        for group in segments.unclaimed:
            # What is waiting for its search must still look new when that comes.
            if chosen or not any(group is waiting for waiting in moved):
                self._segmenter.remember_clutter(segments.cells[group])
        needed = score_needed(segments.views, is_still=not moved)
        found = [
            each for group in chosen for each in find_people(self._model, segments, group, needed, 2 if moved else 0)
        ]
        if found:
            searches.reset()
        elif chosen:
            searches.failed(time_s)
        return found[: MAX_PEOPLE - len(self._present)]

    def _recognised(self, newcomer: Newcomer, measured: dict[Person, Measurement], time_s: float) -> Person:
        """Whoever was lost near here a moment ago, else whoever left with this build, else somebody new."""
        body, size = newcomer.query.body, newcomer.hypothesis.size
        centre_m, litres = body.centres_m(newcomer.query.sample).mean(axis=0), newcomer.query.litres

        def unlikeness(person: Person) -> float:
            build = np.hypot(np.log(size / person.proportions.size) / 0.06, np.log(litres / person.litres) / 0.25)
            away_s = time_s - person.seen_s
            if away_s > _NEARBY_S or person.joints_m is None:
                return float(build)
            distance = np.linalg.norm(np.nanmean(person.joints_m, axis=0) - centre_m) / (0.8 + 2 * away_s)
            return float(min(build, (distance + build / 4) / 1.5))

        known = [person for person in (*self._present, *self._absent) if person not in measured]
        person = min(known, key=unlikeness, default=None)
        if person is None or unlikeness(person) > 1:
            person = Person(self._identities, newcomer.hypothesis, Proportions(size), litres, time_s)
            self._identities += 1
        if person in self._absent:
            self._absent.remove(person)
        if person not in self._present:
            self._present.append(person)
        return person


def _drop_doubles(measured: dict[Person, Measurement]) -> None:
    """Two skeletons in one trunk are one person: the one who fits worse is not there."""
    people = sorted(measured, key=lambda person: -person.hypothesis.score)
    trunks_m = np.array([measured[person].joints_m[[PELVIS, SPINE, NECK]] for person in people])
    for index, person in enumerate(people[1:], 1):
        if (np.linalg.norm(trunks_m[:index] - trunks_m[index], axis=2).mean(axis=1) < 0.22).any():
            del measured[person]
            person.seen_s -= _CLAIM_S
