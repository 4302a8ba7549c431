"""A steady relation between two clocks: an offset and a drift."""

from dataclasses import dataclass

import numpy as np

MAX_DRIFT = 0.01  # real clocks stay far below this; lost frames that look like drift are usually above it
_USUAL_DRIFT = 0.0005
_MAX_FRAMES = 4000


@dataclass(frozen=True)
class Clock:
    """The reference reads `offset_s` more than the motion at `start_s`, and gains `drift` seconds a second."""

    start_s: float
    offset_s: float
    drift: float

    def reference_times(self, times_s: np.ndarray) -> np.ndarray:
        return times_s + self.offset_s + self.drift * (times_s - self.start_s)


def fit_clock(
    times_s: np.ndarray, values: np.ndarray, matched_s: np.ndarray, grid_s: np.ndarray, grid_values: np.ndarray
) -> Clock | None:
    """The clock that explains the data about as well as the free matches `matched_s` do, or None if none does.

    `values` (N, D) describe the motion at `times_s`, and `grid_values` (M, D) the reference at the even `grid_s`.
    """
    period_s = np.median(np.diff(times_s))
    stride = -(-len(times_s) // _MAX_FRAMES)
    start_s, step_s = float(times_s[0]), grid_s[1] - grid_s[0]
    times_s, values, matched_s = times_s[::stride], values[::stride], matched_s[::stride]

    def sampled(at_s: np.ndarray) -> np.ndarray:
        place = ((at_s - grid_s[0]) / step_s).clip(0, len(grid_s) - 1)
        before = np.minimum(place.astype(np.int64), len(grid_s) - 2)
        return grid_values[before] + (place - before)[:, None] * (grid_values[before + 1] - grid_values[before])

    def misses(at_s: np.ndarray) -> np.ndarray:
        differences = values - sampled(at_s)
        return differences - differences.mean(0)

    def misfit(at_s: np.ndarray) -> float:
        return float(np.linalg.norm(misses(at_s), axis=1).mean())

    def polished(offset_s: float, drift: float, drifts: bool) -> Clock:
        """Gauss-Newton on the summed distance, which places the clock between frames."""
        for _ in range(12):
            at_s = Clock(start_s, offset_s, drift).reference_times(times_s)
            miss, speed = misses(at_s), (sampled(at_s + 1.5 * step_s) - sampled(at_s - 1.5 * step_s)) / (3 * step_s)
            weight = 1 / np.sqrt(np.linalg.norm(miss, axis=1, keepdims=True) + 1e-6)
            effects = [speed, speed * (times_s - start_s)[:, None] * drifts]
            design = np.column_stack([((effect - effect.mean(0)) * weight).ravel() for effect in effects])
            change = np.linalg.lstsq(design.T @ design, design.T @ (miss * weight).ravel(), rcond=1e-12)[0]
            offset_s, drift = offset_s + change[0], drift + change[1]
            if abs(change[0]) + abs(change[1]) * (times_s[-1] - start_s) < 1e-5:
                break
        return Clock(start_s, float(offset_s), float(drift))

    leads_s, half = matched_s - times_s, len(times_s) // 2
    drift = float(np.median((leads_s[half:] - leads_s[:-half]) / np.maximum(times_s[half:] - times_s[:-half], 1e-9)))
    steady = polished(float(np.median(leads_s)), 0.0, False)
    drifting = polished(float(np.median(leads_s - drift * (times_s - start_s))), drift, True)
    steady_misfit, drifting_misfit = (misfit(clock.reference_times(times_s)) for clock in (steady, drifting))
    # A drift is claimed only when the data show it. A steep one that adds up to little is the tracker's changing lag.
    rate = abs(drifting.drift)
    is_lag = rate > _USUAL_DRIFT and rate * (times_s[-1] - start_s) < period_s / 2
    shown = rate <= MAX_DRIFT and not is_lag and drifting_misfit < 0.995 * steady_misfit
    clock, best = (drifting, drifting_misfit) if shown else (steady, steady_misfit)
    # A free path always fits better, since it bends to the tracker's errors. It must fit far better to be believed,
    # unless it strays from the clock by over a frame while the person moves.
    speeds = ((sampled(matched_s + 3 * step_s) - sampled(matched_s - 3 * step_s)) ** 2).sum(1) + 1e-12
    stray_s = np.sqrt(np.average((matched_s - clock.reference_times(times_s)) ** 2, weights=speeds))
    return clock if best <= (1.25 if stray_s < period_s else 1.05) * misfit(matched_s) + 1e-6 else None
