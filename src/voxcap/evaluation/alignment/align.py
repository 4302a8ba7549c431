"""Which instant of a reference belongs to each frame of a motion, with no common clock or frame.

Subsequence DTW on centroid distances (Chen and Koskela, 2013) finds the movement. Those features are blind to where the
body is, so once the match gives one rigid transform, a second pass on the joints' positions sharpens it. If an offset
and a drift then explain the match, the timestamps are true, and that clock replaces the path.
"""

from dataclasses import dataclass

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.evaluation.alignment.clock import Clock, fit_clock
from voxcap.evaluation.alignment.matching import MIN_FRAMES, Matching
from voxcap.evaluation.alignment.rigid import fit_robustly, moved
from voxcap.motion.dtw import subsequence_path
from voxcap.motion.skeleton import Motion

_MIN_OVERLAP = 0.3  # of the shorter recording
_COMPONENTS = 12
_SLACK_S = 5.0
_CONVINCING_NATS = 1.66  # a frame: a correlation of 0.9 all along
_CROWDED_S = 1.0
_MAX_ROUNDS, _LONG_TAKE_FRAMES = 4, 600
DOUBTFUL_AGREEMENT = 0.8


@dataclass(frozen=True, eq=False)
class Alignment:
    """Matched instants.

    Attributes:
        times_s: (N,) the motion's frames that have joints.
        reference_times_s: (N,) the same instants on the reference's clock; they may lie beyond its ends.
        clock: the offset and drift, or None if the timestamps do not fit any, as when frames were lost unmarked.
        agreement: the correlation of the matched movements: near 1 for one movement, near 0 for stillness or chance.
    """

    times_s: np.ndarray
    reference_times_s: np.ndarray
    clock: Clock | None
    agreement: float

    def to_reference(self, times_s: np.ndarray) -> np.ndarray:
        """Any times of the motion, on the reference's clock."""
        if self.clock is not None:
            return self.clock.reference_times(times_s)
        return times_s + np.interp(times_s, self.times_s, self.reference_times_s - self.times_s)


def align(motion: Motion, reference: Motion) -> Alignment:
    """Match two recordings of one movement. They may differ in rate, frame, size and cut."""
    return align_matching(Matching(motion, reference))


def align_matching(pair: Matching) -> Alignment:
    columns = _first_match(pair)
    # Each match gives a better transform, and that a better match. A long take needs only one round.
    for _ in range(_MAX_ROUNDS if len(columns) < _LONG_TAKE_FRAMES else 1):
        inside = _inside(pair, columns)
        values, grid_values = _placed(pair, columns, inside) or _unbiased(pair, columns, inside)
        before, columns = columns, _warp(pair, values, grid_values, near=columns)
        if np.array_equal(before, columns):
            break
    inside = _inside(pair, columns)

    matched_s = pair.grid_s[0] + columns * pair.step_s
    clock = fit_clock(pair.times_s[inside], values[inside], matched_s[inside], pair.grid_s, grid_values)
    if clock is not None:
        matched_s = clock.reference_times(pair.times_s)
    agreement = _correlation(values[inside], grid_values[columns[inside]])
    return Alignment(pair.times_s, matched_s, clock, agreement)


def _first_match(pair: Matching) -> np.ndarray:
    plain = _warp(pair, pair.features, pair.grid_features)
    if len(plain) >= _LONG_TAKE_FRAMES and _information(pair, plain) > _CONVINCING_NATS * len(plain):
        return plain
    # Two systems seldom define a joint alike. Their mean poses show the difference, unless they are cut differently.
    unbiased = _warp(pair, pair.features - pair.features.mean(0) + pair.grid_features.mean(0), pair.grid_features)
    return max(plain, unbiased, key=lambda columns: _information(pair, columns))


