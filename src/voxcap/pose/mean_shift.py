"""Mean shift with a window that shrinks."""

import numpy as np

from voxcap.compiled import kernel

_SHRINK = 0.7
_STEPS_PER_WINDOW = 2


@kernel
def shift(votes: np.ndarray, centre_m: np.ndarray, window_m: float) -> float:
    """Move `centre_m` to the weighted mean of the votes, (4, N) float32 rows of x, y, z and weight, near it.

    The kernel falls to zero at `window_m`. Returns the weight under it; with none, the centre stays.
    """
    f = np.float32
    x, y, z, inverse = f(centre_m[0]), f(centre_m[1]), f(centre_m[2]), f(1 / window_m**2)
    total = sum_x = sum_y = sum_z = f(0)
    for i in range(votes.shape[1]):
        dx, dy, dz = votes[0, i] - x, votes[1, i] - y, votes[2, i] - z
        closeness = f(1) - (dx * dx + dy * dy + dz * dz) * inverse
        weight = votes[3, i] * (closeness if closeness > f(0) else f(0))
        total, sum_x, sum_y, sum_z = total + weight, sum_x + weight * dx, sum_y + weight * dy, sum_z + weight * dz
    if total > 0:
        centre_m[0] += sum_x / total
        centre_m[1] += sum_y / total
        centre_m[2] += sum_z / total
    return float(total)


@kernel
def adaptive_mean_shift(votes: np.ndarray, target_window_m: float) -> tuple[np.ndarray, float]:
    """The centre of the main cluster of votes and the weight round it; NaN and 0 if there are none.

    The window starts round all votes, and shrinks to the target. If a step leaves the votes in it less dense, the
    cluster is hollow, and the step is taken back. A window that falls between two clusters moves to the denser one.
    """
    centre_m = np.zeros(3)
    if not votes.shape[1] or shift(votes, centre_m, 1e6) <= 0:
        return np.full(3, np.nan), 0.0
    window_m = target_window_m
    for i in range(votes.shape[1]):
        gap_m = np.sqrt(
            (votes[0, i] - centre_m[0]) ** 2 + (votes[1, i] - centre_m[1]) ** 2 + (votes[2, i] - centre_m[2]) ** 2
        )
        window_m = max(window_m, 1.2 * gap_m)
    weight = shift(votes, centre_m, window_m)
    while window_m > target_window_m:
        smaller_m, moved_m, inside = max(_SHRINK * window_m, target_window_m), centre_m.copy(), 0.0
        for _ in range(_STEPS_PER_WINDOW):
            inside = shift(votes, moved_m, smaller_m)
        if inside / smaller_m**3 < weight / window_m**3:
            if window_m < 2.5 * target_window_m:
                break
            moved_m = densest_vote(votes, smaller_m)
            inside = shift(votes, moved_m, smaller_m)
        centre_m, window_m, weight = moved_m, smaller_m, inside
    return centre_m, weight


@kernel
def densest_vote(votes: np.ndarray, window_m: float) -> np.ndarray:
    """The best of a few starting points, spread over the votes by weight, after one shift."""
    best_m, best, probe_m = np.full(3, np.nan), 0.0, np.empty(3)
    spacing = votes[3].sum() / 8
    due = spacing / 2
    for i in range(votes.shape[1]):
        due -= votes[3, i]
        if due < 0:
            due = max(due + spacing, 0.0)
            probe_m[0], probe_m[1], probe_m[2] = votes[0, i], votes[1, i], votes[2, i]
            weight = shift(votes, probe_m, window_m)
            if weight > best:
                best, best_m, probe_m = weight, probe_m, best_m
    return best_m
