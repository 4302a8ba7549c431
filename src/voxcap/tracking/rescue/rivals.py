"""Following several accounts of one person side by side, until later frames decide between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.body.personal import PersonalBody
from voxcap.motion import joints as j
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.follower import Follower, fitted_alike
from voxcap.tracking.fit.observation import Observation
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.rescue.comparison import DECISIVE, advantage, updated_lead
from voxcap.tracking.rescue.parts import SAME_PLACE_M, TRUNK, differing_parts, same_place

_MOST_RIVALS = 2  # each costs a fit a frame
_HOPELESS = -8.0  # a lead
_PART_RIVAL_S = 0.5  # how long a limb or the head is followed in two places
_WHOLE_RIVAL_S = 3.0  # and a whole body: long enough for someone to bend a knee or an elbow
_POINTS_PER_FRONTNESS = 40.0  # what the forests' word on front and back is worth, in unexplained points


@dataclass(eq=False)
class Estimate:
    """One account of a person: a body and its pose. Accounts that differ in pose alone share their learner.

    Attributes:
        frontness: as in `PoseHypothesis`, at the forests' last look.
        born_s: since when it has been a rival.
        lead: over the leader, as `updated_lead` gives it.
    """

    learner: BodyLearner
    follower: Follower
    frontness: float
    born_s: float
    lead: float = 0.0

    @property
    def fit(self) -> Fit:
        return self.follower.fit

    @property
    def body(self) -> PersonalBody:
        return self.learner.body

    def advantage_over(self, other: "Estimate") -> float:
        """Of their last fits, which must be of the same points."""

        def cost_of_facing(fit: Fit) -> float:
            return -_POINTS_PER_FRONTNESS * (self if fit is self.fit else other).frontness

        return advantage(self.fit, other.fit, cost_of_facing)

    def has_trunk_of(self, other: "Estimate") -> bool:
        return same_place(self.fit.joints_m[TRUNK], other.fit.joints_m[TRUNK])


class Rivals:
    """The `leader`, which is reported, and the `others` that may yet overturn it."""

    def __init__(self, leader: Estimate, others: Sequence[Estimate] = ()) -> None:
        self.leader = leader
        self.others = list(others)

    @property
    def all(self) -> list[Estimate]:
        return [self.leader, *self.others]

    def advance(
        self, observation: Observation, tight_m: float, neighbours: Sequence[np.ndarray], is_rough: bool
    ) -> None:
        """Fit every account to a new frame, keeping off the neighbours, who come as patch centres."""
        followers = [each.follower for each in self.all]
        fits = fitted_alike(followers, [each.body for each in self.all], observation, tight_m, neighbours, is_rough)
        for follower, fit in zip(followers, fits, strict=True):
            follower.accept(fit, observation.time_s)

    def decide(self) -> Estimate | None:
        """Weigh the last frame, and drop the rivals that are beaten. Returns the one that took the lead, if any."""
        for rival in self.others:
            rival.lead = updated_lead(rival.lead, rival.advantage_over(self.leader))
        winner = max(self.others, key=lambda rival: rival.lead, default=None)
        if winner and winner.lead > DECISIVE:
            self.others.remove(winner)
            self.others.append(self.leader)
            for rival in self.others:
                rival.lead -= winner.lead
                rival.born_s = winner.born_s
            winner.lead = 0.0
            self.leader = winner
        self.others = [rival for rival in self.others if self._is_still_open(rival)]
        return winner if winner is self.leader else None

    def add(self, rival: Estimate) -> None:
        """Take in a rival. If there are too many, the one furthest behind goes."""
        self.others = sorted([*self.others, rival], key=lambda each: -each.lead)[:_MOST_RIVALS]

    def dispute(self) -> np.ndarray:
        """(20,) from 0 to 1, how near a rival that puts each joint elsewhere is to the leader."""
        dispute = np.zeros(len(j.JOINTS))
        for rival in self.others:
            dispute = np.maximum(dispute, disputed(self.leader.fit, rival.fit.joints_m, rival.lead))
        return dispute

    def _is_still_open(self, rival: Estimate) -> bool:
        leader = self.leader
        age_s = leader.follower.time_s - rival.born_s
        if rival.lead < _HOPELESS or rival.follower.support.is_lost:
            return False
        if not rival.has_trunk_of(leader):
            return age_s < _WHOLE_RIVAL_S
        differs = rival.learner is not leader.learner or differing_parts(rival.fit.posed, leader.fit.posed)
        return bool(differs) and age_s < _PART_RIVAL_S


def disputed(fit: Fit, rival_m: np.ndarray, lead: float) -> np.ndarray:
    """(20,) from 0 to 1 for the joints that a rival with this lead puts elsewhere, and 0 for the rest."""
    is_elsewhere = np.linalg.norm(fit.joints_m - rival_m, axis=1) > SAME_PLACE_M
    return is_elsewhere * min(max(1 - lead / _HOPELESS, 0.0), 1.0)
