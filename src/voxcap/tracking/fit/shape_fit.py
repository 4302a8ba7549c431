"""Learning a person's body from the frames that it was fitted to, by averaging what each of them says.

The unknowns are the values of the shape, and then the constants of `own_angles`.
"""

from collections.abc import Sequence

import numpy as np

from voxcap.body.own_angles import CONSTANT_SPREADS_RAD
from voxcap.body.personal import CLOTHES, PersonalBody, shape_model
from voxcap.body.topology import smoothed, topology
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.lesson import Lesson, lesson_from
from voxcap.tracking.fit.solver import solve

# Frames share the same clothes and calibration, so however many there are, they count as about one.
_FIRST_WEIGHT = 0.4
_WEIGHT_PER_FRAME = 0.04
_MOST_WEIGHT = 0.9
_RAMP_FRAMES = 20
_LEAST_QUALITY = 0.1  # a poorer view does not displace what better ones showed
_FRAMES_FOR_CONSTANTS = 8  # before that, a limb that is fitted wrongly would pass for a deformed one
_QUALITY_FOR_CONSTANTS = 0.2  # and so it would in poorer views, as from one side, which narrow the constants' priors
_LEAST_TRUST = 0.1
_DETAIL_PRIOR_POINTS = 0.15  # a vertex's offset is halved if it gets this many points a frame
_MOST_DETAIL_SPREADS = 3.0
_MOST_HAIR_M = 0.1  # a bun or a ponytail, which shows how the head turns better than the skull does
_FRAMES_FOR_DETAIL = 4
_CLOTHES_MEMORY_FRAMES = 10  # once the bones are fixed, so that a coat that was taken off is forgotten


class BodyLearner:
    """Improves a `body` with each fit of it that it is given.

    Args:
        body: the first guess. Its height and padding are the prior's; the rest of the prior is the average body.

    Attributes:
        has_fixed_bones: once this is set, only the clothes and the constants are learned.
        frames: how many fits it has been given.
    """

    def __init__(self, body: PersonalBody) -> None:
        self.body = body
        self.has_fixed_bones = False
        self._unknowns = np.concatenate([body.values, body.constants_rad])
        self._usual = np.zeros_like(self._unknowns)
        self._usual[0] = body.values[0]
        self._usual[len(body.values) - 1] = body.values[-1]
        self._system = np.zeros((len(self._usual), len(self._usual) + 1))
        self._detail = np.zeros((len(self.body.detail_m), 2))
        self._weight = 0.0
        self._quality = 0.0
        self.frames = 0

    @property
    def padding_m(self) -> float:
        """The thickness of the jacket that the prior expects."""
        return float(self._usual[len(self.body.values) - 1])

    @property
    def coverage(self) -> np.ndarray:
        """(V,) from 0 for a vertex that no point has been paired with, to 1."""
        mesh = topology()
        count = smoothed(self._detail, mesh.neighbours, mesh.starts, 1)[:, 1]
        return count / (count + _DETAIL_PRIOR_POINTS)

    def learn(self, fit: Fit, quality: float = 1.0, stride: int = 1) -> np.ndarray:
        """Improve the body from a fit of it. Returns the step (69,) that brings that pose along with the change.

        Args:
            stride: use one in every so many points.
        """
        return self.take_in([lesson_from(fit, quality, stride)])[0]

    def take_in(self, lessons: Sequence[Lesson]) -> list[np.ndarray]:
        """As `learn`, from several fits of the present body. Returns a step for each."""
        before = self._unknowns
        shares = []
        for lesson in lessons:
            # Early frames were paired with a poor body, so later ones outweigh them.
            self.frames += 1
            weight = max(lesson.quality, 1e-9) * min(self.frames, _RAMP_FRAMES) ** 2
            self._weight += weight
            if self.has_fixed_bones:
                most = _CLOTHES_MEMORY_FRAMES * _RAMP_FRAMES**2 * max(lesson.quality, _LEAST_QUALITY)
                self._weight = min(self._weight, most)
            shares.append(weight / self._weight)
            self._quality += shares[-1] * (lesson.quality - self._quality)
            self._system += shares[-1] * (lesson.system - self._system)
        self._solve(self.body.values)
        pose_steps = []
        for lesson, share in zip(lessons, shares, strict=True):
            pose_step, detail = lesson.after(self._unknowns - before)
            self._detail += share * (detail - self._detail)
            pose_steps.append(pose_step)
        self._rebuild()
        return pose_steps

    def restarted(self) -> "BodyLearner":
        """A learner with the same prior that starts from this one's body, and has seen nothing."""
        learner = BodyLearner(self.body)
        learner._usual[len(self.body.values) - 1] = self.padding_m
        return learner

    def absorb(self, other: "BodyLearner") -> None:
        """Add what another learner has seen of the same person."""
        self._weight += other._weight
        share = other._weight / self._weight
        self._quality += share * (other._quality - self._quality)
        self._system += share * (other._system - self._system)
        self._detail += share * (other._detail - self._detail)
        self.frames += other.frames
        self._solve(self.body.values)
        self._rebuild()

    def fix_bones(self, values: np.ndarray) -> None:
        """Take the bones of a body with these values, and keep them. The clothes stay those that were seen."""
        self.has_fixed_bones = True
        self._solve(values)
        self._rebuild()

    def _solve(self, values: np.ndarray) -> None:
        """Find the likeliest unknowns. The shape's values that are fixed are taken from `values`."""
        trust = np.clip(self._quality / _QUALITY_FOR_CONSTANTS, _LEAST_TRUST, 1)
        spreads = np.concatenate([shape_model().spreads, trust * CONSTANT_SPREADS_RAD])
        total = min(_FIRST_WEIGHT + _WEIGHT_PER_FRAME * (self.frames - 1), _MOST_WEIGHT) * self._system
        matrix = total[:, :-1] + np.diag(spreads**-2)
        first = len(values) + CLOTHES.start if self.has_fixed_bones else 0
        free = slice(first, len(spreads) if self.frames >= _FRAMES_FOR_CONSTANTS else len(values))
        unknowns = np.concatenate([values, self.body.constants_rad])
        unknowns[free] = 0
        right = self._usual / spreads**2 - total[:, -1] - np.einsum("ij,j->i", matrix, unknowns)
        unknowns[free] = solve(matrix[free, free], right[None, free])[0]
        self._unknowns = unknowns

    def _rebuild(self) -> None:
        values, constants_rad = np.split(self._unknowns, [len(self.body.values)])
        self.body = PersonalBody(values, self._detail_m(), constants_rad)

    def _detail_m(self) -> np.ndarray:
        if self.frames < _FRAMES_FOR_DETAIL:
            return self.body.detail_m
        mesh = topology()
        total_m, count = smoothed(self._detail, mesh.neighbours, mesh.starts, 1).T
        model = shape_model()
        most_m = np.maximum(_MOST_DETAIL_SPREADS * model.cloth_spread_m, _MOST_HAIR_M * model.hairiness)
        return (total_m / (count + _DETAIL_PRIOR_POINTS)).clip(-most_m, most_m)
