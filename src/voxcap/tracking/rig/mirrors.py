"""Wall mirrors. A depth sensor sees a second room through one, with a second person in it."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from voxcap.calibration.floor import Plane
from voxcap.calibration.sensor import Sensor
from voxcap.fusion.grid import to_limit
from voxcap.motion import joints as j
from voxcap.tracking.rig.medians import median

_LEAST_APART_M = 0.8  # partners in a dance hold are closer, and nearly symmetrical
_MISSES_M = (0.04, 0.08)  # of half and of three quarters of the joints. A reflection is seen poorly.
_UPRIGHT = 0.1  # the sine of a mirror's lean
_FRAMES_TO_CONFIRM = 3
_SAME_PLACE_M = 0.1
_SAME_DIRECTION = 0.99
_BEHIND_GLASS_M = 0.05  # a hand on the glass stays in view
_WALKED_THROUGH_M = 0.03


class Mirrors:
    """Finds an upright plane with every sensor on one side, in which one person is the image of another.

    Attributes:
        planes: those found, with normals towards the sensors.
    """

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self.planes: list[Plane] = []
        self._positions_m = np.array([sensor.position_m for sensor in sensors])
        self._suspects: list[tuple[Plane, int]] = []

    def update(self, people_m: Sequence[np.ndarray]) -> bool:
        """Take in each person's joints (20, 3) in the next frame. Returns whether `planes` has changed."""
        planes = [
            plane
            for plane in self.planes  # someone whose hips reach the glass shows that there is none
            if not any(abs(plane.heights_m(joints_m[j.PELVIS])) < _WALKED_THROUGH_M for joints_m in people_m)
        ]
        suspects = []
        for first_m, second_m in combinations(people_m, 2):
            if (plane := _mirror_between(first_m, second_m, self._positions_m)) is None:
                continue
            real_m = first_m if plane.heights_m(first_m[j.PELVIS]) > 0 else second_m
            frames = 1 + max((count for other, count in self._suspects if _is_same(plane, other, real_m)), default=0)
            suspects.append((plane, frames))
            if frames >= _FRAMES_TO_CONFIRM and not any(_is_same(plane, other, real_m) for other in planes):
                planes.append(plane)
        self._suspects = suspects
        has_changed = planes != self.planes
        self.planes = planes
        return has_changed


def glass_limit(sensor: Sensor, planes: Sequence[Plane]) -> np.ndarray:
    """(height, width) uint16: the reading at which each pixel's ray has passed through a mirror."""
    nearness = np.full((sensor.height, sensor.width), 1e-3)
    for plane in planes:
        x, y, z = plane.normal @ sensor.world_from_sensor[:3, :3]
        approach = -(sensor.rays[..., 0] * x + sensor.rays[..., 1] * y + z)
        nearness = np.fmax(nearness, approach / (plane.heights_m(sensor.position_m) + _BEHIND_GLASS_M))
    return to_limit(sensor, 1 / nearness)


def _mirror_between(first_m: np.ndarray, second_m: np.ndarray, sensors_m: np.ndarray) -> Plane | None:
    """The plane in which these joints (20, 3) are each other's image, if all the sensors (N, 3) are before it."""
    second_m = second_m[list(j.MIRRORED)]  # a reflection is fitted with its left for its right
    across_m = median(first_m - second_m)
    apart_m = np.sqrt(across_m @ across_m)
    if not apart_m > _LEAST_APART_M or abs(across_m[2]) > _UPRIGHT * apart_m:
        return None
    normal = across_m / apart_m
    plane = Plane(normal, -float(median((first_m + second_m) @ normal)) / 2)
    heights_m = plane.heights_m(sensors_m)
    if heights_m.min() < 0 < heights_m.max():
        return None
    misses_m = np.linalg.norm(first_m - 2 * plane.heights_m(first_m)[:, None] * normal - second_m, axis=1)
    if not (median(misses_m) < _MISSES_M[0] and np.percentile(misses_m, 75) < _MISSES_M[1]):
        return None
    return plane if heights_m.min() >= 0 else Plane(-normal, -plane.offset_m)


def _is_same(plane: Plane, other: Plane, joints_m: np.ndarray) -> bool:
    apart_m = abs(plane.heights_m(joints_m[j.PELVIS]) - other.heights_m(joints_m[j.PELVIS]))
    return bool(apart_m < _SAME_PLACE_M and plane.normal @ other.normal > _SAME_DIRECTION)
