"""When each foot strikes the ground and leaves it, from its speed over the floor or the treadmill's belt."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter
from scipy.signal import butter, sosfiltfilt

from voxcap.motion import joints as j
from voxcap.motion.angles.progression import facing, runs
from voxcap.motion.angles.segments import confident_positions
from voxcap.motion.rotations import unit
from voxcap.motion.skeleton import Motion

RATE_HZ = 100
MAX_GAP_S = 0.25  # a longer loss could hide an event, so it ends the stretch
HIPS, ANKLES, BALLS = [j.LEFT_HIP, j.RIGHT_HIP], [j.LEFT_ANKLE, j.RIGHT_ANKLE], [j.LEFT_FOOT, j.RIGHT_FOOT]

_MIN_STRETCH_S = 0.6
_MAX_LEG_LEAN_RAD = np.radians(40)  # with neither leg this upright, the person sits or lies
_LOW_PASS = butter(2, 7, fs=RATE_HZ, output="sos")  # walking has next to nothing above 7 Hz
_PADDING = 40  # samples in which the filter settles, so that speeds are true to the ends
_FACING_SMOOTHING_S = 0.25
_SWING_SMOOTHING_S = 0.05  # for telling swings from noise; they are timed without it
_STRIDE_WINDOW_S = 3.0  # holds a whole stride of a slow walk
_MIN_SWING_SPEED_M_S, _MIN_SWING_M, _MIN_STANCE_S = 0.1, 0.05, 0.15
# Shares of the swing's top speed, so that they hold at any pace and for each leg of an uneven walk.
_SWINGING = 0.25
_MID_SWING = 0.6
_ANKLE_AT_STRIKE = 0.15  # it still rolls forward over the heel
_BALL_AT_OFF = 0.25  # for a foot that is lifted flat
_ANKLE_AT_OFF = 0.45  # for files without the ball of the foot
# A foot that rolls turns ever faster about its toes while they bear weight, and stops turning once it swings. It is off
# between the two, when half of its rate is gone. The ball's speed cannot tell: it moves all through a slow roll.
_RATE_AT_OFF = 0.5
_MIN_ROLL_RAD = np.radians(20)  # less is a shuffle, in which the foot's pitch is mostly noise
_ROLL_S = 0.4  # the longest that the heel takes to rise
_MAX_ROLL_SHIFT_S = 0.12  # a foot that goes on turning for longer is dropping in the air


@dataclass(frozen=True, order=True)
class GaitEvent:
    """`time_s` is on the motion's clock, `side` is "left" or "right", and `kind` is "strike" or "off"."""

    time_s: float
    side: str
    kind: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Stretch:
    """A time on foot in which the hips and ankles are never lost for long, filtered, at `RATE_HZ`, and seen from above.

    Attributes:
        times_s: (T,)
        pelvis_m, facing: (T, 2)
        ankles_m: (T, 2, 2) left and right.
        balls_m: (T, 2, 2) the balls of the feet; NaN where they are lost.
        drops_m: (T, 2) how far each ball is below its ankle; likewise.
    """

    times_s: np.ndarray
    pelvis_m: np.ndarray
    facing: np.ndarray
    ankles_m: np.ndarray
    balls_m: np.ndarray
    drops_m: np.ndarray

    def row(self, time_s: float) -> int:
        return min(max(round((time_s - self.times_s[0]) * RATE_HZ), 0), len(self.times_s) - 1)

    def during(self, start_s: float, end_s: float) -> "Stretch":
        rows = slice(self.row(start_s), self.row(end_s) + 1)
        return Stretch(**{name: values[rows] for name, values in vars(self).items()})


def stretches(motion: Motion) -> list[Stretch]:
    """The parts of a motion in which steps can be looked for."""
    at_m, found = confident_positions(motion), []
    legs = unit(at_m[:, HIPS] - at_m[:, ANKLES])[..., 2]
    for rows in _unbroken(motion.times_s, legs.max(1) > np.cos(_MAX_LEG_LEAN_RAD)):
        start_s, end_s = motion.times_s[rows[[0, -1]]]
        times_s = start_s + np.arange(int((end_s - start_s) * RATE_HZ + 1e-3) + 1) / RATE_HZ
        span = slice(rows[0], rows[-1] + 1)
        hips_m, ankles_m, balls_m = (
            np.stack([_filtered(motion.times_s[span], at_m[span, joint], times_s) for joint in pair], 1)
            for pair in (HIPS, ANKLES, BALLS)
        )
        faces = np.nan_to_num(facing(hips_m[:, 0], hips_m[:, 1]))
        faces = np.nan_to_num(unit(gaussian_filter1d(faces, _FACING_SMOOTHING_S * RATE_HZ, axis=0)))
        found.append(
            Stretch(
                times_s=times_s,
                pelvis_m=hips_m.mean(1)[:, :2],
                facing=faces,
                ankles_m=ankles_m[..., :2],
                balls_m=balls_m[..., :2],
                drops_m=(ankles_m - balls_m)[..., 2],
            )
        )
    return found


