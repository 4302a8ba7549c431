import numpy as np
import pytest

from voxcap.errors import VoxcapError
from voxcap.motion.dtw import channel_costs, cost_matrices, dtw_cost, dtw_path, subsequence_path

PLAIN_METRICS = {
    "euclidean": lambda p, q: np.linalg.norm(p - q),
    "squared": lambda p, q: np.sum((p - q) ** 2),
    "manhattan": lambda p, q: np.abs(p - q).sum(),
    "geodesic": lambda p, q: np.arccos(min(1, abs(p @ q))) / np.pi,
    "cosine": lambda p, q: (1 - abs(p @ q)) / 2,
}


def quaternions(rng, *shape):
    values = rng.normal(size=(*shape, 4))
    return values / np.linalg.norm(values, axis=-1, keepdims=True)


def plain_dtw(costs, window):
    n, m = costs.shape
    totals = np.full((n + 1, m + 1), np.inf)
    totals[0, 0] = 0
    for i, j in np.ndindex(n, m):
        if window is None or abs((2 * i + 1) * m - (2 * j + 1) * n) < m + n + 2 * window * min(n, m):
            totals[i + 1, j + 1] = costs[i, j] + min(totals[i, j], totals[i, j + 1], totals[i + 1, j])
    return totals[n, m]


def plain_subsequence(costs, min_steps, step_costs):
    totals = costs[0]
    for row, least in zip(costs[1:], min_steps, strict=True):
        shifted = [np.r_[np.full(least + k, np.inf), totals][: len(row)] + c for k, c in enumerate(step_costs)]
        totals = row + np.min(shifted, axis=0)
    return totals.min()


@pytest.mark.parametrize("metric", PLAIN_METRICS)
@pytest.mark.parametrize("window", [None, 0, 1, 4])
def test_whole_sequences_match_the_plain_recurrence(metric, window):
    rng = np.random.default_rng(1)
    for n, m in [(1, 1), (1, 7), (7, 1), (12, 12), *rng.integers(2, 30, (6, 2))]:
        x, y = quaternions(rng, n), quaternions(rng, m)
        costs = np.array([[PLAIN_METRICS[metric](p, q) for q in y] for p in x])
        expected = pytest.approx(plain_dtw(costs, window), abs=1e-6)
        cost, path = dtw_path(x, y, metric=metric, window=window)
        assert cost == expected
        assert costs[tuple(path.T)].sum() == expected
        assert dtw_cost(y, x, metric=metric, window=window) == expected
        assert dtw_cost(costs, window=window) == expected
        assert path[[0, -1]].tolist() == [[0, 0], [n - 1, m - 1]]
        assert {tuple(step) for step in np.diff(path, axis=0)} <= {(0, 1), (1, 0), (1, 1)}


def test_channels_are_warped_each_on_its_own_and_signs_of_quaternions_do_not_matter():
    rng = np.random.default_rng(2)
    x, y = quaternions(rng, 20, 5), quaternions(rng, 31, 5)
    expected = [dtw_cost(x[:, c], y[:, c], metric="geodesic", window=3) for c in range(5)]
    assert channel_costs(-x, y, metric="geodesic", window=3) == pytest.approx(expected)
    assert [dtw_cost(c, window=3) for c in cost_matrices(x, y, metric="geodesic")] == pytest.approx(expected)


@pytest.mark.parametrize(("n", "m"), [(1, 5), (2, 9), (17, 90), (50, 2500), (400, 2100)])
def test_subsequences_match_the_plain_recurrence(n, m):
    rng = np.random.default_rng(n)
    x, y = rng.normal(size=(n, 3)), rng.normal(size=(m, 3))
    min_steps, step_costs = rng.integers(0, 5, n - 1), rng.random(6)
    costs = np.linalg.norm(x[:, None] - y, axis=2)
    cost, path = subsequence_path(x, y, min_step=min_steps, step_costs=step_costs)
    choices = np.diff(path[:, 1]) - min_steps
    assert (choices >= 0).all()
    assert cost == pytest.approx(plain_subsequence(costs, min_steps, step_costs))
    assert cost == pytest.approx(costs[tuple(path.T)].sum() + step_costs[choices].sum())
    assert subsequence_path(costs, min_step=min_steps, step_costs=step_costs).cost == pytest.approx(cost)


def test_a_path_may_run_off_both_ends_into_the_margins():
    cost, path = subsequence_path(
        np.arange(-3, 13), np.arange(0, 10, 0.5), min_step=2, step_costs=[0, 1], margin=1500, margin_cost=0.25
    )
    assert path[:, 1].tolist() == list(range(-6, 26, 2))
    assert cost == 6 * 0.25


def test_a_reference_too_short_has_no_path():
    cost, path = subsequence_path(np.arange(10), np.arange(20), min_step=3, step_costs=np.zeros(9))
    assert cost == np.inf
    assert len(path) == 0


@pytest.mark.parametrize(("x", "y"), [([1, np.nan], [1]), ([], [1]), (np.ones((3, 2)), np.ones((3, 4))), ([1], None)])
def test_unusable_sequences_are_refused(x, y):
    with pytest.raises(ValueError):
        dtw_cost(x, y)


def test_a_path_too_large_to_keep_is_refused():
    with pytest.raises(VoxcapError, match="shorter parts"):
        dtw_path(np.zeros(20_000), np.zeros(20_000))
