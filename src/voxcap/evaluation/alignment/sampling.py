"""A motion's rate, and its joints at times between its frames."""

import numpy as np

from voxcap.motion.skeleton import Motion

SAME_INSTANT_S = 0.012
_LONGEST_BRIDGE = 2.5  # frame periods: one lost frame is bridged, a longer gap stays a gap


def frame_period_s(motion: Motion) -> float:
    """The usual time from one frame number to the next, whatever frames are absent. NaN for a single frame."""
    periods = np.diff(motion.times_s) / np.maximum(np.diff(motion.frames), 1)
    periods = np.sort(periods[periods > 0])
    if not len(periods):
        return np.nan
    # Averaging, because times are often jittered or rounded to a millisecond.
    return float(periods[periods < 1.5 * periods[len(periods) // 2]].mean())


def nearest_rows(times_s: np.ndarray, at_s: np.ndarray) -> np.ndarray:
    """The index of the nearest of the sorted `times_s` to each of `at_s`."""
    return np.searchsorted((times_s[1:] + times_s[:-1]) / 2, at_s)


def positions_near(motion: Motion, at_s: np.ndarray, tolerance_s: float = SAME_INSTANT_S) -> np.ndarray:
    """(T, 20, 3) from the nearest frame, untouched; NaN where there is none within the tolerance."""
    return values_near(motion, motion.positions_m, at_s, tolerance_s)


def positions_at(motion: Motion, at_s: np.ndarray) -> np.ndarray:
    """(T, 20, 3), interpolated between neighbouring frames; NaN in gaps and outside the motion."""
    return values_at(motion, motion.positions_m, at_s)


def values_near(
    motion: Motion, values: np.ndarray, at_s: np.ndarray, tolerance_s: float = SAME_INSTANT_S
) -> np.ndarray:
    """As `positions_near`, for any `values` (F, ...) with a row for each of the motion's frames."""
    rows = nearest_rows(motion.times_s, at_s)
    near = abs(motion.times_s[rows] - at_s) <= tolerance_s
    return np.where(near.reshape(-1, *[1] * (values.ndim - 1)), values[rows], np.nan)


def values_at(motion: Motion, values: np.ndarray, at_s: np.ndarray) -> np.ndarray:
    """As `positions_at`, for any `values` (F, N, D) with a row for each of the motion's frames."""
    near = values_near(motion, values, at_s)
    if len(motion) < 2:
        return near
    before = (np.searchsorted(motion.times_s, at_s) - 1).clip(0, len(motion) - 2)
    span_s = np.maximum(np.diff(motion.times_s)[before], 1e-9)
    share = (at_s - motion.times_s[before]) / span_s
    share[(share < 0) | (share > 1) | (span_s > _LONGEST_BRIDGE * frame_period_s(motion))] = np.nan
    between = values[before] + share[:, None, None] * (values[before + 1] - values[before])
    return np.where(np.isnan(between), near, between)


def bridged(times_s: np.ndarray, values: np.ndarray, at_s: np.ndarray) -> np.ndarray:
    """(T, D): each column of `values` interpolated over its gaps and held beyond its ends; 0 if it has no value."""
    result = np.zeros((len(at_s), values.shape[1]))
    for index, column in enumerate(values.T):
        if (known := ~np.isnan(column)).any():
            result[:, index] = np.interp(at_s, times_s[known], column[known])
    return result