def _warp(pair: Matching, values: np.ndarray, grid_values: np.ndarray, near: np.ndarray | None = None) -> np.ndarray:
    """Each frame's column of the grid, which may lie beyond its ends. `near` is an earlier answer to search around."""
    min_steps, unlikeliness = pair.steps()
    length, first = np.ptp(pair.times_s) / pair.step_s, 0
    margin = int(max(length, min_steps.sum()) - _MIN_OVERLAP * min(length, len(grid_values))) + 1
    if near is not None:
        slack = round(_SLACK_S / pair.step_s)
        low, high = near[0] - slack, near[-1] + slack + 1
        margin, first = min(margin, max(0, -low, high - len(grid_values))), max(low, 0)
        grid_values = grid_values[first:high]
    sample = grid_values[:: -(-len(grid_values) // 1000)]
    nearest, usual = np.concatenate([_nearest_and_usual(part, sample) for part in _parts(values)], axis=1)
    warp = subsequence_path(
        values,
        grid_values,
        min_step=min_steps,
        step_costs=unlikeliness * np.median(nearest) / values.shape[1],  # in units of the noise
        margin=margin,
        margin_cost=nearest + 0.4 * (usual - nearest),  # dearer than a true match, cheaper than a chance one
    )
    return first + warp.path[:, 1]


def _parts(values: np.ndarray) -> list[np.ndarray]:
    return np.array_split(values, -(-len(values) // 256))


def _nearest_and_usual(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    squares = (values**2).sum(1)[:, None] + (others**2).sum(1) - 2 * values @ others.T
    distances = np.sqrt(squares.clip(min=0))
    return np.stack([distances.min(1), distances.mean(1)])


def _inside(pair: Matching, columns: np.ndarray) -> np.ndarray:
    """The frames to fit on: those that fall within the reference, and if there are enough, only those with no gap."""
    inside = np.flatnonzero((columns >= 0) & (columns < len(pair.grid_s)))
    if len(inside) < MIN_FRAMES:
        raise VoxcapError("They share too little movement to align. Check that both record the same take.")
    # A path that runs off an end crowds in as many frames as it can first, so that stretch is not trusted.
    edge = min(len(inside) // 5, round(_CROWDED_S / pair.period_s))
    inside = inside[edge * (inside[0] > 0) : len(inside) - edge * (inside[-1] < len(columns) - 1)]
    whole = inside[pair.whole[inside] & pair.grid_whole[columns[inside]]]
    return whole if len(whole) >= max(MIN_FRAMES, len(inside) / 2) else inside


def _information(pair: Matching, columns: np.ndarray) -> float:
    """How much the matched features say about each other: more for a closer match, and for a longer one."""
    inside = (columns >= 0) & (columns < len(pair.grid_s))
    agreement = _correlation(pair.features[inside], pair.grid_features[columns[inside]]) if inside.any() else 0.0
    return -inside.sum() * np.log(1 + 1e-6 - max(agreement, 0) ** 2)


def _unbiased(pair: Matching, columns: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return pair.features - np.median(pair.features[inside] - pair.grid_features[columns[inside]], 0), pair.grid_features


def _placed(pair: Matching, columns: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Both recordings' positions in one frame, cut down to the reference's main ways of moving.

    None if no one transform fits, as when a file is pinned to its pelvis or mirrored.
    """
    pose = fit_robustly(pair.points_m[inside], pair.grid_points_m[columns[inside]])
    if pose is None:
        return None
    values = moved(pose, pair.points_m).reshape(len(columns), -1)
    grid_values = pair.grid_points_m.reshape(len(pair.grid_s), -1)
    matched = grid_values[columns[inside]]
    values = values - np.median(values[inside] - matched, 0)
    centre = matched.mean(0)
    miss, movement = (np.linalg.norm(gaps, axis=1).mean() for gaps in (values[inside] - matched, matched - centre))
    if miss > 0.6 * movement:
        return None
    axes = np.linalg.eigh((matched - centre).T @ (matched - centre))[1][:, -_COMPONENTS:]
    return (values - centre) @ axes, (grid_values - centre) @ axes


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    first, second = first - first.mean(0), second - second.mean(0)
    return float((first * second).sum() / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-9))
