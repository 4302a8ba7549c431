"""The straight, unbroken runs of steps in a recording, with turns, starts and stops left out."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter

from voxcap.analysis.gait.events import RATE_HZ, GaitEvent, Stretch, find_events
from voxcap.motion.angles.joint_angles import SIDES
from voxcap.motion.angles.progression import runs
from voxcap.motion.rotations import unit

MIN_STRIKES = 3
_STEP_TIME_RANGE_S = (0.2, 3.0)
_STEP_WIDTH_RANGE_M = (-0.1, 0.45)  # from a scissor gait to the widest base
_PAUSE_FACTOR = 1.8  # a step this many times slower or quicker than that foot's usual is a pause or a stumble
_MIN_STRIDE_M = 0.08  # less is stepping on the spot
_MAX_TURN_RAD = np.radians(25)  # in a stride
# Someone who shuffles round turns less in each stride, but far more in each metre.
_SLIGHT_TURN_RAD, _MAX_TURN_RAD_PER_M = np.radians(10), np.radians(40)
_MAX_CRAB_RAD = np.radians(40)  # between a stride and the way the hips face
_MIN_END_STRIDE = 0.75  # of the usual length; a shorter one at either end is a start or a stop
# Against the whole recording's usual stride:
_MIN_PASS_STRIDE = 0.5  # a pass of shorter strides is shuffling into place
_MAX_END_SHORTFALL = 0.2  # a first or last step that is this much short of that foot's usual is a start or a stop
_FOOT_FLAT = (0.25, 0.55)  # the part of stance in which the ball of the foot is surely down
_HEEL_DOWN = (0.2, 0.45)
_SETTLING_S = 0.15  # from foot strike until the foot is flat and still
_BELT_OVER_TRAVEL = 4.0  # on a treadmill the belt goes at least this many times as far as the person
_BELT_STANCES = 5  # the belt's speed is the median of this many


@dataclass(frozen=True, eq=False, kw_only=True)
class Pass:
    """Foot strikes that take turns, left and right, along a line.

    Attributes:
        strikes: at least `MIN_STRIKES`.
        offs: from the one that starts the first swing to the one that follows the last strike.
        ankles_m: (T, 2, 2) the stretch's, but over the belt if this is on a treadmill.
        feet_m: likewise, midway from each ankle to the ball of its foot; the ankles if a ball is ever lost.
    """

    stretch: Stretch
    strikes: list[GaitEvent]
    offs: list[GaitEvent]
    ankles_m: np.ndarray
    feet_m: np.ndarray
    on_treadmill: bool

    def between_m(self, points_m: np.ndarray, first: GaitEvent, second: GaitEvent) -> np.ndarray:
        """(2,) from one event's foot to a later one's, by `ankles_m` or `feet_m`.

        After a strike the foot is given time to settle, so that an error in timing is no error in length.
        """
        wait_s = min(_SETTLING_S, self.stretch.times_s[-1] - second.time_s) * (second.kind == "strike")
        return _place_m(self.stretch, points_m, second, wait_s) - _place_m(self.stretch, points_m, first, wait_s)

    def steps_m(self) -> tuple[np.ndarray, np.ndarray]:
        """The length (N,) and the width (N,) of the step onto each strike but the first.

        A step is measured along and across the strides that it is part of.
        """
        steps = list(pairwise(self.strikes))
        ankle_steps_m = np.array([self.between_m(self.ankles_m, *step) for step in steps])
        foot_steps_m = np.array([self.between_m(self.feet_m, *step) for step in steps])
        strides_m = np.pad(ankle_steps_m[1:] + ankle_steps_m[:-1], ((1, 1), (0, 0)))
        forward = unit(strides_m[:-1] + strides_m[1:])
        leftwards_m = (ankle_steps_m * forward[:, ::-1] * [-1, 1]).sum(1)
        signs = [1 if strike.side == "left" else -1 for strike in self.strikes[1:]]
        return (foot_steps_m * forward).sum(1), leftwards_m * signs

    def cut(self, first: int, last: int) -> "Pass":
        """From one of its strikes to a later one, by their places in `strikes`."""
        start_s = self.strikes[first - 1].time_s if first else -np.inf
        end_s = self.strikes[last + 1].time_s if last + 1 < len(self.strikes) else np.inf
        offs = [off for off in self.offs if start_s < off.time_s < end_s]
        return replace(self, strikes=self.strikes[first : last + 1], offs=offs)


def steady_passes(passes: list[Pass]) -> list[Pass]:
    """One recording's passes, without the steps that start or end a walk, or that only shuffle into place.

    Each foot is judged against its own usual step, so a foot that only ever catches up with the other is kept.
    """
    if not passes:
        return []
    lengths_m = [each.steps_m()[0] for each in passes]
    strides_m = [own[1:] + own[:-1] for own in lengths_m]
    # Half of the distance is walked in strides at least this long, so that many small ones do not set the standard.
    ordered_m = np.sort(np.concatenate(strides_m).clip(0))
    usual_stride_m = ordered_m[np.searchsorted(np.cumsum(ordered_m), ordered_m.sum() / 2)]
    walking = [index for index, own in enumerate(strides_m) if own.max() >= _MIN_PASS_STRIDE * usual_stride_m]
    feet = {index: np.array([SIDES.index(strike.side) for strike in passes[index].strikes[1:]]) for index in walking}
    usual_steps_m = np.array(
        [np.median([step for index in walking for step in lengths_m[index][feet[index] == foot]]) for foot in (0, 1)]
    )
    steady = []
    for index in walking:
        full = np.flatnonzero(lengths_m[index] >= usual_steps_m[feet[index]] - _MAX_END_SHORTFALL * usual_stride_m)
        if len(full) and full[-1] - full[0] + 2 >= MIN_STRIKES:
            steady.append(passes[index].cut(full[0], full[-1] + 1))
    return steady


def find_passes(stretch: Stretch) -> tuple[list[Pass], int]:
    """The passes, and how many foot strikes the stretch has in all."""
    events = find_events(stretch)
    strikes = [event for event in events if event.kind == "strike"]
    offs = [event for event in events if event.kind == "off"]
    off_times_s, strike_times_s = (np.array([event.time_s for event in kind]) for kind in (offs, strikes))
    passes = []
    for chain in _chains(strikes):
        part = stretch.during(chain[0].time_s - _STEP_TIME_RANGE_S[1], chain[-1].time_s + _STEP_TIME_RANGE_S[1])
        belt_m = _belt_travel_m(part, chain)
        ankles_m = part.ankles_m if belt_m is None else part.ankles_m - belt_m[:, None]
        feet_m = ankles_m if np.isnan(part.balls_m).any() else ankles_m + (part.balls_m - part.ankles_m) / 2
        for kept in _straight(part, ankles_m, chain):
            first, last = np.searchsorted(strike_times_s, [kept[0].time_s, kept[-1].time_s])
            start_s = strike_times_s[first - 1] if first else -np.inf
            end_s = strike_times_s[last + 1] if last + 1 < len(strikes) else np.inf
            stride_s = kept[2].time_s - kept[0].time_s
            span_s = max(start_s, kept[0].time_s - stride_s), min(end_s, kept[-1].time_s + stride_s / 2)
            own = offs[slice(*np.searchsorted(off_times_s, span_s))]
            passes.append(
                Pass(
                    stretch=part,
                    strikes=kept,
                    offs=own,
                    ankles_m=ankles_m,
                    feet_m=feet_m,
                    on_treadmill=belt_m is not None,
                )
            )
    return passes, len(strikes)


def _place_m(stretch: Stretch, points_m: np.ndarray, event: GaitEvent, wait_s: float = 0.0) -> np.ndarray:
    time_s, foot = event.time_s + wait_s, SIDES.index(event.side)
    near = slice(max(stretch.row(time_s) - 1, 0), stretch.row(time_s) + 2)
    return np.array([np.interp(time_s, stretch.times_s[near], axis) for axis in points_m[near, foot].T])


def _chains(strikes: list[GaitEvent]) -> list[list[GaitEvent]]:
    """Cut wherever a foot strikes twice running, or the rhythm breaks."""
    times_s = np.diff([strike.time_s for strike in strikes])
    left = np.array([strike.side == "left" for strike in strikes], bool)
    good = (left[1:] != left[:-1]) & (times_s > _STEP_TIME_RANGE_S[0]) & (times_s < _STEP_TIME_RANGE_S[1])
    for own in (good & left[1:], good & ~left[1:]):
        if own.any():
            good[own] = abs(np.log(times_s[own] / np.median(times_s[own]))) < np.log(_PAUSE_FACTOR)
    return [strikes[run.start : run.stop + 1] for run in runs(good) if run.stop - run.start + 1 >= MIN_STRIKES]


def _belt_travel_m(stretch: Stretch, chain: list[GaitEvent]) -> np.ndarray | None:
    """(T, 2) how far the ground has carried the planted feet; None if this is no treadmill."""
    times_s, velocities = [], []
    for strike, following in pairwise(chain):
        # A stance lasts a little longer than the step that it starts.
        stance_s, foot = 1.2 * (following.time_s - strike.time_s), SIDES.index(strike.side)
        for points_m, shares in ((stretch.balls_m, _FOOT_FLAT), (stretch.ankles_m, _HEEL_DOWN)):
            start, end = (stretch.row(strike.time_s + share * stance_s) for share in shares)
            path_m = points_m[start : end + 1, foot]
            if end > start and np.isfinite(path_m).all():
                times_s.append(stretch.times_s[(start + end) // 2])
                velocities.append(np.polyfit(np.arange(len(path_m)) / RATE_HZ, path_m, 1)[0])
                break
    span = slice(stretch.row(chain[0].time_s), stretch.row(chain[-1].time_s))
    faces, steady = stretch.facing[span], median_filter(np.array(velocities), (_BELT_STANCES, 1), mode="mirror")
    walked_m = (np.gradient(stretch.pelvis_m[span], axis=0) * faces).sum()
    belt = np.column_stack([np.interp(stretch.times_s, times_s, axis) for axis in steady.T])
    if -(belt[span] * faces).sum() / RATE_HZ <= _BELT_OVER_TRAVEL * abs(walked_m):
        return None
    return cumulative_trapezoid(belt, dx=1 / RATE_HZ, axis=0, initial=0)


def _straight(stretch: Stretch, ankles_m: np.ndarray, chain: list[GaitEvent]) -> list[list[GaitEvent]]:
    """The runs of straight strides, less the steps into and out of a turn if enough are left without them."""
    places_m = np.array([_place_m(stretch, ankles_m, strike) for strike in chain])
    faces = stretch.facing[[stretch.row(strike.time_s) for strike in chain]]
    strides_m, forward = places_m[2:] - places_m[:-2], unit(faces[2:] + 2 * faces[1:-1] + faces[:-2])
    lengths_m = np.linalg.norm(strides_m, axis=1)
    # The pelvis swings with each step, so it is compared a whole stride apart.
    turns_rad = np.arccos((faces[2:] * faces[:-2]).sum(1).clip(-1, 1))
    straight = turns_rad < (_MAX_TURN_RAD_PER_M * lengths_m).clip(_SLIGHT_TURN_RAD, _MAX_TURN_RAD)
    straight &= (lengths_m > _MIN_STRIDE_M) & ((strides_m * forward).sum(1) > np.cos(_MAX_CRAB_RAD) * lengths_m)
    aside_m = ((places_m[1:-1] - (places_m[2:] + places_m[:-2]) / 2) * forward[:, ::-1] * [-1, 1]).sum(1)
    widths_m = aside_m * [1 if strike.side == "left" else -1 for strike in chain[1:-1]]
    straight &= (widths_m > _STEP_WIDTH_RANGE_M[0]) & (widths_m < _STEP_WIDTH_RANGE_M[1])
    clear_of_turns = straight & np.r_[True, straight[:-1]] & np.r_[straight[1:], True]
    kept = []
    for run in runs(clear_of_turns if clear_of_turns.any() else straight):
        full = run.start + np.flatnonzero(lengths_m[run] >= _MIN_END_STRIDE * np.median(lengths_m[run]))
        kept.append(chain[full[0] : full[-1] + MIN_STRIKES])
    return kept
