"""The one rule for comparing two fits of the same points. Costs are in unexplained points."""

from collections.abc import Callable

import numpy as np

from voxcap.pose.body_frame import HEIGHT_AT_SIZE_ONE_M
from voxcap.tracking.fit.fitted import COARSE_STRIDE, Fit

ExtraCost = Callable[[Fit], float]
DECISIVE = 2.7  # margins by which a fit that was carried on from other frames must be beaten
_MARGIN = 6.0  # two fits of one body in one place differ by this much, through noise
_MARGIN_BETWEEN_BODIES = 0.05  # and fits of two bodies by this share of their cost besides
_POINTS_PER_PATCH = 3.5  # in free space
_POINTS_PER_POSE_SQUARE = 0.25
_POINTS_PER_SHAPE_SQUARE = 0.5
_POINTS_PER_HEIGHT_SQUARE_M2 = 800.0  # above the average, since few people are very tall
_AFLOAT_M = 0.08  # people mostly touch the floor, so a body this far above it pays `_FLOOR_COST`
_SUNK_M = 0.037  # and so does one this far through it
_FLOOR_COST = 30.0
_BULK_POWER = 0.4  # a bulkier body always covers a few more points of a seat or a skirt
_LEAD_MEMORY = 0.85  # the share of a lead that is kept from one frame to the next


def advantage(challenger: Fit, holder: Fit, extra_cost: ExtraCost | None = None) -> float:
    """By how many margins `challenger` is the better fit; negative if it is the worse.

    Args:
        extra_cost: what else is known against a fit, such as the forests' votes.
    """
    # Points that both leave among unexplained ones are of a coat or a thing, and neither gains by them.
    counts = np.maximum(challenger.point_clearness, holder.point_clearness)
    challenger_cost = _cost(challenger, counts)
    holder_cost = _cost(holder, counts)
    margin = _MARGIN
    if challenger.posed.body is not holder.posed.body:
        bulk = (challenger.posed.body.litres / holder.posed.body.litres) ** (_BULK_POWER / 2)
        margin += _MARGIN_BETWEEN_BODIES * min(challenger_cost, holder_cost)
        challenger_cost = challenger_cost * bulk + _body_cost(challenger)
        holder_cost = holder_cost / bulk + _body_cost(holder)
    if extra_cost:
        challenger_cost += extra_cost(challenger)
        holder_cost += extra_cost(holder)
    return (holder_cost - challenger_cost) / margin


def rough_advantage(challenger: Fit, holder: Fit, extra_cost: ExtraCost | None = None) -> float:
    """The same for one body, from the thinned points alone."""
    costs = [_cost(fit.thinned, COARSE_STRIDE) + (extra_cost(fit) if extra_cost else 0) for fit in (holder, challenger)]
    return (costs[0] - costs[1]) / _MARGIN


def better(challenger: Fit, holder: Fit, extra_cost: ExtraCost | None = None) -> Fit:
    """`holder`, unless `challenger` beats it by more than a margin."""
    return challenger if advantage(challenger, holder, extra_cost) > 1 else holder


def updated_lead(lead: float, latest_advantage: float) -> float:
    """A fading sum of advantages, so that a small one that lasts becomes `DECISIVE` too."""
    return _LEAD_MEMORY * lead + latest_advantage


def _cost(fit: Fit, counts: np.ndarray | int) -> float:
    unexplained = float((counts * fit.misfits).sum())
    return unexplained + _POINTS_PER_PATCH * float(fit.intrusions.sum()) + _POINTS_PER_POSE_SQUARE * fit.pose_oddness


def _body_cost(fit: Fit) -> float:
    body = fit.posed.body
    above_m = fit.above_floor_m
    off_floor = min(above_m / _AFLOAT_M, 1) if above_m > 0 else (above_m / _SUNK_M) ** 2
    tallness_m = max(body.figure.height_m - HEIGHT_AT_SIZE_ONE_M, 0)
    shape_cost = _POINTS_PER_HEIGHT_SQUARE_M2 * tallness_m**2 + _POINTS_PER_SHAPE_SQUARE * body.oddness
    return shape_cost + _FLOOR_COST * off_floor
