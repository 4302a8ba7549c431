"""Fitting a new body to one frame, in each way round that the forests leave open."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.joint_limits import USUAL_RAD
from voxcap.body.kinematics import Pose
from voxcap.body.personal import PersonalBody
from voxcap.compiled import in_parallel
from voxcap.pose.body_frame import HALF_TURN, HEIGHT_AT_SIZE_ONE_M
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import hypothesis_at
from voxcap.pose.orientation import CONVINCING
from voxcap.tracking.fit.evidence import Evidence
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.follower import Follower
from voxcap.tracking.fit.pose_fit import FROM_AFAR, fit_pose
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.fit.support import DOUBTFUL, support_of
from voxcap.tracking.rescue.comparison import DECISIVE, better
from voxcap.tracking.rescue.contest import Contest
from voxcap.tracking.rescue.parts import PART_STEPS_M, head_turns
from voxcap.tracking.rescue.proposals import Proposals, hypothesis_for
from voxcap.tracking.rescue.rivals import Estimate, Rivals

HEIGHTS_M = (0.9, 2.2)  # of anyone who can be tracked
_MOST_ROUNDS = 4  # of learning from the one frame
_SETTLED_HEIGHT_M = 0.025  # a round that changes the height by less is the last
_OUTGROWN_M = 0.08  # growth beyond the forests' guess; arms keep up with less
_HEIGHT_STEP = 1.06  # a factor: about as far as the fit finds its own way
_MOST_HEIGHT_STEPS = 3
_JACKET_M = 0.035
_CLEAR_OF_JACKET = 0.8  # a mean clearness above which no jacket is tried
_STANDING_SPREAD_M = 0.25  # the most that a standing person's points spread sideways
_HEADINGS_DEGREES = range(0, 360, 60)
_HANGING_ARM_RAD = np.radians(78)
_FIRST_QUALITY = 0.1  # of a frame that has no good body to be judged by yet
_FIRST_STRIDE = 2  # a first body is rough, and half the points show it
_UPRIGHT = 0.7  # the cosine of a trunk's tilt
_END_FOR_END = (np.diag([-1.0, 1, -1]), np.diag([1.0, -1, -1]))


class _Start(NamedTuple):
    learner: BodyLearner
    fit: Fit


def first_fits(
    query: ForestQuery, proposals: Proposals, evidence: Evidence, time_s: float, is_hurried: Callable[[], bool]
) -> Rivals:
    """New bodies fitted to one person's voxels and points: the best, and the next best if it lies otherwise.

    Args:
        is_hurried: says when to stop trying further ways round.
    """

    def estimate_of(start: _Start) -> Estimate:
        frontness = hypothesis_for(query, start.fit.joints_m).frontness
        return Estimate(start.learner, Follower(start.fit, time_s), frontness, time_s)

    tried = [(estimate_of(start), own) for start, own in _starts(query, proposals, evidence, is_hurried)]
    forests_own = tried[0][0]
    tried.sort(key=lambda each: -each[0].advantage_over(forests_own))
    best = tried[0][0]
    close = [each for each in tried if not each[0].has_trunk_of(best) and each[0].advantage_over(best) > -DECISIVE]
    shortlist = [(_Start(each.learner, each.fit), own) for each, own in (tried[0], *close[:1])]
    finalists = in_parallel(lambda each: estimate_of(_refined(*each)), shortlist)
    finalists = sorted(finalists, key=lambda each: -each.advantage_over(finalists[0]))
    for rival in finalists[1:]:
        rival.lead = rival.advantage_over(finalists[0])
    return Rivals(finalists[0], finalists[1:])


def _starts(
    query: ForestQuery, proposals: Proposals, evidence: Evidence, is_hurried: Callable[[], bool]
) -> list[tuple[_Start, Proposals]]:
    """A start from the forests' orientation and from its reverse. If they are unsure, also from plain standing or,
    since arms on the floor pass for legs, from end for end."""
    hypothesis = proposals.hypothesis
    is_unsure = hypothesis.log_odds < CONVINCING
    is_upright = hypothesis.world_from_trunk[2, 2] > _UPRIGHT
    turns = (HALF_TURN,) * is_unsure if is_upright else (HALF_TURN, *_END_FOR_END * is_unsure)

    def as_proposed() -> tuple[_Start, Proposals] | None:
        return _started(proposals, evidence), proposals

    def turned_by(turn: np.ndarray) -> tuple[_Start, Proposals] | None:
        if is_hurried():
            return None
        turned = hypothesis_at(query, hypothesis.world_from_trunk @ turn, hypothesis.size)
        if not turned.weights.any():
            return None
        other = Proposals(turned, query.body)
        return _started(other, evidence), other

    def standing() -> tuple[_Start, Proposals] | None:
        if is_hurried() or not (start := _started_standing(evidence)):
            return None
        own = hypothesis_for(query, start.fit.joints_m)
        return start, Proposals(own, query.body) if own.weights.any() else proposals

    ways: list[Callable[[], tuple[_Start, Proposals] | None]] = [as_proposed]
    ways += [*(partial(turned_by, turn) for turn in turns), *[standing] * is_unsure]
    return [start for start in in_parallel(lambda way: way(), ways) if start]


def _started(proposals: Proposals, evidence: Evidence) -> _Start:
    """A new body, fitted to the proposals and the depth in pose, and roughly in shape."""

    def with_body(height_m: float, padding_m: float = 0.0) -> _Start:
        body = PersonalBody.of_height(height_m, padding_m)
        return _shaped(_Start(BodyLearner(body), proposals.first_fit(body, evidence)))

    guess_m = HEIGHT_AT_SIZE_ONE_M * proposals.hypothesis.size
    start = with_body(guess_m)
    # A body that starts far too short grows to the right height, but its hands stay on the person's forearms.
    if (height_m := start.learner.body.figure.height_m) > guess_m + _OUTGROWN_M:
        start = _better(start, with_body(height_m))
    # Thick clothes look like other things round a thin body, and so are not learned from one.
    if start.fit.point_clearness.mean() < _CLEAR_OF_JACKET:
        start = _better(with_body(guess_m, _JACKET_M), start)
    return start


def _started_standing(evidence: Evidence) -> _Start | None:
    """A new body that stands with hanging arms, at the best heading; None unless the points stand as a person does."""
    points_m = evidence.points[:, :3].astype(float)
    floor_m = evidence.grids.floor_m
    height_m = points_m[:, 2].max(initial=floor_m) - floor_m
    if not HEIGHTS_M[0] < height_m < HEIGHTS_M[1] or points_m[:, :2].std(axis=0).max() > _STANDING_SPREAD_M:
        return None
    body = PersonalBody.of_height(height_m)
    angles_rad = USUAL_RAD.copy()
    angles_rad[arm.both_sides(arm.UPPER_ARM), 1] = _HANGING_ARM_RAD, -_HANGING_ARM_RAD
    pelvis_m = np.append(np.median(points_m[:, :2], axis=0), floor_m - body.figure.vertices_m[:, 2].min())
    poses = [Pose(pelvis_m, arm.turn("z", degrees), angles_rad) for degrees in _HEADINGS_DEGREES]
    fits = [fit_pose(body, pose, evidence, FROM_AFAR[:2] + FROM_AFAR[:-1]) for pose in poses]
    return _shaped(_Start(BodyLearner(body), reduce(better, fits)))


def _refined(start: _Start, proposals: Proposals) -> _Start:
    """The best that one frame allows: other places for the limbs, other heights and other turns of the head."""
    contest = Contest(start.fit)
    proposals.challenge(contest, support_of(start.fit).strength < DOUBTFUL)
    start = _at_best_height(start._replace(fit=contest.best))
    contest = Contest(start.fit)
    contest.enter_all(head_turns(start.fit))
    return _relearned(start._replace(fit=contest.best))


def _at_best_height(first: _Start) -> _Start:
    """A body of the wrong height fits by bending its knees or pointing its toes, and no small step frees it."""
    angles_rad = first.fit.posed.pose.angles_rad.copy()
    angles_rad[arm.both_sides(arm.FOOT)] = 0
    best = first
    for factor in (_HEIGHT_STEP, 1 / _HEIGHT_STEP):
        pose = first.fit.posed.pose._replace(angles_rad=angles_rad)
        for steps in range(1, _MOST_HEIGHT_STEPS + 1):
            body = PersonalBody.of_height(first.learner.body.figure.height_m * factor**steps, first.learner.padding_m)
            tried = _shaped(_Start(BodyLearner(body), fit_pose(body, pose, first.fit.evidence, FROM_AFAR[1:-1])))
            if _better(tried, best) is best:
                break
            best = tried
            pose = tried.fit.posed.pose
        if best is not first:
            return _shaped(best)
    return best


def _better(challenger: _Start, holder: _Start) -> _Start:
    return holder if better(challenger.fit, holder.fit) is holder.fit else challenger


def _shaped(start: _Start) -> _Start:
    """After as many rounds of learning as its height needs to settle."""
    for _ in range(_MOST_ROUNDS):
        height_m = start.learner.body.figure.height_m
        start = _relearned(start)
        if abs(start.learner.body.figure.height_m - height_m) < _SETTLED_HEIGHT_M:
            break
    return start


def _relearned(start: _Start) -> _Start:
    learner, fit = start
    pose = fit.posed.pose.stepped(learner.learn(fit, _FIRST_QUALITY, _FIRST_STRIDE))
    evidence = fit.evidence._replace(clearness=(1 + fit.clearness) / 2)
    return _Start(learner, fit_pose(learner.body, pose, evidence, PART_STEPS_M[1:]))