def find_events(stretch: Stretch) -> list[GaitEvent]:
    """The start and the end of every forward swing of a foot, in order of time."""
    ankles, balls = (
        (np.gradient(points_m, 1 / RATE_HZ, axis=0) * stretch.facing[:, None]).sum(-1)
        for points_m in (stretch.ankles_m, stretch.balls_m)
    )
    # One foot is always down, so the slower one moves with the ground.
    ground = median_filter(ankles.min(1), round(_STRIDE_WINDOW_S * RATE_HZ), mode="reflect")
    events = []
    for foot, side in enumerate(("left", "right")):
        ankle, ball = ankles[:, foot] - ground, balls[:, foot] - ground
        pitch_rad = _foot_pitch_rad(stretch, foot)
        swings = _swings(ankle, ankles[0, 1 - foot] - ground[0])
        for index, (swing, top) in enumerate(swings):
            earliest = swings[index - 1][0].stop if index else 0
            latest = swings[index + 1][0].start if index + 1 < len(swings) else len(ankle)
            fast = swing.start + np.flatnonzero(ankle[swing] >= min(_MID_SWING * top, ankle[swing].max()))
            before, after = np.arange(fast[0], earliest - 1, -1), np.arange(fast[-1], latest)
            off = _toe_off(ball, swing, earliest, top / ankle[swing].max())
            off = _first_below(ankle, before, _ANKLE_AT_OFF * top) if off is None else _end_of_roll(pitch_rad, off)
            for kind, row in (("off", off), ("strike", _first_below(ankle, after, _ANKLE_AT_STRIKE * top))):
                if row is not None:
                    events.append(GaitEvent(float(stretch.times_s[0] + row / RATE_HZ), side, kind))
    return sorted(events)


def _unbroken(times_s: np.ndarray, known: np.ndarray) -> list[np.ndarray]:
    rows = np.flatnonzero(known)
    rows = rows[np.diff(times_s[rows], prepend=-np.inf) > 0]
    parts = np.split(rows, np.flatnonzero(np.diff(times_s[rows]) > MAX_GAP_S) + 1)
    return [part for part in parts if len(part) and np.ptp(times_s[part]) >= _MIN_STRETCH_S]


def _filtered(times_s: np.ndarray, path_m: np.ndarray, at_s: np.ndarray) -> np.ndarray:
    result = np.full((len(at_s), 3), np.nan)
    for rows in _unbroken(times_s, np.isfinite(path_m).all(1)):
        inside = slice(*np.searchsorted(at_s, times_s[rows[[0, -1]]] + np.array([-0.5, 0.5]) / RATE_HZ))
        result[inside] = sosfiltfilt(
            _LOW_PASS, CubicSpline(times_s[rows], path_m[rows])(at_s[inside]), axis=0, padlen=_PADDING
        )
    return result


def _swings(speed: np.ndarray, other_foot_at_start: float) -> list[tuple[slice, float]]:
    """Each swing's rows and top speed. One that is cut off by the stretch's end takes its neighbour's top speed."""
    smooth = gaussian_filter1d(speed, _SWING_SMOOTHING_S * RATE_HZ, mode="nearest")
    nearby_top = maximum_filter1d(smooth, round(_STRIDE_WINDOW_S * RATE_HZ))
    least = np.maximum(_SWINGING * nearby_top, _MIN_SWING_SPEED_M_S)
    # Labs cut a trial just before a foot strike, which leaves only the tail of its swing.
    landing = speed[0] > max(_ANKLE_AT_STRIKE * nearby_top[0], _MIN_SWING_SPEED_M_S) > other_foot_at_start
    merged = [slice(0, 1)] if landing else []
    for run in runs(smooth > least):
        if merged and run.start - merged[-1].stop < _MIN_STANCE_S * RATE_HZ:
            run = slice(merged.pop().start, run.stop)
        merged.append(run)
    swings = [run for run in merged if speed[run].sum() / RATE_HZ > _MIN_SWING_M or (landing and not run.start)]
    tops = [float(speed[swing].max()) for swing in swings]
    if len(swings) > 1:
        tops[0] = max(tops[:2]) if swings[0].start == 0 else tops[0]
        tops[-1] = max(tops[-2:]) if swings[-1].stop == len(speed) else tops[-1]
    return list(zip(swings, tops, strict=True))


def _toe_off(ball: np.ndarray, swing: slice, earliest: int, cut_off_factor: float) -> float | None:
    if np.isnan(ball[swing]).any():
        return None
    top = cut_off_factor * ball[swing].max()
    fast = swing.start + int(np.argmax(ball[swing] >= min(_MID_SWING * top, ball[swing].max())))
    return _first_below(ball, np.arange(fast, earliest - 1, -1), _BALL_AT_OFF * top)


def _foot_pitch_rad(stretch: Stretch, foot: int) -> np.ndarray:
    """(T,) how far the foot points down, in the upright plane of the way of walking."""
    ahead_m = ((stretch.balls_m - stretch.ankles_m)[:, foot] * stretch.facing).sum(1)
    return np.arctan2(stretch.drops_m[:, foot], ahead_m)


def _end_of_roll(pitch_rad: np.ndarray, moving: float) -> float:
    """The fractional row at which a rolling foot leaves the floor, near the row `moving` at which its ball sets off.

    That row itself, for a foot that does not roll.
    """
    start = max(round(moving - _ROLL_S * RATE_HZ), 0)
    roll_rad = pitch_rad[start : round(moving + _MAX_ROLL_SHIFT_S * RATE_HZ) + 1]
    if len(roll_rad) < 3 or not roll_rad.max() - roll_rad[: roll_rad.argmax() + 1].min() > _MIN_ROLL_RAD:
        return moving
    rate = np.gradient(roll_rad)
    earliest = max(round(moving - _MAX_ROLL_SHIFT_S * RATE_HZ) - start, 0)
    fastest = earliest + int(rate[earliest:].argmax())
    row = _first_below(rate, np.arange(fastest, len(rate)), _RATE_AT_OFF * rate[fastest])
    return moving if row is None else start + row


def _first_below(speed: np.ndarray, rows: np.ndarray, limit: float) -> float | None:
    """The fractional row at which the speed first drops through the limit, going along `rows`."""
    values = speed[rows]
    below = np.flatnonzero(values < limit)
    if not len(below) or not below[0] or np.isnan(values[below[0] - 1]):
        return None
    pair = [below[0], below[0] - 1]
    return float(np.interp(limit, values[pair], rows[pair]))
