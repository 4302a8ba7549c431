"""One colour for each body part: warm on the person's left, cool on their right."""

import colorsys

import numpy as np

from voxcap.pose.parts import PARTS

_ALONG_THE_BODY = (
    *("hand", "wrist", "forearm", "elbow", "upper_arm", "shoulder", "chest"),
    *("waist", "hip", "thigh", "knee", "shin", "ankle", "foot"),
)
_MIDDLE = {
    "pelvis": (150, 110, 190),
    "spine": (110, 190, 120),
    "neck": (190, 210, 130),
    "head": (200, 150, 220),
    "other": (170, 170, 170),
}


def _colour(part: str) -> tuple[float, ...]:
    if part in _MIDDLE:
        return _MIDDLE[part]
    side, name = part.split("_", 1)
    place = _ALONG_THE_BODY.index(name)
    hue = (-0.03 if side == "left" else 0.47) + 0.06 * (place % 4)
    return tuple(255 * channel for channel in colorsys.hsv_to_rgb(hue % 1, 0.45 if place % 2 else 0.85, 0.95))


PART_COLOURS = np.array([_colour(part) for part in PARTS]).astype(np.uint8)
