"""The DTW core beside dtaidistance, and the time and memory of aligning long recordings. One thread, CPU time.

pip install ".[benchmark]"
python benchmarks/dtw_speed.py

It makes its own sequences, and needs no data.
"""

import sys
import time
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from voxcap.evaluation.alignment.align import align_matching
from voxcap.evaluation.alignment.matching import Matching
from voxcap.evaluation.alignment.methods import match_by_every_method
from voxcap.motion.dtw import channel_costs, dtw_cost, dtw_path
from voxcap.motion.skeleton import Motion

try:
    import psutil
    from dtaidistance import dtw, dtw_ndim
except ImportError as error:
    sys.exit(f'{error.name} is missing. Install it with: pip install ".[benchmark]"')

RNG = np.random.default_rng(0)


def best_time(function, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return min(times), result


def peak_memory_gb():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def cases():
    """A title, our call and theirs. Theirs return the root of the summed squares, and count the window from 1."""
    x, y = RNG.normal(size=(2, 3000))
    ours = partial(dtw_cost, metric="squared")
    yield "3000 x 3000, 1 feature", partial(ours, x, y), partial(dtw.distance_fast, x, y, use_pruning=False)
    yield "the same, with their pruning", partial(ours, x, y), partial(dtw.distance_fast, x, y, use_pruning=True)
    yield "the same, window 100", partial(ours, x, y, window=100), partial(dtw.distance_fast, x, y, window=101)
    yield (
        "the same, with the path",
        lambda: dtw_path(x, y, metric="squared").cost,
        lambda: dtw.warping_path_fast(x, y, include_distance=True)[1],
    )
    a, b = RNG.normal(size=(2, 2000, 15))
    yield "2000 x 2000, 15 features", partial(ours, a, b), partial(dtw_ndim.distance_fast, a, b)
    p, q = RNG.normal(size=(2, 75, 80, 4))
    yield (
        "75 pairs of 80 x 80, 4 features",
        lambda: channel_costs(p.swapaxes(0, 1), q.swapaxes(0, 1), metric="squared"),
        lambda: [dtw_ndim.distance_fast(one, other) for one, other in zip(p, q, strict=True)],
    )


def recordings(minutes):
    """`minutes` at 30 fps with 1 cm of noise and 8% of frames lost unmarked, and twice as long at 100 fps."""
    wander = gaussian_filter1d(RNG.normal(size=(12_000 * minutes, 20, 3)), 25, axis=0)
    positions_m = RNG.normal(0, 0.3, (20, 3)) + wander
    rows = np.rint(3000 * minutes + np.arange(1800 * minutes / 0.92) * 10 / 3).astype(int)
    rows = np.sort(RNG.permutation(rows)[: 1800 * minutes])

    def motion(points_m, rate_hz):
        frames = np.arange(len(points_m))
        return Motion(
            frames=frames, times_s=frames / rate_hz, positions_m=points_m, confidence=points_m[..., 0] * 0 + 1
        )

    return motion(positions_m[rows] + RNG.normal(0, 0.01, (len(rows), 20, 3)), 30), motion(positions_m, 100), rows / 100


def aligned(motion, reference):
    pair = Matching(motion, reference)
    return pair, align_matching(pair)


if __name__ == "__main__":
    print("| Sequences | Voxcap | dtaidistance | Ratio |\n| --- | --- | --- | --- |")
    for title, ours, theirs in cases():
        (our_s, our_cost), (their_s, their_cost) = best_time(ours), best_time(theirs)
        assert np.allclose(np.sqrt(our_cost), their_cost), title
        print(f"| {title} | {1000 * our_s:.1f} ms | {1000 * their_s:.1f} ms | {their_s / our_s:.1f}x |")

    print("\n| 30 fps against 100 fps | Aligning | With all five methods | Within a frame | Peak memory |")
    print("| --- | --- | --- | --- | --- |")
    for minutes, repeats in ((1, 3), (10, 1)):
        motion, reference, truth_s = recordings(minutes)
        align_s, (pair, found) = best_time(partial(aligned, motion, reference), repeats)
        all_s = align_s + best_time(partial(match_by_every_method, pair, found), repeats)[0]
        right = np.mean(abs(found.reference_times_s - truth_s) <= 1 / 30)
        peak_gb = peak_memory_gb()
        print(f"| {minutes} and {2 * minutes} min | {align_s:.2f} s | {all_s:.2f} s | {right:.1%} | {peak_gb:.2f} GB |")
