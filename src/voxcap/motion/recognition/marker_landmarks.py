"""The directions of the pelvis, knees and soles, from the markers of a gait lab."""

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.landmarks import Landmarks
from voxcap.motion.recognition import marker_names as named
from voxcap.motion.recognition.names import SIDES, NamedPoints
from voxcap.motion.rotations import unit


def find_landmarks(points: NamedPoints, joints: np.ndarray, frames: np.ndarray) -> Landmarks:
    """The landmarks in the markers' own axes, given the joints (F, 20, 3) that were made from them.

    Markers on a belt are not used for the pelvis: a belt does not slope as the iliac spines do.
    """
    front = points.both(named.ASIS)
    back = points.both(named.PSIS).mean(1)
    if np.isnan(back).all() and (sacrum := points.at(named.SACRUM)) is not None:
        back = sacrum
    return Landmarks(
        frames=frames,
        pelvis_left=unit(front[:, 0] - front[:, 1]),
        pelvis_forward=unit(front.mean(1) - back),
        knees_left=np.stack([_knee_axis(points, side) for side in SIDES], 1),
        soles_forward=unit(joints[:, [j.LEFT_FOOT, j.RIGHT_FOOT]] - points.both(named.HEEL)),
    )


def _knee_axis(points: NamedPoints, side: str) -> np.ndarray:
    """(F, 3) to the person's left, through the outer marker and either the lab's knee centre or an inner marker."""
    outer_names, inner_names = named.HINGES["knee"]
    outer = points.at(outer_names, side)
    inner = points.at(f"{named.MODELLED['knee']} {inner_names}", side)
    if outer is None or inner is None:
        return np.full((len(points.positions), 3), np.nan)
    return unit(outer - inner) * (1 if side == "left" else -1)
