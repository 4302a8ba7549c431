"""One person at one instant, and one person over time."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class Skeleton:
    """One person in one frame, with the joints in the order of `JOINTS`.

    Attributes:
        person: stays the same through a take.
        frame: counted from 0 in the take.
        time_s: on the take's clock.
        positions_m: (20, 3) in the world, Z up; NaN where a joint was not found.
        confidence: (20,) from 0 to 1.
        world_from_bone: (20, 3, 3) rotation of the bone that starts at each joint, or None. All are the identity
            for a person in a T-pose who faces -Y, with their left hand towards +X.
    """

    person: int
    frame: int
    time_s: float
    positions_m: np.ndarray
    confidence: np.ndarray
    world_from_bone: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Motion:
    """One person over time: the fields of `Skeleton` with a leading axis of frames, in order of time.

    Attributes:
        frames: (F,) each row's frame number, counted from 0 in its file or take; there may be gaps.
        times_s: (F,)
        positions_m: (F, 20, 3); NaN where missing.
        confidence: (F, 20); 0 where missing.
        world_from_bone: (F, 20, 3, 3) or None.
    """

    frames: np.ndarray
    times_s: np.ndarray
    positions_m: np.ndarray
    confidence: np.ndarray
    world_from_bone: np.ndarray | None = None
    person: int = 0

    def __len__(self) -> int:
        return len(self.times_s)
