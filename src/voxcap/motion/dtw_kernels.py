"""The compiled loops behind `voxcap.motion.dtw`, which checks their arguments.

Everything works one row of the cost matrix at a time. `x` is (N, D), and `y` is transposed to (D, M) so that a row's
costs vectorise. With the metric `GIVEN`, `x` is the cost matrix itself. Loops run over slices from index 0, because
Numba vectorises only where it can prove that no index is negative.
"""

import numpy as np

from voxcap.compiled import kernel

GIVEN, EUCLIDEAN, SQUARED, MANHATTAN, GEODESIC, COSINE = range(6)


@kernel
def fill_costs(x_row: np.ndarray, y: np.ndarray, metric: int, start: int, costs: np.ndarray) -> None:
    """The costs of one frame against the frames of `y` from `start` on."""
    count = len(costs)
    if metric == GIVEN:
        given = x_row[start : start + count]
        for j in range(count):
            costs[j] = given[j]
        return
    for j in range(count):
        costs[j] = 0.0
    for d in range(len(x_row)):
        value, others = x_row[d], y[d, start : start + count]
        if metric == MANHATTAN:
            for j in range(count):
                costs[j] += abs(value - others[j])
        elif metric in (GEODESIC, COSINE):
            for j in range(count):
                costs[j] += value * others[j]
        else:
            for j in range(count):
                costs[j] += (value - others[j]) * (value - others[j])
    if metric == EUCLIDEAN:
        for j in range(count):
            costs[j] = np.sqrt(costs[j])
    elif metric == COSINE:
        for j in range(count):
            costs[j] = max(0.5 - 0.5 * abs(costs[j]), 0.0)
    elif metric == GEODESIC:
        for j in range(count):
            # Abramowitz and Stegun's 4.4.46 is within 3e-8 of arccos and, unlike it, vectorises.
            c = min(abs(costs[j]), 1.0)
            series = 0.0308918810 + c * (-0.0170881256 + c * (0.0066700901 - c * 0.0012624911))
            series = 1.5707963050 + c * (-0.2145988016 + c * (0.0889789874 + c * (-0.0501743046 + c * series)))
            costs[j] = np.sqrt(1.0 - c) * series / np.pi


@kernel
def fill_with_margins(
    x_row: np.ndarray, y: np.ndarray, metric: int, start: int, margin_cost: float, costs: np.ndarray
) -> None:
    """As `fill_costs`, for columns that may lie before the start of `y` or after its end."""
    low = min(max(-start, 0), len(costs))
    high = max(min(y.shape[1] - start, len(costs)), low)
    costs[:low] = margin_cost
    costs[high:] = margin_cost
    if low < high:
        fill_costs(x_row, y, metric, start + low, costs[low:high])


@kernel
def fill_matrices(xs: np.ndarray, ys: np.ndarray, metric: int, matrices: np.ndarray) -> None:
    for channel in range(len(xs)):
        for i in range(xs.shape[1]):
            fill_costs(xs[channel, i], ys[channel], metric, 0, matrices[channel, i])


@kernel
def band(i: int, rows: int, columns: int, window: int) -> tuple[int, int]:
    """Row i's columns: those the diagonal crosses, and `window` frames of the longer sequence to either side."""
    reach = window * min(rows, columns)
    return max(0, (i * columns - reach) // rows), min(columns, -(-((i + 1) * columns + reach) // rows))


@kernel
def accumulate_band(x: np.ndarray, y: np.ndarray, metric: int, window: int, kept: np.ndarray) -> float:
    """The cost of the best path from corner to corner. Unless `kept` is empty, it receives each row's band."""
    rows, columns = len(x), y.shape[1]
    totals = np.full(columns + 1, np.inf)  # column j is at j + 1
    totals[0] = 0.0
    buffer = np.empty(columns)
    for i in range(rows):
        start, stop = band(i, rows, columns, window)
        costs, row = buffer[: stop - start], totals[start + 1 : stop + 1]
        fill_costs(x[i], y, metric, start, costs)
        diagonal, left = totals[start], np.inf
        totals[start] = np.inf
        for j in range(len(costs)):
            above = row[j]
            best = above if above < diagonal else diagonal
            left = costs[j] + (left if left < best else best)
            row[j], diagonal = left, above
        if len(kept):
            for j in range(len(row)):
                kept[i, j] = row[j]
    return float(totals[columns])


@kernel
def accumulate_bands(xs: np.ndarray, ys: np.ndarray, metric: int, window: int) -> np.ndarray:
    totals, nothing = np.empty(len(xs)), np.empty((0, 0))
    for channel in range(len(xs)):
        totals[channel] = accumulate_band(xs[channel], ys[channel], metric, window, nothing)
    return totals


@kernel
def trace_band(kept: np.ndarray, columns: int, window: int) -> np.ndarray:
    rows = len(kept)
    path = np.empty((rows + columns, 2), np.int64)
    i, j, at = rows - 1, columns - 1, len(path) - 1
    path[at, 0], path[at, 1] = i, j
    while i or j:
        best, best_i, best_j = np.inf, max(i - 1, 0), max(j - 1, 0)
        for from_i, from_j in ((i - 1, j - 1), (i - 1, j), (i, j - 1)):
            start, stop = band(from_i, rows, columns, window)
            if from_i >= 0 and start <= from_j < stop and kept[from_i, from_j - start] < best:
                best, best_i, best_j = kept[from_i, from_j - start], from_i, from_j
        i, j, at = best_i, best_j, at - 1
        path[at, 0], path[at, 1] = i, j
    return path[at:]


@kernel
def advance_rows(
    x: np.ndarray,
    y: np.ndarray,
    metric: int,
    min_steps: np.ndarray,
    step_costs: np.ndarray,
    margin_costs: np.ndarray,
    start: int,
    totals: np.ndarray,
) -> None:
    """Carry subsequence totals, for the columns from `start` on, through the frames `x`.

    `totals[0]` holds the row before `x[0]`, and rows are written round-robin: `totals` may be 2 rows or all of them.
    """
    width, tile = totals.shape[1], 1024  # a tile's costs and totals stay in the first-level cache
    buffer = np.empty(tile)
    for i in range(len(x)):
        before, after = totals[i % len(totals)], totals[(i + 1) % len(totals)]
        for low in range(0, width, tile):
            high = min(low + tile, width)
            row, costs = after[low:high], buffer[: high - low]
            for j in range(len(row)):
                row[j] = np.inf
            for k in range(len(step_costs)):
                step, extra = min_steps[i] + k, step_costs[k]
                first = max(low, step)
                if first < high:
                    source, target = before[first - step : high - step], after[first:high]
                    for j in range(len(target)):
                        total, held = source[j] + extra, target[j]
                        target[j] = total if total < held else held
            fill_with_margins(x[i], y, metric, start + low, margin_costs[i], costs)
            for j in range(len(row)):
                row[j] += costs[j]


@kernel
def trace_rows(totals: np.ndarray, min_steps: np.ndarray, step_costs: np.ndarray, end: int) -> np.ndarray:
    """The best path's column in each row of `totals`, given its column in the last."""
    path = np.empty(len(totals), np.int64)
    path[-1] = end
    for i in range(len(totals) - 2, -1, -1):
        best, path[i] = np.inf, 0
        for k in range(len(step_costs)):
            column = path[i + 1] - min_steps[i] - k
            if column >= 0 and totals[i, column] + step_costs[k] < best:
                best, path[i] = totals[i, column] + step_costs[k], column
    return path
