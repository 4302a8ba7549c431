"""Dynamic time warping, for alignment, gestures and gait.

Sequences are (frames, features), or (frames,) for one feature, with no NaN. Where `y` is optional, leave it out to
pass an (N, M) cost matrix as `x`. Costs are sums along the path, not divided by its length. The metrics are:

    euclidean, squared, manhattan
    geodesic    arccos(|<p, q>|) / pi, for unit quaternions: q and -q are one rotation
    cosine      (1 - |<p, q>|) / 2, likewise

`window` keeps a path within that many frames (of the longer sequence) of the line from corner to corner, so that
sequences of any two lengths have a path. For equal lengths it is Sakoe and Chiba's |i - j| <= window.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from voxcap.errors import VoxcapError
from voxcap.motion import dtw_kernels as kernels
from voxcap.progress import progress

Metric = Literal["euclidean", "squared", "manhattan", "geodesic", "cosine"]
_METRICS = {
    "euclidean": kernels.EUCLIDEAN,
    "squared": kernels.SQUARED,
    "manhattan": kernels.MANHATTAN,
    "geodesic": kernels.GEODESIC,
    "cosine": kernels.COSINE,
}
MAX_KEPT_CELLS = 200_000_000  # 1.6 GB


class Warp(NamedTuple):
    """`path` is (steps, 2): matched frames of `x` and `y`, in order."""

    cost: float
    path: np.ndarray


def dtw_cost(
    x: ArrayLike, y: ArrayLike | None = None, *, metric: Metric = "euclidean", window: int | None = None
) -> float:
    """The cost of warping all of `x` onto all of `y`. Memory grows with the lengths, not their product."""
    rows, columns, code = _pair(x, y, metric)
    return kernels.accumulate_band(rows, columns, code, _window(window, len(rows), columns), np.empty((0, 0)))


def dtw_path(
    x: ArrayLike, y: ArrayLike | None = None, *, metric: Metric = "euclidean", window: int | None = None
) -> Warp:
    """As `dtw_cost`, with the path. It keeps every cell inside the window."""
    rows, columns, code = _pair(x, y, metric)
    n, m, reach = len(rows), columns.shape[1], _window(window, len(rows), columns)
    kept = _cells(n, min(m, (m + 2 * reach * min(n, m)) // n + 2))
    cost = kernels.accumulate_band(rows, columns, code, reach, kept)
    return Warp(cost, kernels.trace_band(kept, m, reach))


def channel_costs(x: ArrayLike, y: ArrayLike, *, metric: Metric = "euclidean", window: int | None = None) -> np.ndarray:
    """(C,) costs of warping each channel, such as a bone, on its own. `x` is (N, C, D) and `y` is (M, C, D)."""
    rows, columns, code = _channels(x, y, metric)
    return kernels.accumulate_bands(rows, columns, code, _window(window, rows.shape[1], columns))


def cost_matrices(x: ArrayLike, y: ArrayLike, *, metric: Metric = "euclidean") -> np.ndarray:
    """(C, N, M) frame-to-frame costs for `x` (N, C, D) and `y` (M, C, D), to weight and sum before warping."""
    rows, columns, code = _channels(x, y, metric)
    matrices = _cells(*rows.shape[:2], columns.shape[2])
    kernels.fill_matrices(rows, columns, code, matrices)
    return matrices


def subsequence_path(
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    min_step: ArrayLike,
    step_costs: ArrayLike,
    metric: Metric = "euclidean",
    margin: int = 0,
    margin_cost: ArrayLike = 0.0,
) -> Warp:
    """Match each frame of `x` to one of `y`, starting and ending anywhere in `y`.

    From one frame of `x` to the next, the match moves on by `min_step + k` frames at the extra cost `step_costs[k]`.
    So `min_step=3, step_costs=np.zeros(9)` allows steps of 3 to 11. `min_step` is one number or (N - 1,).
    The path may run up to `margin` frames off either end of `y`, at `margin_cost` (one number or (N,)) a frame.
    If `y` is too short for any path, the cost is infinite and the path empty. Memory grows as M * sqrt(N).
    """
    rows, columns, code = _pair(x, y, metric)
    n, width = len(rows), columns.shape[1] + 2 * margin
    min_steps = np.array(np.broadcast_to(np.asarray(min_step), n - 1), np.int64)
    extras, margin_costs = _numbers(step_costs).ravel(), _numbers(np.broadcast_to(np.asarray(margin_cost), n))
    if (min_steps < 0).any() or margin < 0 or not len(extras):
        raise ValueError("min_step and margin must not be negative, and step_costs must not be empty")

    def advance(first: int, last: int, start: int, totals: np.ndarray) -> None:
        frames, steps = slice(first + 1, last + 1), min_steps[first:last]
        kernels.advance_rows(rows[frames], columns, code, steps, extras, margin_costs[frames], start - margin, totals)

    # Only every `stride`-th row is kept. Tracing back recomputes the narrow strip that the path can have come through.
    stride = math.isqrt(n) + 1
    blocks = [(first, min(first + stride, n - 1)) for first in range(0, n - 1, stride)]
    checkpoints, totals = _cells(len(blocks) + 1, width), np.empty((2, width))
    kernels.fill_with_margins(rows[0], columns, code, -margin, margin_costs[0], checkpoints[0])
    for index, (first, last) in enumerate(progress(blocks, "Matching", unit="block") if n > 3000 else blocks):
        totals[0] = checkpoints[index]
        advance(first, last, 0, totals)
        checkpoints[index + 1] = totals[(last - first) % 2]

    matches = np.full(n, checkpoints[-1].argmin())
    cost = float(checkpoints[-1, matches[-1]])
    if cost == np.inf:
        return Warp(cost, np.empty((0, 2), np.int64))
    for index, (first, last) in reversed(list(enumerate(blocks))):
        steps, end = min_steps[first:last], int(matches[last])
        start = max(0, end - int(steps.sum()) - len(steps) * (len(extras) - 1))
        strip = np.empty((len(steps) + 1, end + 1 - start))
        strip[0] = checkpoints[index, start : end + 1]
        advance(first, last, start, strip)
        matches[first : last + 1] = start + kernels.trace_rows(strip, steps, extras, end - start)
    return Warp(cost, np.column_stack([np.arange(n), matches - margin]))


def _numbers(values: ArrayLike) -> np.ndarray:
    array = np.require(values, np.float64, ["C", "W"])
    if np.isnan(array).any():
        raise ValueError("DTW was given NaN: fill the gaps first")
    return array


def _pair(x: ArrayLike, y: ArrayLike | None, metric: Metric) -> tuple[np.ndarray, np.ndarray, int]:
    if y is None:
        costs = _numbers(x)
        if costs.ndim != 2 or not costs.size:
            raise ValueError(f"a cost matrix must be (N, M) and not empty, not {costs.shape}")
        return costs, np.empty((0, costs.shape[1])), kernels.GIVEN
    first, second = (a[:, None] if a.ndim == 1 else a for a in (np.asarray(x), np.asarray(y)))
    rows, columns, code = _channels(first[:, None], second[:, None], metric)
    return rows[0], columns[0], code


def _channels(x: ArrayLike, y: ArrayLike, metric: Metric) -> tuple[np.ndarray, np.ndarray, int]:
    x, y = np.asarray(x), np.asarray(y)
    if metric not in _METRICS:
        raise ValueError(f"unknown metric {metric!r}: choose from {', '.join(_METRICS)}")
    if x.ndim != 3 or x.shape[1:] != y.shape[1:] or not x.size or not y.size:
        raise ValueError(f"sequences need the same channels and features, and a frame each: {x.shape}, {y.shape}")
    return _numbers(x.transpose(1, 0, 2)), _numbers(y.transpose(1, 2, 0)), _METRICS[metric]


def _window(window: int | None, row_count: int, columns: np.ndarray) -> int:
    longest = max(row_count, columns.shape[-1])
    if window is not None and window < 0:
        raise ValueError(f"window must not be negative, not {window}")
    return longest if window is None else min(int(window), longest)


def _cells(*shape: int) -> np.ndarray:
    if math.prod(shape) > MAX_KEPT_CELLS:
        raise VoxcapError(
            f"Matching these sequences needs {math.prod(shape) * 8e-9:.1f} GB, over the limit of "
            f"{MAX_KEPT_CELLS * 8e-9:.1f} GB. Cut them into shorter parts."
        )
    return np.empty(shape)
