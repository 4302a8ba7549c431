"""A short recording of one person, as libraries and galleries keep it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.errors import VoxcapError, log
from voxcap.evaluation.alignment.sampling import bridged
from voxcap.motion.skeleton import Motion

RATE_HZ = 30.0
MIN_FRAMES = 5
MAX_DURATION_S = 600.0
_LONG_GAP_S = 0.5


@dataclass(frozen=True, eq=False)
class Clip:
    """Joints as they were recorded. Every feature is derived from these, so none has to be stored.

    Attributes:
        source: what messages call it, usually the file's path.
        times_s: (F,) from 0.
        positions_m: (F, 20, 3) float32; NaN where missing.
    """

    source: str
    times_s: np.ndarray
    positions_m: np.ndarray

    @classmethod
    def from_motion(cls, motion: Motion, source: str = "The motion") -> "Clip":
        """Refuses a motion that is too short or too long, and warns of a long gap in it."""
        if len(motion) < MIN_FRAMES or not motion.times_s[-1] - motion.times_s[0] >= (MIN_FRAMES - 1) / RATE_HZ - 1e-3:
            raise VoxcapError(f"{source} is too short to hold a movement ({len(motion)} frames). Record all of it.")
        times_s = motion.times_s - motion.times_s[0]
        if times_s[-1] > MAX_DURATION_S:
            raise VoxcapError(
                f"{source} lasts {times_s[-1]:,.0f} s, over the limit of {MAX_DURATION_S:.0f} s for one repetition or "
                "walk. Cut it shorter, or correct its clock with --frame-rate."
            )
        known = (np.abs(motion.positions_m) < 1e6).all(-1, keepdims=True)
        if (gap_s := np.diff(times_s[known.any((1, 2))]).max(initial=0)) > _LONG_GAP_S:
            log.warning("%s loses the person for %.1f s. The gap is bridged by a straight line.", source, gap_s)
        return cls(source, times_s, np.where(known, motion.positions_m, np.nan).astype(np.float32))

    def evenly_sampled(self) -> np.ndarray:
        """(T, 20, 3) at `RATE_HZ` with gaps bridged. A joint that is absent from most frames is NaN throughout."""
        at_s = np.arange(round(self.times_s[-1] * RATE_HZ) + 1) / RATE_HZ
        positions_m = sampled_at(self.positions_m, np.interp(at_s, self.times_s, np.arange(len(self.times_s))))
        missing_share = np.isnan(self.positions_m).any(-1).mean(0)
        for joint in np.flatnonzero((missing_share > 0) & (missing_share <= 0.5)):
            positions_m[:, joint] = bridged(self.times_s, self.positions_m[:, joint], at_s)
        positions_m[:, missing_share > 0.5] = np.nan
        return positions_m


def without_repeats(new: Iterable[Clip], held: Sequence[Clip]) -> list[Clip]:
    """The clips that are not copies. A copy would make the spread between clips look smaller than it is."""
    sources = {clip.positions_m.tobytes(): clip.source for clip in held}
    kept = []
    for clip in new:
        if (key := clip.positions_m.tobytes()) in sources:
            log.warning("%s is the same recording as %s, and is not added twice.", clip.source, sources[key])
        else:
            sources[key] = clip.source
            kept.append(clip)
    return kept


def sampled_at(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`values` (T, channels, D) interpolated at fractional rows."""
    before = np.clip(rows.astype(int), 0, len(values) - 2)
    share = (rows - before)[:, None, None]
    return (1 - share) * values[before] + share * values[before + 1]
