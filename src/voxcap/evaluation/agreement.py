"""Agreement in the terms that labs publish in: joint angles, and what the feet do on the floor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.evaluation.alignment.registration import Registration
from voxcap.evaluation.alignment.sampling import nearest_rows, values_at, values_near
from voxcap.evaluation.metrics import Scores, mean_where
from voxcap.motion import joints as j
from voxcap.motion.angles.joint_angles import ANGLES, angles_of, wrapped_deg
from voxcap.motion.angles.progression import direction_of_progression
from voxcap.motion.angles.segments import body_segments, measured_bones
from voxcap.motion.skeleton import Motion

LIMITS_IN_SD = 1.96  # Bland and Altman's limits hold 95% of the differences
PLANTED_M_S = 0.05
_MAX_FRAME_GAP_S = 0.15
_ANKLES, _BALLS = [j.LEFT_ANKLE, j.RIGHT_ANKLE], [j.LEFT_FOOT, j.RIGHT_FOOT]


@dataclass(frozen=True, eq=False, kw_only=True)
class ScoredPerson:
    """A reference person, the estimate matched with them (in the reference's frame), and the instants to score.

    Attributes:
        estimate_times_s, reference_times_s: (R,) the same instants on each one's clock.
    """

    reference: Motion
    estimate: Motion | None
    estimate_times_s: np.ndarray
    reference_times_s: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class AngleAgreement:
    """`estimate_deg` and `reference_deg` are (R, len(ANGLES)), with NaN where one cannot give the angle.

    `rotations_unused` says that one of the two has measured rotations that the other lacks.
    """

    estimate_deg: np.ndarray
    reference_deg: np.ndarray
    rotations_unused: bool

    def pairs(self, angle: str) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the two, and the estimate less the reference, each (N,) degrees, where both have the angle."""
        column = ANGLES.index(angle)
        differences = wrapped_deg(self.estimate_deg[:, column] - self.reference_deg[:, column])
        known = np.isfinite(differences)
        return self.reference_deg[known, column] + differences[known] / 2, differences[known]

    def statistics(self, angle: str) -> dict[str, float]:
        """In degrees, but for the number of frames compared and their share of the reference's; NaN if undefined."""
        differences, due = self.pairs(angle)[1], np.isfinite(self.reference_deg[:, ANGLES.index(angle)]).sum()
        count = len(differences)
        bias, sd = differences.mean() if count else np.nan, differences.std(ddof=1) if count > 1 else np.nan
        return {
            "rms_deg": np.sqrt(np.mean(differences**2)) if count else np.nan,
            "bias_deg": bias,
            "sd_deg": sd,
            "lower_limit_deg": bias - LIMITS_IN_SD * sd,
            "upper_limit_deg": bias + LIMITS_IN_SD * sd,
            "frames": count,
            "coverage": count / due if due else np.nan,
        }


def angle_agreement(people: Sequence[ScoredPerson], registration: Registration) -> AngleAgreement:
    """Like is compared with like: a bone's measured rotation is used only if both motions have one."""
    estimates, references, unused = [], [], False
    for person in people:
        reference, estimate = person.reference, person.estimate
        measured = measured_bones(reference)
        if estimate is not None:
            own = measured_bones(estimate)
            unused, measured = unused or bool((own != measured).any()), measured & own
        segments = body_segments(reference, measured)
        forward = direction_of_progression(reference.times_s, segments.positions_m)
        degrees = np.column_stack(list(angles_of(reference, segments, forward).degrees.values()))
        circle = values_at(
            reference, np.dstack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]), person.reference_times_s
        )
        references.append(np.degrees(np.arctan2(circle[..., 1], circle[..., 0])))
        if estimate is None:
            estimates.append(np.full_like(references[-1], np.nan))
            continue
        forward = forward[nearest_rows(reference.times_s, registration.reference_times(estimate.times_s))]
        degrees = np.column_stack(
            list(angles_of(estimate, body_segments(estimate, measured), forward).degrees.values())
        )
        estimates.append(values_near(estimate, degrees, person.estimate_times_s))
    return AngleAgreement(
        estimate_deg=np.vstack(estimates), reference_deg=np.vstack(references), rotations_unused=unused
    )


def foot_agreement(scores: Scores) -> dict[str, float]:
    """Both feet together: mean errors in metres, and each one's ankle speed while the reference's is planted."""
    errors_m, steps_s = scores.errors_m, np.diff(scores.times_s)
    follows = (np.diff(scores.people) == 0) & (steps_s > 0) & (steps_s < _MAX_FRAME_GAP_S)
    ours, theirs = (
        np.linalg.norm(np.diff(joints_m[:, _ANKLES], axis=0)[follows], axis=2) / steps_s[follows, None]
        for joints_m in (scores.estimate_m, scores.reference_m)
    )
    planted = (theirs < PLANTED_M_S) & np.isfinite(ours)
    return {
        "ankle_error_m": float(mean_where(errors_m[:, _ANKLES], np.isfinite(errors_m[:, _ANKLES]))),
        "ball_error_m": float(mean_where(errors_m[:, _BALLS], np.isfinite(errors_m[:, _BALLS]))),
        "ball_missing_rate": float(mean_where(np.isinf(errors_m[:, _BALLS]), ~np.isnan(errors_m[:, _BALLS]))),
        "sliding_m_s": float(mean_where(ours, planted)),
        "reference_sliding_m_s": float(mean_where(theirs, planted)),
        "planted_frames": int(planted.sum()),
    }
