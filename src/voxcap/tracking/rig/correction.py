"""The eight values that correct one sensor."""

from dataclasses import replace

import numpy as np

from voxcap.calibration.poses import from_rotation_vector, make_pose
from voxcap.calibration.sensor import Sensor

# A turn about the sensor's own position (a rotation vector in the world), a shift in metres, the share by which its
# depth is lengthened, and seconds to add to its times. Range bias is taken as a share because that costs nothing to
# apply, and differs from a constant by about a millimetre across a body.
TURN = slice(0, 3)
SHIFT = slice(3, 6)
RANGE = 6
CLOCK = 7
VALUES = 8


def corrected(sensor: Sensor, values: np.ndarray) -> Sensor:
    """The sensor with the pose and range of these (8,) values applied."""
    if not values[:CLOCK].any():
        return sensor
    rotation = from_rotation_vector(values[TURN]) @ sensor.world_from_sensor[:3, :3]
    return replace(
        sensor,
        world_from_sensor=make_pose(rotation, sensor.position_m + values[SHIFT]),
        depth_scale=sensor.depth_scale * (1 + float(values[RANGE])),
    )


def jacobian(rays_m: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(N, 8): how far each value moves points along `directions`, if they are `rays_m` (N, 3) from the sensor."""
    x, y, z = rays_m.T
    a, b, c = directions.T
    return np.array([y * c - z * b, z * a - x * c, x * b - y * a, a, b, c, x * a + y * b + z * c, 0 * x]).T


def displacement_m(before: Sensor, after: Sensor, points_m: np.ndarray) -> np.ndarray:
    """(N, 3): how far the world points (N, 3) that `before` reads move when `after` reads them."""
    local_m = (points_m - before.position_m) @ before.world_from_sensor[:3, :3]
    local_m = local_m * after.depth_scale / before.depth_scale
    return local_m @ after.world_from_sensor[:3, :3].T + after.position_m - points_m
