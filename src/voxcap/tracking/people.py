"""Everyone in the room: following those who are known, and looking for those who are not."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from voxcap.body.kinematics import Pose
from voxcap.body.personal import PersonalBody
from voxcap.compiled import in_parallel
from voxcap.fusion.segmentation import Segmenter, Segments
from voxcap.fusion.shapes import MIN_CELLS
from voxcap.pose.body_frame import HEIGHT_AT_SIZE_ONE_M
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import PoseHypothesis
from voxcap.tracking.evidence import within
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.fit.pose_fit import FROM_NEARBY, Fit, fit_pose
from voxcap.tracking.follower import Measurement
from voxcap.tracking.frame import Frame
from voxcap.tracking.identities import Identities, Sighting
from voxcap.tracking.newcomers import Newcomer, Search
from voxcap.tracking.overlap import is_one_trunk, overlap
from voxcap.tracking.person import Person, hypothesis_for
from voxcap.tracking.search_schedule import SearchSchedule

MAX_PEOPLE = 16
_LOOK_INTERVAL_S, _GROWTH = 0.12, 1.1  # between looks at the unclaimed foreground, unless it grows by this factor
_CLAIM_M = 0.3  # points this near someone's joints are no sign of anybody else
_LONGEST_CATCH_UP_FRAMES = 30
_CATCH_UP_STEPS, _LAST_CATCH_UP_STEPS = 8, 3  # on the search's thread, and then on tracking's
# A fresh fit's cost over that of the one it is to replace. A body that was only ever seen poorly is given up easily.
_CLEARLY_BETTER, _NO_WORSE = 0.92, 1.15


class _Found(NamedTuple):
    """Someone whom a search found, the known people in the same place, and whether this fit is better than theirs."""

    person: Person
    cells: np.ndarray
    rivals: list[Person]
    is_better: bool


class People:
    """With `in_background`, searches run on a thread of their own, and whoever they find joins a later frame."""

    def __init__(self, segmenter: Segmenter, in_background: bool) -> None:
        self.present: dict[int, Person] = {}
        self._segmenter, self._identities, self._schedule = segmenter, Identities(), SearchSchedule()
        self._next_look_s, self._unclaimed = -np.inf, 0
        self._searcher = ThreadPoolExecutor(1, thread_name_prefix="voxcap-search") if in_background else None
        self._search: Future[list[_Found]] | None = None
        self._newcomer_search: Search | None = None
        self._missed: deque[Observation] = deque(maxlen=_LONGEST_CATCH_UP_FRAMES)

    def update(self, frame: Frame) -> dict[int, Measurement]:
        """Each person seen in this frame, by number."""
        self._follow(frame)
        if self._search is None:
            search = self._planned_search(frame)
            if search and self._searcher:
                self._missed.clear()
                self._search = self._searcher.submit(self._caught_up, search)
            elif search:
                self._admit(search())
        else:
            self._missed.append(frame.observation)
            self._give_way_to_better_view(frame)
            if self._search.done():
                found, self._search, self._next_look_s = self._search.result(), None, -np.inf
                self._catch_up(found, _LAST_CATCH_UP_STEPS)
                self._admit(found)
        return {number: person.last for number, person in sorted(self.present.items())}

    def hypotheses(self, frame: Frame) -> Iterator[tuple[int, ForestQuery, PoseHypothesis]]:
        """What the forests make of each person in the last frame. Asking changes nothing."""
        for number, person in sorted(self.present.items()):
            others_m = [other.last.joints_m for other in self.present.values() if other is not person]
            if query := frame.query(person.last.joints_m, others_m):
                yield number, query, hypothesis_for(query, person.last.joints_m)

    def _follow(self, frame: Frame) -> None:
        people, observation = self.present, frame.observation
        centres = {
            number: person.expected_centres(frame.time_s) for number, person in people.items() if len(people) > 1
        }

        def carried_on(number: int) -> Fit:
            return people[number].fit(observation, [each for other, each in centres.items() if other != number])

        results, may_check = [], True  # checks are slow, so one frame has only one person's
        for (number, person), fit in zip(people.items(), in_parallel(carried_on, people), strict=True):
            others_m = [other.last.joints_m for other in people.values() if other is not person]
            results.append((number, person.follow(frame, fit, others_m, may_check)))
            may_check &= person.checked_s < frame.time_s
        measured: dict[int, Measurement] = {}
        # Two bodies in one trunk are one person: the one who fits worse is not there.
        for number, result in sorted(((n, r) for n, r in results if r), key=lambda each: -each[1].confidence.mean()):
            if not any(is_one_trunk(result.joints_m, other.joints_m) for other in measured.values()):
                measured[number] = result
        for number in [number for number in people if number not in measured]:
            self._identities.leave(number, _sighting(people.pop(number)))
            self._next_look_s = -np.inf

    def _planned_search(self, frame: Frame) -> Callable[[], list[_Found]] | None:
        """The search that this frame needs, if any: among what is unclaimed, and of anyone who is in doubt."""
        people = list(self.present.values())
        is_doubt_due = any(not person.is_confirmed and person.searches.is_due(frame.time_s) for person in people)
        doubted = [person for person in people if is_doubt_due and not person.is_confirmed]
        sure = [person for person in people if person not in doubted]
        unclaimed = _unclaimed_points(frame, sure)
        if not (self._has_grown(unclaimed) or doubted or frame.time_s >= self._next_look_s):
            return None
        self._next_look_s, self._unclaimed = frame.time_s + _LOOK_INTERVAL_S, 0 if doubted else unclaimed
        if unclaimed < MIN_CELLS or len(sure) >= MAX_PEOPLE:
            return None
        known = [person.last.centres for person in sure]
        segments = frame.unclaimed(known)
        if doubted:
            groups = [group for group in segments.unclaimed if _holds_any(segments, group, doubted)]
            for person in doubted:
                person.searches.failed(frame.time_s)
        else:
            # In the background, one at a time: whoever is found must not wait for all the furniture.
            groups = self._schedule.due(segments, frame.time_s, 1 if self._searcher else None)
            for group in segments.unclaimed:
                self._segmenter.remember_clutter(segments.cells[group])
        search = Search(frame, segments, known, raw=False)
        self._newcomer_search = search if groups and self._searcher and not doubted else None
        rivals = {person: (person.body, person.last) for person in doubted}  # as they are now, for another thread

        def run() -> list[_Found]:
            return [_weighed(each, frame.time_s, rivals) for group in groups for each in search.people_in(group)]

        return run if groups else None

    def _has_grown(self, unclaimed: int) -> bool:
        return unclaimed > _GROWTH * self._unclaimed + MIN_CELLS

    def _give_way_to_better_view(self, frame: Frame) -> None:
        """A search of the first glimpse of someone is slow and mostly fails, and holds up one that would not."""
        if self._newcomer_search and self._has_grown(_unclaimed_points(frame, self.present.values())):
            self._newcomer_search.is_outdated, self._newcomer_search = True, None
            self._schedule.hasten()

    def _caught_up(self, search: Callable[[], list[_Found]]) -> list[_Found]:
        found = search()
        for steps in (_CATCH_UP_STEPS, _CATCH_UP_STEPS // 4):  # more frames go by during the first round
            self._catch_up(found, steps)
        return found

    def _catch_up(self, found: list[_Found], steps: int) -> None:
        """Follow newcomers through about this many of the frames that went by while they were being found."""
        people = [each.person for each in found if each.is_better]
        missed = [each for each in self._missed.copy() if people and each.time_s > people[0].last.time_s]
        for observation in missed[:: -max(1, round(len(missed) / steps))][::-1]:
            for person in people:
                person.catch_up(observation, [other.last.centres for other in people if other is not person])

    def _admit(self, found: list[_Found]) -> None:
        for person, cells, rivals, is_better in found:
            if not is_better:
                for rival in rivals:
                    rival.is_confirmed |= person.is_confirmed and len(rivals) == 1
                continue
            freed = sorted(number for number, other in self.present.items() if other in rivals)
            others = [other for other in self.present.values() if other not in rivals]
            if len(others) >= MAX_PEOPLE or any(overlap(person.last.centres, other.last.centres) for other in others):
                continue
            self._segmenter.forget_clutter(cells)
            for number in freed[1:]:
                self.present.pop(number).is_mistake = True
            self.present[freed[0] if freed else self._identities.enter(_sighting(person))] = person


def _unclaimed_points(frame: Frame, people: Iterable[Person]) -> int:
    joints_m = np.vstack([np.empty((0, 3)), *(person.last.joints_m for person in people)])
    return int((~within(frame.observation.points, joints_m, _CLAIM_M)).sum())


def _holds_any(segments: Segments, group: np.ndarray, people: list[Person]) -> bool:
    centres_m = segments.volume.centres_m(segments.cells[group]).astype(np.float32)
    return bool(within(centres_m, np.vstack([person.last.joints_m for person in people]), _CLAIM_M).sum() > MIN_CELLS)


def _weighed(newcomer: Newcomer, time_s: float, known: dict[Person, tuple[PersonalBody, Measurement]]) -> _Found:
    assert newcomer.learner and newcomer.fit
    rivals = [person for person, (_, last) in known.items() if overlap(newcomer.centres, last.centres)]
    costs = [_plain_cost(known[rival][0], known[rival][1].pose, newcomer.fit) for rival in rivals]
    person = Person(newcomer.learner, newcomer.fit, time_s, newcomer.is_beyond_doubt)
    is_first_clear_view = person.is_confirmed and not any(rival.was_confirmed for rival in rivals)
    share = _NO_WORSE if is_first_clear_view else _CLEARLY_BETTER
    return _Found(person, newcomer.cells, rivals, newcomer.fit.cost < share * min(costs, default=np.inf))


def _plain_cost(body: PersonalBody, pose: Pose, other: Fit) -> float:
    """On the other fit's evidence, and without the learned detail, which the other has had no time to get."""
    return fit_pose(PersonalBody(body.values, 0 * body.detail_m), pose, other.evidence, FROM_NEARBY).cost


def _sighting(person: Person) -> Sighting:
    figure = person.body.figure
    return Sighting(
        person.last.time_s,
        person.last.joints_m.mean(axis=0),
        figure.height_m / HEIGHT_AT_SIZE_ONE_M,
        person.body.litres,
    )
