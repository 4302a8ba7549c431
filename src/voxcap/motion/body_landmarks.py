"""The places on a fitted body where a gait lab would stick its markers, and the axes that they give."""

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.rotations import unit

# The anterior and posterior superior iliac spines, the back of the heel, and the head of the second metatarsal.
BODY_LANDMARKS = tuple(f"{side}_{name}" for name in ("asis", "psis", "heel", "toe") for side in ("left", "right"))
CARRIERS = (*[j.PELVIS] * 4, *[j.LEFT_ANKLE, j.RIGHT_ANKLE] * 2)  # the joint whose bone each moves with
_ASIS = slice(0, 2)
_PSIS = slice(2, 4)
HEELS = slice(4, 6)
TOES = slice(6, 8)

# The mean slope from the posterior to the anterior spines in 30 upright pelves (Preece and others, 2008).
ILIAC_SLOPE_RAD = np.radians(13)
STANDARD_HEIGHT_M = 1.7
# On the standard body's skin. The front spines are as high above the hips as the regression in `pelvis_markers`
# has them, and the back ones follow from the slope. Heel and toe are level, as a lab sets them.
_LEFT_M = np.array(
    [
        [0.12, -0.104, 0.068],
        [0.045, 0.075, 0.068 + (0.104 + 0.075) * np.tan(ILIAC_SLOPE_RAD)],
        [0.0, 0.049, -0.036],
        [0.0, -0.128, -0.036],
    ]
)
# (8, 3) each from its carrier's joint, in that bone's axes.
STANDARD_LANDMARKS_M = np.stack([_LEFT_M, _LEFT_M * [-1, 1, 1]], 1).reshape(-1, 3)


def pelvis_from_spines(landmarks_m: np.ndarray) -> np.ndarray:
    """(3, 3) the axes of the iliac spines in those of the pelvis's bone, from landmarks (8, 3)."""
    front_m = landmarks_m[_ASIS]
    left = unit(front_m[0] - front_m[1])
    up = unit(np.cross(left, landmarks_m[_PSIS].mean(0) - front_m.mean(0)))
    return np.column_stack([left, np.cross(up, left), up])


def feet_from_soles(landmarks_m: np.ndarray) -> np.ndarray:
    """(2, 3, 3) axes with y from toe to heel, in those of each foot's bone, from landmarks (8, 3)."""
    back = unit(landmarks_m[HEELS] - landmarks_m[TOES])
    left = unit(np.cross(back, [0, 0, 1]))
    return np.stack([left, back, np.cross(left, back)], -1)
