"""Which of a take's frames the first pass tracks, and poses for those that it passes over."""

from collections.abc import Iterable, Iterator

import numpy as np

from voxcap.tracking.offline.spool import Entry

# Every other frame at 30 fps is enough to find people and learn their bodies. The second pass fits them all.
_INTERVAL_S = 0.055
_SHORT_TAKE_FRAMES = 30  # so short a take needs all its frames to learn from


def sampled_frames(times_s: np.ndarray) -> np.ndarray:
    """(F,) whether the first pass tracks each frame. The first and the last always are."""
    is_sampled = np.ones(len(times_s), bool)
    last_s = -np.inf
    for frame in range(len(times_s) - 1 if len(times_s) > _SHORT_TAKE_FRAMES else 0):
        is_sampled[frame] = times_s[frame] - last_s >= _INTERVAL_S
        if is_sampled[frame]:
            last_s = times_s[frame]
    return is_sampled


def filled_in(sampled: Iterable[tuple[int, list[Entry]]], times_s: np.ndarray) -> Iterator[tuple[int, list[Entry]]]:
    """Every frame's number and entries, from those of the sampled frames. Both go backwards in time.

    Whoever is in the frames on both sides of a gap moves evenly through it.
    """
    later: tuple[int, list[Entry]] | None = None
    for frame, entries in sampled:
        if later:
            by_key = {entry.key: entry for entry in entries}
            pairs = [(by_key[entry.key], entry) for entry in later[1] if entry.key in by_key]
            for between in range(later[0] - 1, frame, -1):
                yield between, [_blended(*pair, between, float(times_s[between])) for pair in pairs]
        later = (frame, entries)
        yield later


def _blended(before: Entry, after: Entry, frame: int, time_s: float) -> Entry:
    pose = after.pose
    if np.isnan(after.overturns_s):  # else the pose jumped, and half of a jump is neither account
        share = (time_s - before.time_s) / (after.time_s - before.time_s)
        pose = before.pose.stepped(share * after.pose.step_from(before.pose))
    confidence = np.minimum(before.confidence, after.confidence)
    return after._replace(frame=frame, time_s=time_s, pose=pose, confidence=confidence, overturns_s=np.nan)
