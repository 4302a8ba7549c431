"""Depth images of one instant, and how images are matched by time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

_UNKNOWN_PERIOD_US = 80_000  # wide enough to join one frame from each of several free-running sensors


@dataclass(frozen=True, eq=False, kw_only=True)
class FrameSet:
    """What the sensors saw at one instant. A sensor that has no image for it is absent.

    Attributes:
        time_s: on the take's clock.
        depth: sensor name to a (height, width) uint16 image in that sensor's `depth_scale`; 0 is no reading.
        masks: sensor name to an image that is non-zero on people, for the sensors that have one.
        image_times_s: sensor name to when its own image was taken, for sensors that are not synchronised. `time_s`
            stands for any that is left out.
    """

    time_s: float
    depth: Mapping[str, np.ndarray]
    masks: Mapping[str, np.ndarray] = field(default_factory=dict)
    image_times_s: Mapping[str, float] = field(default_factory=dict)


def group_by_time(stamps_us: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Match sorted timestamps across sensors.

    Each image of the fastest sensor starts a set, as does another sensor's image where that one has none.

    Returns:
        Each set's time in microseconds (N,), and the index of each sensor's image in it (N, sensors), or -1.
    """
    periods = [float(np.median(np.diff(stamps))) if len(stamps) > 1 else np.inf for stamps in stamps_us]
    period = min(periods) if np.isfinite(min(periods)) else _UNKNOWN_PERIOD_US
    beats = np.empty(0, np.int64)
    for sensor in sorted(range(len(stamps_us)), key=lambda s: (periods[s] > 1.1 * period, -len(stamps_us[s]))):
        stamps = stamps_us[sensor]
        beats = np.union1d(beats, stamps[_nearest(beats, stamps, 0.75 * period) < 0])
    members = np.stack([_nearest(stamps, beats, 0.6 * period) for stamps in stamps_us], axis=1)
    member_times = np.stack([np.append(stamps, np.nan)[members[:, s]] for s, stamps in enumerate(stamps_us)], axis=1)
    times = np.rint(np.nanmedian(member_times, axis=1)).astype(np.int64) if len(beats) else beats
    return (times if (np.diff(times) > 0).all() else beats), members


def _nearest(sorted_values: np.ndarray, queries: np.ndarray, tolerance: float) -> np.ndarray:
    if not len(sorted_values):
        return np.full(len(queries), -1)
    after = np.searchsorted(sorted_values, queries).clip(max=len(sorted_values) - 1)
    before = (after - 1).clip(min=0)
    best = np.where(abs(sorted_values[before] - queries) <= abs(sorted_values[after] - queries), before, after)
    return np.where(abs(sorted_values[best] - queries) <= tolerance, best, -1)
