"""The one verdict on "is this a person?", learned from the forests' and the fit's evidence, with its reason."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from voxcap.fusion.foreground import View
from voxcap.motion import joints as j
from voxcap.pose.hypothesis import PoseHypothesis
from voxcap.pose.orientation_classifier import BACK_TO_FRONT, RIGHT_WAY, WRONG
from voxcap.pose.parts import OTHER
from voxcap.tracking.fit.follower import Follower
from voxcap.tracking.fit.observation import FLATNESS, DepthGrids
from voxcap.tracking.fit.visibility import visibility
from voxcap.tracking.logistic import shipped
from voxcap.tracking.rescue.parts import ARMS, LEGS

Features = dict[str, float]
CONFIRMED = 2.0  # log odds above which a track is reported: a false person is worse than a late one
REFUTED = -4.0  # and below which it is not worth following
_SUREST_FORESTS = 8.0  # log odds: the classifier's extremes mean nothing more
_MOVED_M = 0.05  # skin this deep in what was free space has moved, whatever the noise
_LEAST_SKIN = 0.05  # keeps a share of no skin at 0
# Each row takes the mean over some of the joints: all, the head's, the arms' and the legs'.
_GROUPS = np.array(
    [
        np.bincount(joints, minlength=len(j.JOINTS)) / len(joints)
        for joints in (
            list(range(len(j.JOINTS))),
            [j.NECK, j.HEAD],
            ARMS[0].joints + ARMS[1].joints,
            LEGS[0].joints + LEGS[1].joints,
        )
    ]
)

_NOT_HUMAN = "the forests did not take its shape for a person's"
_POOR_FIT = "a body fitted to it matched the depth badly"
_AMONG_THINGS = "it could not be told from furniture, which frames of the empty room would rule out"
_STILL = "it did not move, and its shape alone was not convincing"
_REASONS = {
    "forest_log_odds": _NOT_HUMAN,
    "forests_if_all_round": _NOT_HUMAN,
    "forests_if_in_favour": _NOT_HUMAN,
    "vote_agreement": _NOT_HUMAN,
    "other_parts": _NOT_HUMAN,
    "smallness": "it was too small",
    "shortness": "it was too small",
    "tallness": "it was too tall",
    "hidden_skin": "too much of it was hidden or gave no depth",
    "skin_in_view": "too little of it was in the sensors' view",
    "flat_points": "it was flat, as furniture is",
    "off_floor": "it did not stand on the floor, which the rig must have at z = 0",
    "movement": _STILL,
    "movement_if_whole": _STILL,
    "is_first_frame": _STILL,
    "masks_if_whole": _AMONG_THINGS,
    "room_if_whole": _AMONG_THINGS,
    "knows_room": _AMONG_THINGS,
    "has_masks": _AMONG_THINGS,
    "one_sidedness": "too few sensors saw it",
    "is_piece": "it touched something else",
}


class Verdict(NamedTuple):
    """The log odds that something is a person, and in words what counts most against it."""

    log_odds: float
    reason: str


def judge(features: Features) -> Verdict:
    """The verdict on the scene's and the forests' features, and on the fit's if they are among them."""
    model = shipped("person" if "movement" in features else "forests")
    features = with_products(features)
    contributions = model.contributions(features)
    worst = min(contributions, key=lambda name: float(contributions[name]))
    return Verdict(float(model.log_odds(features)), _REASONS.get(worst, _POOR_FIT))


def with_products(features: Features) -> Features:
    """The features, and those that count only together, which a linear model cannot find by itself."""
    is_whole = 1 - features["is_piece"]  # a walking frame is in the mask, and moves, as its user does
    all_round = 1 - features["one_sidedness"]
    products = {
        "masks_if_whole": features["has_masks"] * is_whole,
        "room_if_whole": features["knows_room"] * is_whole,
        "forests_if_all_round": features["forest_log_odds"] * all_round,
        "forests_if_in_favour": max(features["forest_log_odds"], 0.0),
    }
    if "movement" in features:
        products["movement_if_whole"] = features["movement"] * is_whole
        products["skin_if_all_round"] = features["matched_skin"] * all_round
    return features | products


def scene_features(views: list[View], is_piece: bool) -> Features:
    """What sets the odds before anything is looked at.

    Args:
        is_piece: it was cut out of something larger, or touches someone who is tracked.
    """
    return {
        "has_masks": float(all(view.mask is not None for view in views)),
        "knows_room": float(all(view.knows_room for view in views)),
        "one_sidedness": 1 / len(views),
        "is_piece": float(is_piece),
    }


def forest_features(hypothesis: PoseHypothesis) -> Features:
    """What the forests make of it, whichever way round it is."""
    log_chances = hypothesis.log_chances
    log_odds = np.logaddexp(log_chances[RIGHT_WAY], log_chances[BACK_TO_FRONT]) - log_chances[WRONG]
    return {
        "forest_log_odds": float(np.clip(log_odds, -_SUREST_FORESTS, _SUREST_FORESTS)),
        "vote_agreement": hypothesis.agreement,
        "other_parts": float(hypothesis.labels.probabilities[:, OTHER].mean()),
        "smallness": max(1 - hypothesis.size, 0.0) ** 2,
    }


def fit_features(follower: Follower, earlier: DepthGrids | None) -> Features:
    """How well the last fitted body matches the depth. Skin is judged only where a sensor could see it.

    Args:
        earlier: the depth of a moment before, if there is any.
    """
    fit = follower.fit
    support = follower.support
    height_m = fit.posed.body.figure.height_m
    means = support.means
    skin, head, arms, legs = (_GROUPS @ support.seen / (_GROUPS @ support.exposed + _LEAST_SKIN)).tolist()

    movement = 0.0
    if earlier is not None:
        escapes_m = visibility(fit.posed.centres, None, earlier._replace(floor_m=-np.inf), _MOVED_M).escapes_m
        has_moved = np.linalg.norm(escapes_m[fit.visibility.is_seen], axis=1) > _MOVED_M / 2
        movement = has_moved.sum() / max(len(has_moved), 1)
    point_count = max(len(fit.misfits), 1)
    return {
        "matched_skin": skin,
        "matched_head": head,
        "matched_arms": arms,
        "matched_legs": legs,
        "hidden_skin": 1 - means["exposed"] / (means["in_view"] + _LEAST_SKIN),
        "skin_in_view": means["in_view"],
        "skin_in_free_space": sqrt(means["intruding"]),
        "unexplained_points": fit.unexplained_share,
        "flat_points": float(fit.evidence.points[:, FLATNESS].sum() / point_count),
        "pose_oddness": float(np.log1p(fit.pose_oddness)),
        "shortness": max(1.7 - height_m, 0.0) ** 2,
        "tallness": max(height_m - 1.9, 0.0),
        "off_floor": min(abs(fit.above_floor_m), 0.5),
        "movement": float(np.sqrt(movement)),
    }
