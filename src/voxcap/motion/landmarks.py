"""What skin markers show of a body beyond its joint centres."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class Landmarks:
    """Directions from a marker set, in the world's axes. Each is NaN where its markers are not seen.

    Attributes:
        frames: (F,) the frame numbers, by which a motion that was cut shorter finds its own rows.
        pelvis_left: (F, 3) from the right anterior superior iliac spine to the left one.
        pelvis_forward: (F, 3) from between the posterior spines to between the anterior ones.
        knees_left: (F, 2, 3) each knee's axis of flexion, towards the person's left.
        soles_forward: (F, 2, 3) from each heel marker to the ball of its foot.
    """

    frames: np.ndarray
    pelvis_left: np.ndarray
    pelvis_forward: np.ndarray
    knees_left: np.ndarray
    soles_forward: np.ndarray

    def at(self, frames: np.ndarray) -> "Landmarks":
        """The rows of those frames (N,); NaN for a frame that is not here."""
        rows = np.searchsorted(self.frames, frames).clip(0, len(self.frames) - 1)
        absent = self.frames[rows] != frames
        chosen = {name: values[rows] for name, values in self._directions().items()}
        for values in chosen.values():
            values[absent] = np.nan
        return Landmarks(frames=frames, **chosen)

    def turned(self, new_from_old: np.ndarray) -> "Landmarks":
        """The same directions in other axes, for a (3, 3) rotation or reflection."""
        directions = {name: values @ new_from_old.T for name, values in self._directions().items()}
        return Landmarks(frames=self.frames, **directions)

    def _directions(self) -> dict[str, np.ndarray]:
        return {name: values for name, values in vars(self).items() if name != "frames"}
