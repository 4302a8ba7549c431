"""What depth and colour cameras share."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class Pinhole:
    """A lens with OpenCV's axes (x right, y down, z forward) and distortion (k1 k2 p1 p2 k3 k4 k5 k6)."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()

    @property
    def camera_matrix(self) -> np.ndarray:
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1.0]])


LENS_FIELDS = tuple(field.name for field in fields(Pinhole))


def lens_fields(camera: Pinhole) -> dict[str, Any]:
    return {name: getattr(camera, name) for name in LENS_FIELDS}
