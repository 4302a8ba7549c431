"""A quick check, from one frame, that no sensor has moved since it was calibrated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.calibration.depth.occlusion_volume import OcclusionVolume, filled_in, set_back
from voxcap.calibration.poses import invert, transform
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.motion.rotations import unit

_MIN_POINTS = 200
_PROBES = 300
_SCALE_M = 0.02
_MIN_SHIFT_M = 0.03  # a sound calibration of real sensors leaves up to about this
_MIN_RELIEF = 0.04  # of the loss, a point
_MIN_RELIEF_SHARE = 0.4
_MANY_SENSORS, _LIMITS_WITH_MANY = 6, 0.7  # many witnesses average out each other's errors
# A distant sensor loses a body's edges, so the others' points seem to stand out of it, towards their own sensors.
_EDGES_WHOLE_WITHIN_M, _EDGE_LOSS_PER_M = 2.0, 0.0075


@dataclass(frozen=True, eq=False)
class _SensorPoints:
    name: str
    occlusion: OcclusionVolume
    probes_world_m: np.ndarray
    sensor_from_world: np.ndarray
    sight_line_world_m: np.ndarray  # from the sensor to the middle of its points


def disagreeing_sensor(rig: Rig, points_by_sensor: Mapping[str, np.ndarray]) -> tuple[str, float] | None:
    """The sensor that is out of line with the rest and about how far in metres, or None.

    A sensor is named only if shifting it resolves the disagreement, which holes and occlusions do not allow.
    It takes three sensors that see someone to tell which one is wrong. Each is allowed its own noise.

    Args:
        points_by_sensor: (N, 3) world points on people at one instant, no more than about 3 cm apart.
    """
    sensors = [sensor for sensor in rig.sensors if len(points_by_sensor.get(sensor.name, ())) >= _MIN_POINTS]
    if len(sensors) < 3:
        return None
    views = _views(sensors, points_by_sensor)
    losses = np.zeros((len(views), len(views)))
    for a, seer in enumerate(views):
        for b, seen in enumerate(views):
            if a != b:
                violation = seer.occlusion.violation(seen.probes_world_m, seer.sensor_from_world, _SCALE_M)
                losses[a, b] = violation.cost / max(violation.count, 1)
    blame = (losses.sum(axis=0) + losses.sum(axis=1)) / (2 * len(views) - 2)
    limits = _LIMITS_WITH_MANY if len(views) >= _MANY_SENSORS else 1.0
    range_m = max(float(np.linalg.norm(view.sight_line_world_m)) for view in views)
    edge_loss_m = _EDGE_LOSS_PER_M * max(0.0, range_m - _EDGES_WHOLE_WITHIN_M)
    found, most_relief = None, limits * _MIN_RELIEF
    for index in np.argsort(-blame)[:3]:
        if blame[index] > most_relief:
            shift, loss = _best_shift(views[index], views[:index] + views[index + 1 :])
            relief, distance = blame[index] - loss, float(np.linalg.norm(shift))
            away = unit(views[index].sight_line_world_m)
            unexplained_m = np.linalg.norm(shift - np.clip(shift @ away, 0, edge_loss_m) * away)
            if relief > max(most_relief, _MIN_RELIEF_SHARE * blame[index]) and unexplained_m > limits * _MIN_SHIFT_M:
                found, most_relief = (views[index].name, distance), relief
    return found


def _views(sensors: Sequence[Sensor], points_world_m: Mapping[str, np.ndarray]) -> list[_SensorPoints]:
    own_m = [transform(invert(sensor.world_from_sensor), points_world_m[sensor.name]) for sensor in sensors]
    occlusions = list(map(OcclusionVolume, sensors, own_m))
    noises_m = filled_in([occlusion.noise_m() for occlusion in occlusions])
    views = []
    for sensor, points_m, occlusion, noise_m in zip(sensors, own_m, occlusions, noises_m, strict=True):
        # Golden-ratio steps, since even ones fall into stripes down an image.
        chosen = (np.arange(_PROBES) * 0.6180339887 % 1 * len(points_m)).astype(int)
        probes_m = transform(sensor.world_from_sensor, set_back(points_m[chosen], noise_m)).astype(float)
        sight_line_m = probes_m.mean(axis=0) - sensor.position_m
        views.append(_SensorPoints(sensor.name, occlusion, probes_m, invert(sensor.world_from_sensor), sight_line_m))
    return views


def _best_shift(suspect: _SensorPoints, others: Sequence[_SensorPoints]) -> tuple[np.ndarray, float]:
    """The shift of one sensor in the world that suits the others best, and the mean loss that is left."""
    shift, loss = np.zeros(3), 0.0
    for scale_m in (0.12, 0.08, 0.05, 0.03, 0.03, _SCALE_M):
        stiffness, pull, loss = np.eye(3), np.zeros(3), 0.0
        for other in others:
            for sign, seer, seen in ((1, other, suspect), (-1, suspect, other)):
                violation = seer.occlusion.violation(
                    seen.probes_world_m + sign * shift, seer.sensor_from_world, scale_m
                )
                stiffness += violation.stiffness
                pull += sign * violation.pull
                loss += violation.cost / max(violation.count, 1) / (2 * len(others))
        # Only the points that still miss pull, so a plain step always falls short.
        shift = shift + 1.5 * np.linalg.solve(stiffness, pull)
    return shift, loss
