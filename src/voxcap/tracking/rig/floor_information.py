"""What the floor says about the sensors' corrections: they should all see the same one."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from voxcap.calibration.sensor import Sensor
from voxcap.tracking.rig.body_information import Information
from voxcap.tracking.rig.correction import TURN, VALUES, jacobian
from voxcap.tracking.rig.medians import median

_SAMPLES_A_SIDE = 48
_FARTHEST_M = 4.5
_SEARCH_M = 0.25  # either side of z = 0
_FIT_SCALES_M = (0.1, 0.05, 0.03, 0.02, 0.02)
_LEAST_POINTS = 80
_LEAST_SHARE = 0.5  # of the points near z = 0. The foot of a wall has fewer in any one level plane.
_LEAST_WIDTH_M = 0.2  # a standard deviation, in the narrower direction
_STEEPEST = np.tan(np.radians(7))
# The spreads of two slopes and a height. Light that bounces, and dark flooring, bend and move one sensor's floor.
_SENSOR_SPREADS = np.array([np.radians(0.4), np.radians(0.4), 0.015])
_FLOOR_SPREADS = np.array([np.radians(0.5), np.radians(0.5), 0.025])  # the true floor, from z = 0
_SPREADS_TO_HALVE = 2.0


class SeenFloor(NamedTuple):
    """A plane in one sensor's frame: its upward normal, and its middle in units of the depth image."""

    normal: np.ndarray
    middle: np.ndarray


def seen_floor(sensor: Sensor, depth: np.ndarray) -> SeenFloor | None:
    """The floor that one image shows near z = 0, if it shows enough."""
    points_m = sensor.unproject(depth, max(1, sensor.width // _SAMPLES_A_SIDE))
    is_near = np.linalg.norm(points_m - sensor.position_m, axis=1) < _FARTHEST_M
    points_m = points_m[is_near & (abs(points_m[:, 2]) < _SEARCH_M)]
    if len(points_m) < _LEAST_POINTS:
        return None
    places = np.column_stack([points_m[:, :2], np.ones(len(points_m))])
    terms = np.array([0, 0, np.median(points_m[:, 2])])
    for scale_m in _FIT_SCALES_M:
        weights = 1 / (1 + ((points_m[:, 2] - places @ terms) / scale_m) ** 2)
        terms = np.linalg.lstsq(places * weights[:, None], points_m[:, 2] * weights, rcond=None)[0]
    on_floor = places[abs(points_m[:, 2] - places @ terms) < 2 * _FIT_SCALES_M[-1]]
    if len(on_floor) < max(_LEAST_POINTS, _LEAST_SHARE * len(places)) or np.hypot(*terms[:2]) > _STEEPEST:
        return None
    if np.linalg.eigvalsh(np.cov(on_floor[:, :2].T))[0] < _LEAST_WIDTH_M**2:
        return None
    middle = on_floor.mean(axis=0)
    middle_m = np.append(middle[:2], middle @ terms)
    normal = np.append(-terms[:2], 1) / np.hypot(np.hypot(*terms[:2]), 1)
    rotation = sensor.world_from_sensor[:3, :3]
    return SeenFloor(normal @ rotation, (middle_m - sensor.position_m) @ rotation / sensor.depth_scale)


def floor_information(floors: Mapping[int, tuple[Sensor, SeenFloor]], sensor_count: int) -> Information:
    """About the step from the present values. `floors` has, by its index, each sensor as it is corrected now."""
    size = VALUES * sensor_count
    if not floors:
        return Information(np.zeros((size, size)), np.zeros(size))
    rays_m = [sensor.world_from_sensor[:3, :3] @ floor.middle * sensor.depth_scale for sensor, floor in floors.values()]
    middles_m = np.array([sensor.position_m for sensor, _ in floors.values()]) + rays_m
    places_m = middles_m[:, :2] - middles_m[:, :2].mean(axis=0)

    # Three rows for each sensor, its floor's slopes and height: the sensors' values, the true floor's, the residual.
    rises = jacobian(np.array(rays_m), np.tile([0, 0, 1.0], (len(floors), 1)))
    rows = np.zeros((len(floors), 3, size + 4))
    for row, (index, (sensor, floor)) in enumerate(floors.items()):
        own = rows[row, :, VALUES * index : VALUES * (index + 1)]
        own[:2, TURN] = [[0, -1, 0], [1, 0, 0]]
        own[2] = rises[row]
        rows[row, :, size:-1] = -np.array([[1, 0, 0], [0, 1, 0], [*places_m[row], 1]])
        rows[row, :, -1] = [*(sensor.world_from_sensor[:2, :3] @ floor.normal), -middles_m[row, 2]]
    true_floor = -median(rows[:, :, -1])
    misses = (rows[:, :, -1] - rows[:, :, size:-1] @ true_floor) / _SENSOR_SPREADS
    rows /= (_SENSOR_SPREADS * np.sqrt(1 + (misses / _SPREADS_TO_HALVE) ** 2))[:, :, None]
    products = rows.reshape(-1, size + 4).T @ rows.reshape(-1, size + 4)

    # A floor that is plainly elsewhere does not pull the world to it.
    spreads = _FLOOR_SPREADS * (1 + (true_floor / _FLOOR_SPREADS) ** 4)
    coupling = products[size:-1]
    reduced = products - coupling.T @ np.linalg.solve(coupling[:, size:-1] + np.diag(spreads**-2.0), coupling)
    return Information(reduced[:size, :size], reduced[:size, -1])
