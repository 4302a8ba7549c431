"""An even clock, for formats that have a frame rate and no timestamps."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.motion.joints import JOINTS
from voxcap.motion.points import MAX_POINT_FRAMES, Markers
from voxcap.motion.skeleton import Motion

MAX_FRAMES = 1_000_000
_SINGLE_FRAME_S = 1 / 30


def even_times(path: Path, times_s: np.ndarray) -> tuple[np.ndarray, float]:
    """Evenly spaced times from the first to the last, with room for dropped frames, and their step."""
    times_s = np.unique(times_s)
    if len(times_s) < 2:
        return times_s, _SINGLE_FRAME_S
    gaps_s = np.diff(times_s)
    typical_s = np.quantile(gaps_s, 0.5, method="lower")
    typical_s = gaps_s[np.abs(gaps_s / typical_s - 1) < 0.5].mean()  # the median of rounded times is biased
    span_s = times_s[-1] - times_s[0]
    if span_s / typical_s > MAX_FRAMES:
        raise VoxcapError(
            f"{path} would have over {MAX_FRAMES:,} frames: {span_s:,.0f} s at {1 / typical_s:.4g} a second. "
            "Check the first and last times for a stray one, or split the recording."
        )
    steps = int(np.rint(gaps_s / typical_s).sum())
    rate_hz = steps / span_s
    if rate_hz > 1 and abs(span_s * round(rate_hz) - steps) < 0.25:
        rate_hz = round(rate_hz)
    return times_s[0] + np.arange(steps + 1) / rate_hz, 1 / rate_hz


def resampled(
    times_s: np.ndarray, values: np.ndarray, new_times_s: np.ndarray, step_s: float, *, blend: bool = True
) -> np.ndarray:
    """(F, N, ...) at other times: linear between neighbouring frames, else the nearest, and NaN in gaps."""
    after = np.searchsorted(times_s, new_times_s).clip(0, len(times_s) - 1)
    before = (after - 1).clip(0)
    nearest = np.where(new_times_s - times_s[before] < times_s[after] - new_times_s, before, after)
    distance_s, span_s = np.abs(times_s[nearest] - new_times_s), times_s[after] - times_s[before]
    result = values[nearest].astype(float)
    result[distance_s > 0.5 * step_s] = np.nan
    between = blend & (distance_s > 0.02 * step_s) & (span_s > 0) & (span_s < 1.75 * step_s)
    between &= (times_s[before] < new_times_s) & (new_times_s < times_s[after])
    share = ((new_times_s - times_s[before])[between] / span_s[between]).reshape(-1, *[1] * (values.ndim - 1))
    mixed = (1 - share) * values[before[between]] + share * values[after[between]]
    result[between] = np.where(np.isnan(mixed), result[between], mixed)
    return result


def bridged(values: np.ndarray, default: np.ndarray | float = np.nan) -> np.ndarray:
    """(F, K) with gaps filled by straight lines and the ends held; `default` if there is nothing to go on."""
    known = np.flatnonzero(np.isfinite(values).all(1))
    if not len(known):
        return np.broadcast_to(default, values.shape).copy()
    return np.column_stack([np.interp(np.arange(len(values)), known, column[known]) for column in values.T])


def joints_as_markers(path: Path, motions: Sequence[Motion]) -> Markers:
    """Everyone's joints on one clock. Several people are told apart as subjects are: `person1:head`."""
    motions = [motion for motion in motions if len(motion)]
    times_s, step_s = even_times(path, np.concatenate([motion.times_s for motion in motions]))
    names = [f"person{each.person}:{name}" if len(motions) > 1 else name for each in motions for name in JOINTS]
    if len(names) * len(times_s) > MAX_POINT_FRAMES:
        raise VoxcapError(f"{path} would have over {MAX_POINT_FRAMES:,} joints times frames. Choose one --person.")
    positions_m = np.hstack([resampled(each.times_s, each.positions_m, times_s, step_s) for each in motions])
    return Markers(names=names, frames=np.arange(len(times_s)), times_s=times_s, positions_m=positions_m)


def evenly_spaced(path: Path, markers: Markers) -> tuple[np.ndarray, np.ndarray, float]:
    """The markers' times and positions on an even clock, and its step."""
    if not markers.names or not len(markers.times_s):
        raise VoxcapError(f"{path} was not written, as there are no markers to put in it. Check the input.")
    times_s, step_s = even_times(path, markers.times_s)
    if len(markers.names) * len(times_s) > MAX_POINT_FRAMES:
        raise VoxcapError(f"{path} would have over {MAX_POINT_FRAMES:,} markers times frames. Split the recording.")
    return times_s, resampled(markers.times_s, markers.positions_m, times_s, step_s), step_s
