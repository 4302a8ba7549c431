"""The second pass over a take, from its end: every frame is fitted with each person's final body.

Each pose is carried back from the frame after, and the first pass's is its rival. So what later frames decided
corrects the earlier ones, and the frames before someone was found are filled in.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from voxcap.body.personal import PersonalBody
from voxcap.compiled import in_parallel
from voxcap.motion import joints as j
from voxcap.tracking.confidence import joint_confidence
from voxcap.tracking.fit.evidence import evidence_for
from voxcap.tracking.fit.follower import Follower, fitted_alike
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.fit.pose_fit import fit_pose
from voxcap.tracking.offline.spool import Entry
from voxcap.tracking.overlap import overlap
from voxcap.tracking.rescue import parts
from voxcap.tracking.rescue.comparison import DECISIVE, advantage, updated_lead
from voxcap.tracking.rescue.rivals import disputed

_LONGEST_FILL_S = 5.0  # followed back further than this with no forests to check it, a body could stick to a chair
_LARGEST_SURPRISE_M = 0.15  # no joint changes its speed by more than this in a frame
_WHOLE_BODY = -1  # among the indices of `PARTS`


class _Person:
    """One person who is being followed backwards, from the first pass's `entry`."""

    def __init__(self, body: PersonalBody, entry: Entry, observation: Observation, others: list[np.ndarray]) -> None:
        self.body = body
        posed = body.posed(entry.pose)
        evidence = evidence_for(observation, posed.bones.joints_m, entry.tight_m, others, posed.centres)
        evidence = evidence._replace(clearness=fit_pose(body, entry.pose, evidence, ()).clearness)
        self.follower = Follower(fit_pose(body, entry.pose, evidence, parts.PART_STEPS_M[1:]), entry.time_s)
        self._anchor = entry  # the last of the first pass's
        self._frontness = entry.frontness
        self._wrong_since_s = np.inf
        self._leads: dict[int, float] = {}
        self._dispute = np.zeros(len(j.JOINTS))
        self._agrees = True

    def step(self, observation: Observation, stored: Entry | None, others: list[np.ndarray], was_tracked: bool) -> bool:
        """Move back to the frame before. Returns whether the person is in it.

        Args:
            was_tracked: the first pass fitted this frame. Otherwise `stored` is only a guess, and no rival.
        """
        time_s = observation.time_s
        if time_s == self.follower.time_s:
            return True
        self._wrong_since_s = np.fmin(self._wrong_since_s, self._anchor.overturns_s)
        if stored:
            self._take_guidance(stored, time_s)
            self._anchor = stored
        (fit,) = fitted_alike([self.follower], [self.body], observation, self._anchor.tight_m, others)
        self.follower.accept(fit, time_s)
        if stored is None:
            self._dispute[:] = 0
            is_taken = any(overlap(fit.posed.centres, centres) for centres in others)
            return not (is_taken or self.follower.support.is_lost or self._anchor.time_s - time_s > _LONGEST_FILL_S)
        if was_tracked or self.follower.support.is_lost:
            self._weigh(stored, observation, others)
        return True

    def entry(self, frame: int, number: int) -> Entry:
        follower = self.follower
        return Entry(
            frame=frame,
            key=number,
            time_s=follower.time_s,
            pose=follower.fit.posed.pose,
            confidence=joint_confidence(follower, self._frontness, self._dispute),
            strength=follower.support.strength,
            frontness=self._frontness,
            overturns_s=np.nan,
            tight_m=self._anchor.tight_m,
        )

    def _take_guidance(self, stored: Entry, time_s: float) -> None:
        """Expect the move that the first pass saw, if the two passes agree and it is no jump."""
        later = self._anchor
        if not self._agrees or later.frame != stored.frame + 1 or not np.isnan(later.overturns_s):
            return
        step = stored.pose.step_from(later.pose)
        expected_m = self.body.bones(self.follower.predicted(time_s)).joints_m
        guided_m = self.body.bones(self.follower.fit.posed.pose.stepped(step)).joints_m
        if parts.same_place(expected_m, guided_m, _LARGEST_SURPRISE_M):
            self.follower.expect(step, time_s)

    def _weigh(self, stored: Entry, observation: Observation, others: list[np.ndarray]) -> None:
        """Take the first pass's pose, or parts of it, wherever that has a decisive lead."""
        fit = self.follower.fit
        posed = self.body.posed(stored.pose)
        # What the first pass itself overturned starts at a disadvantage in every frame.
        handicap = float(stored.time_s >= self._wrong_since_s)
        leads = {}
        self._dispute[:] = 0
        if parts.same_place(fit.joints_m[parts.TRUNK], posed.bones.joints_m[parts.TRUNK]):
            self._frontness = stored.frontness
            rivals = [parts.PARTS.index(part) for part in parts.differing_parts(fit.posed, posed)]
        else:
            both_m = np.vstack([fit.joints_m, posed.bones.joints_m])
            evidence = evidence_for(observation, both_m, stored.tight_m, others, posed.centres)
            fit = fit_pose(self.body, fit.posed.pose, evidence, ())
            rivals = [_WHOLE_BODY]
        for index in rivals:
            if index == _WHOLE_BODY:
                rival = parts.refitted(fit, stored.pose, parts.PART_STEPS_M[1:])
            else:
                rival = parts.with_part_of(fit, parts.PARTS[index], stored.pose)
            lead = updated_lead(self._leads.get(index, 0.0), advantage(rival, fit) - handicap)
            if lead > DECISIVE or (index == _WHOLE_BODY and self.follower.support.is_lost):
                fit = rival
                self.follower = self.follower.branched(rival)
                self._frontness = stored.frontness
            else:
                leads[index] = lead
                self._dispute = np.maximum(self._dispute, disputed(fit, rival.joints_m, lead))
        self._leads = leads
        self._agrees = not rivals


class BackwardPass:
    """Give it a take's frames from the last to the first.

    Args:
        bodies: by the people's numbers.
    """

    def __init__(self, bodies: Mapping[int, PersonalBody]) -> None:
        self._bodies = bodies
        self._people: dict[int, _Person] = {}

    @property
    def is_following(self) -> bool:
        return bool(self._people)

    def step(self, frame: int, observation: Observation, entries: Sequence[Entry], was_tracked: bool) -> list[Entry]:
        """The final entries of one frame, from the first pass's, whose keys must be the people's numbers."""
        stored = {entry.key: entry for entry in entries}
        numbers = sorted({*stored, *self._people})
        centres = {}
        for number in numbers if len(numbers) > 1 else ():
            person = self._people.get(number)
            pose = person.follower.predicted(observation.time_s) if person else stored[number].pose
            centres[number] = self._bodies[number].posed(pose).centres

        def stepped(number: int) -> _Person | None:
            others = [each for other, each in centres.items() if other != number]
            person = self._people.get(number) or _Person(self._bodies[number], stored[number], observation, others)
            return person if person.step(observation, stored.get(number), others, was_tracked) else None

        people = in_parallel(stepped, numbers)
        self._people = {number: person for number, person in zip(numbers, people, strict=True) if person}
        return [person.entry(frame, number) for number, person in self._people.items()]
