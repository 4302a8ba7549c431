"""Fitting a body's pose to one frame's depth: pairing, summing the terms and stepping, a few times over."""

from collections.abc import Sequence

import numpy as np

from voxcap.background import give_way
from voxcap.body.kinematics import Pose
from voxcap.body.personal import PersonalBody
from voxcap.tracking.fit.evidence import Evidence
from voxcap.tracking.fit.fitted import COARSE_STRIDE, Fit
from voxcap.tracking.fit.solver import Term, improved
from voxcap.tracking.fit.terms.free_space import FreeSpaceTerm
from voxcap.tracking.fit.terms.motion import MotionPrior
from voxcap.tracking.fit.terms.points import UNKNOWN_HAIR_TRUST, PointTerm
from voxcap.tracking.fit.terms.pose_prior import PosePrior
from voxcap.tracking.fit.terms.targets import Targets

TIGHT_AT_FIRST_M = 0.015  # an `Evidence.tight_m`
_COARSE_REACH_M = 0.04  # a step that reaches further than this needs only some of the points

# For each step, the furthest that a point pulls from, in metres.
FROM_AFAR = (0.1, 0.08, 0.06, 0.05, 0.042, 0.03, 0.025)
FROM_NEARBY: tuple[float, ...] = (0.03, 0.025)


def fit_pose(
    body: PersonalBody,
    pose: Pose,
    evidence: Evidence,
    reaches_m: Sequence[float],
    prior: MotionPrior | None = None,
    targets: Targets | None = None,
    velocities_m_s: np.ndarray | None = None,
) -> Fit:
    """Take one step for each of `reaches_m`. `velocities_m_s` (V, 3) allow for images taken at different times."""
    return fitted_further(Fit(body.posed(pose), evidence, velocities_m_s), reaches_m, prior, targets)


def fitted_further(
    fit: Fit, reaches_m: Sequence[float], prior: MotionPrior | None = None, targets: Targets | None = None
) -> Fit:
    """As `fit_pose`, from a body that is already posed beside its evidence."""
    body = fit.posed.body
    hair_trust = 1.0 if body.has_detail else UNKNOWN_HAIR_TRUST
    priors: list[Term] = [each for each in (PosePrior(body.usual_rad), prior, targets) if each is not None]
    for reach_m in reaches_m:
        give_way()
        is_coarse = reach_m > _COARSE_REACH_M
        used = fit.thinned if is_coarse else fit
        points = PointTerm(used, reach_m, hair_trust, COARSE_STRIDE if is_coarse else 1)
        pose = improved(fit.posed.pose, fit.posed.bones, [points, FreeSpaceTerm(used), *priors])
        fit = fit.stepped(body.posed(pose), is_coarse)
    return fit
