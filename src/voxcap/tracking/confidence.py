"""The chance that each fitted joint is within 10 cm of the true one."""

import numpy as np

from voxcap.motion import joints as j
from voxcap.tracking.fit.follower import Follower
from voxcap.tracking.logistic import Features, shipped

_KINDS = {
    f"is_{kind}": np.array([name.endswith(endings) for name in j.JOINTS], float)
    for kind, endings in {
        "head": ("head",),
        "elbow": ("elbow",),
        "hand": ("wrist", "hand"),
        "knee": ("knee",),
        "foot": ("ankle", "foot"),
    }.items()
}
_PARENTS = j.PARENTS.clip(0)
# Each joint's first child, or itself if it has none.
_CHILDREN = np.array([[*np.flatnonzero(joint == j.PARENTS), joint][0] for joint in range(len(j.JOINTS))])


def joint_confidence(follower: Follower, frontness: float, dispute: np.ndarray) -> np.ndarray:
    """(20,) chances, from the arguments of `joint_features`."""
    log_odds = shipped("joint").log_odds(with_products(joint_features(follower, frontness, dispute)))
    return np.exp(-np.logaddexp(0, -log_odds))


def with_products(features: Features) -> Features:
    """The features, and those that count only together, which a linear model cannot find by itself."""
    weak_arm = (features["is_elbow"] + features["is_hand"]) * (1 - features["recent_strength"] ** 2)
    less_seen = np.maximum(features["mean_seen"] - features["seen"] ** 2, 0)
    # From one side, or among things, an unseen arm is mostly just hidden. From all round it should have been seen.
    return {
        **features,
        "less_seen_than_the_rest": less_seen,
        "weak_arm_if_less_seen": weak_arm * less_seen * features["clearness"],
        "weak_arm_if_all_round": weak_arm * features["mean_seen"] ** 2 * features["clearness"],
    }


def joint_features(follower: Follower, frontness: float, dispute: np.ndarray) -> Features:
    """What bears on each joint of the follower's last fit, as arrays (20,) and numbers.

    Args:
        frontness: as in `PoseHypothesis`, for this pose.
        dispute: as `Rivals.dispute` gives it.
    """
    support = follower.support
    strength = support.strength
    intruding = np.sqrt(support.intruding)
    return _KINDS | {
        "strength": strength,
        "parent_strength": strength[_PARENTS],
        "child_strength": strength[_CHILDREN],
        "mean_strength": support.means["strength"],
        "recent_strength": np.sqrt(follower.recent_strength),
        "seen": np.sqrt(support.seen),
        "mean_seen": support.means["seen"],
        "unmatched": support.exposed - support.seen,
        "mean_unmatched": support.means["exposed"] - support.means["seen"],
        "intruding": intruding,
        "parent_intruding": intruding[_PARENTS],
        "mean_intruding": intruding.sum() / len(intruding),
        "clearness": support.clearness,
        "unexplained_points": follower.fit.unexplained_share,
        "pose_oddness": np.log1p(follower.fit.pose_oddness),
        "frontness": frontness,
        "dispute": dispute,
    }
