"""Whether the floor that the depth shows is at z = 0, with Z up."""

from collections.abc import Mapping

import numpy as np

from voxcap.calibration.floor import Plane, find_floor, level_from_world
from voxcap.calibration.poses import make_pose, poses_of, transform, with_poses
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.motion.rotations import from_euler
from voxcap.tracking.rig.consistency import FLOOR_WITHIN_DEG, FLOOR_WITHIN_M, in_world, sees_floor, tilt_deg
from voxcap.tracking.rig.finding import Finding
from voxcap.tracking.rig.snapshots import Snapshots

_NEARLY_LEVEL_DEG = 15
_SAME_PITCH_DEG = 1.5
_SAME_HEIGHT_M = 0.15
_OTHER_AXIS_DEG = 45
_SUNK_M = 0.25  # how far under a floor someone's lowest points may seem to be
_LIFTED_M = 0.6  # and over it, with their feet out of view or only their moving parts known
_ALONG_BODY = 0.8  # a cosine
_AXES = ("X", "Y", "Z")


def level(rig: Rig, snapshots: Mapping[str, Snapshots]) -> tuple[Rig, list[Finding]]:
    """The rig standing on the floor that the depth shows, and a finding if it did not."""
    sensors = [sensor for sensor in rig.sensors if sensor.name in snapshots]
    if any(sees_floor(snapshots[each.name], snapshots[each.name].to_world(each)) for each in sensors):
        return rig, []
    if (pitch_deg := _shared_pitch_deg(sensors, snapshots)) is not None:
        turn = make_pose(from_euler("x", np.radians([pitch_deg])), np.zeros(3))
        message = (
            f"Every sensor sees a floor that is tilted by {abs(pitch_deg):.1f} degrees, in its own direction of view. "
            "These look like the colour cameras' poses: an Azure Kinect's depth camera points 6 degrees lower. "
            "Use the depth cameras' poses."
        )
        return with_poses(rig, poses_of(rig) @ turn), [Finding("floor", None, message)]

    people_m = _people_m(sensors, snapshots)
    floor = _seen_floor(sensors, snapshots, people_m) or _floor_under(sensors, people_m)
    if floor is None:
        return rig, []
    middle_m = np.median(people_m, axis=0) if len(people_m) else np.mean([each.position_m for each in sensors], axis=0)
    height_m = float(middle_m[2] - floor.heights_m(middle_m) * floor.normal[2])
    if tilt_deg(floor) < FLOOR_WITHIN_DEG and abs(height_m) < FLOOR_WITHIN_M:
        return rig, []
    findings = []
    if tilt_deg(floor) > _OTHER_AXIS_DEG:
        findings.append(Finding("axes", None, _wrong_axes(floor, sensors)))
        middle_m = np.zeros(3)  # turned about its own origin
    if not findings or abs(floor.offset_m) > FLOOR_WITHIN_M:
        place = f"{abs(floor.offset_m):.2f} m from the origin" if findings else f"at z = {height_m:.2f} m"
        message = (
            f"The floor in the depth is not at z = 0: it is {place}, and {tilt_deg(floor):.1f} degrees from level. "
            "Put the rig's origin on the floor, with Z up."
        )
        findings.append(Finding("floor", None, message))
    return with_poses(rig, level_from_world(floor, middle_m) @ poses_of(rig)), findings


def _wrong_axes(floor: Plane, sensors: list[Sensor]) -> str:
    axis = int(abs(floor.normal).argmax())
    cause = f"{_AXES[axis]} is {'up' if floor.normal[axis] > 0 else 'down'} in the rig's world"
    for sensor in sensors:
        if np.allclose(sensor.world_from_sensor, np.eye(4), atol=1e-3):
            cause += f", which is {sensor.name}'s own frame"
    return f"{cause}. Voxcap needs Z up and the floor at z = 0: turn every pose accordingly."


def _shared_pitch_deg(sensors: list[Sensor], snapshots: Mapping[str, Snapshots]) -> float | None:
    """The turn about each sensor's own x axis that levels its floor, if that is the same for all that see one."""
    pitches_deg = []
    for sensor in sensors:
        own = snapshots[sensor.name]
        for plane in own.planes:
            placed = in_world(plane, own.to_world(sensor))
            if tilt_deg(placed) < _NEARLY_LEVEL_DEG and abs(placed.heights_m(sensor.position_m * [1, 1, 0])) < (
                _SAME_HEIGHT_M
            ):
                up = sensor.world_from_sensor[2, :3]
                pitches_deg.append(np.degrees(np.cross(plane.normal, up)[0] / max(1 - up[0] ** 2, 0.1)))
                break
    if len(pitches_deg) < 2:
        return None
    pitch_deg = float(np.median(pitches_deg))
    is_shared = abs(np.array(pitches_deg) - pitch_deg).max() < _SAME_PITCH_DEG
    return pitch_deg if is_shared and abs(pitch_deg) > FLOOR_WITHIN_DEG else None


def _people_m(sensors: list[Sensor], snapshots: Mapping[str, Snapshots]) -> np.ndarray:
    return np.vstack(
        [
            transform(snapshots[sensor.name].to_world(sensor), points_m)
            for sensor in sensors
            for points_m in snapshots[sensor.name].people_points_m
        ]
    )


def _seen_floor(sensors: list[Sensor], snapshots: Mapping[str, Snapshots], people_m: np.ndarray) -> Plane | None:
    """A large plane with nothing under it, on which the people stand."""
    rooms_m = [
        snapshots[sensor.name].room_points_m * sensor.depth_scale / snapshots[sensor.name].nominal_scale
        for sensor in sensors
    ]
    poses = np.array([sensor.world_from_sensor for sensor in sensors])
    ups: list[np.ndarray | None] = [None, np.array([0, 0, 1.0])]
    if len(people_m):
        ups += [_long_axis(people_m), -_long_axis(people_m)]
    for up in ups:
        floor = find_floor(rooms_m, poses, up)
        if floor and (not len(people_m) or -_SUNK_M < np.percentile(floor.heights_m(people_m), 1) < _LIFTED_M):
            return floor
    return None


def _floor_under(sensors: list[Sensor], people_m: np.ndarray) -> Plane | None:
    """With no floor in view: the one under the people's feet, if they reach far below z = 0 or stand sideways."""
    if not len(people_m) or abs(lowest_m := float(np.percentile(people_m[:, 2], 1))) < _SUNK_M:
        return None
    image_up = -np.mean([sensor.world_from_sensor[:3, 1] for sensor in sensors], axis=0)
    axis = int(abs(image_up).argmax())
    up = np.eye(3)[axis] * np.sign(image_up[axis])
    if up[2] < 1 and abs(image_up[axis]) > _ALONG_BODY and abs(_long_axis(people_m)[axis]) > _ALONG_BODY:
        return Plane(up, -float(np.percentile(people_m @ up, 0.2)))
    return Plane(np.array([0, 0, 1.0]), -lowest_m) if lowest_m < 0 else None


def _long_axis(points_m: np.ndarray) -> np.ndarray:
    return np.linalg.eigh(np.cov(points_m.T))[1][:, 2]
