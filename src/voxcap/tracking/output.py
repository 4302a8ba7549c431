"""From one person's fitted poses to the skeletons that are reported."""

from math import ceil

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import turned
from voxcap.body.personal import PersonalBody
from voxcap.body.skin_landmarks import skin_landmarks_m
from voxcap.motion.skeleton import Skeleton
from voxcap.motion.sole_shape import BALLS, Sole
from voxcap.tracking.feet.planting import FootPlanter, Planted
from voxcap.tracking.feet.shape import ShodBody, shod
from voxcap.tracking.feet.sole_learning import SoleLearner
from voxcap.tracking.feet.steadying import feet_of, steadied_from_past
from voxcap.tracking.identities import Identity
from voxcap.tracking.smoothing import USUAL_SMOOTHING, CausalSmoother, Measurement

_SOLE_INTERVAL_SHARE = 0.4  # of the frames so far, between estimates of the soles
_LONGEST_SOLE_INTERVAL = 30  # frames
_RECENT_SHARE = 0.6  # of the frames, that the soles are estimated from: the first were fitted with a rougher body
_SOLE_RATE = 0.4  # the share of the way to a new estimate that is gone at once, so that the body does not jump


class LiveOutput:
    """Smooths one person and plants their feet, from the past alone."""

    def __init__(self, smoothing: float = USUAL_SMOOTHING) -> None:
        self._smoothing = smoothing
        self._smoother = CausalSmoother(smoothing)
        self._planter = FootPlanter(moves_joints=smoothing > 0)
        self._learner = SoleLearner()
        self._shod: ShodBody | None = None
        self._soles: list[Sole] = []
        self._feet = np.zeros((2, 4, 3))
        self._time_s = 0.0
        self._frames = 0
        self._soles_due = 0

    def update(self, person: Identity, frame: int, body: PersonalBody, now: Measurement, tight_m: float) -> Skeleton:
        pose = self._smoother.update(now)
        bones = body.bones(pose)
        feet = feet_of(bones)
        if self._frames and self._smoothing:
            feet = steadied_from_past(feet, self._feet, now.time_s - self._time_s, self._smoothing * tight_m)
        self._feet = feet
        self._time_s = now.time_s
        self._learner.add(now.time_s, bones)
        self._frames += 1
        is_due = self._frames >= self._soles_due
        if is_due:
            self._learn_soles()
        if is_due or self._shod is None or self._shod.body is not body:
            self._shod = shod(body, self._soles)
        planted = self._planter.update(self._shod, pose, bones, feet, now.time_s, tight_m)
        return skeleton_of(person, frame, self._shod, planted, now)

    def _learn_soles(self) -> None:
        found = np.array(self._learner.soles(_RECENT_SHARE))
        known = np.array(self._soles or found)
        self._soles = [Sole(*values) for values in (known + _SOLE_RATE * (found - known)).tolist()]
        self._soles_due = self._frames + min(ceil(_SOLE_INTERVAL_SHARE * self._frames), _LONGEST_SOLE_INTERVAL)


def skeleton_of(person: Identity, frame: int, body: ShodBody, planted: Planted, measurement: Measurement) -> Skeleton:
    """The public form of a measurement, once it is smoothed and planted."""
    world_from_bone = planted.bones.world_from_bone[arm.JOINT_BONES]
    for ball, bend_rad in zip(BALLS, planted.toes_rad, strict=True):
        if bend_rad:
            toes = world_from_bone[ball]
            toes[:] = turned(-bend_rad * toes[:, 0], toes)
    return Skeleton(
        person=person.number,
        name=person.name,
        frame=frame,
        time_s=measurement.time_s,
        positions_m=planted.bones.joints_m,
        confidence=measurement.confidence.copy(),
        world_from_bone=world_from_bone,
        mesh=body.mesh,
        contacts=planted.contacts,
        body_landmarks_m=skin_landmarks_m(body.body),
    )
