"""What the page's 3D view is sent: sensors, people and points, as JSON data. Large arrays are base64."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import cv2
import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.motion.joints import JOINTS, PARENTS
from voxcap.motion.skeleton import Skeleton, SkinnedMesh
from voxcap.reports.body_surface import body_colour
from voxcap.simulation.sensors import middle_of
from voxcap.viewer.first_camera import FIELD_OF_VIEW_RAD, first_camera_m

_HIP_HEIGHT_M = 0.9
_DEPTH_POINTS = 60_000
_BONES_A_VERTEX = 4


def numbers(values: Any, decimals: int = 4) -> list[float | None]:
    """Flat, with None for NaN."""
    return [value if value == value else None for value in np.ravel(values).astype(float).round(decimals).tolist()]


def stage_data(rig: Rig | None, centre_m: np.ndarray | None = None, distance_m: float = 2.8) -> dict[str, Any]:
    """What does not move: the sensors, the skeleton's layout and the first camera."""
    sensors = () if rig is None else rig.sensors
    if centre_m is None:
        centre_m = np.add((0, 0, 0) if rig is None else middle_of(rig), (0, 0, _HIP_HEIGHT_M))
    sensors_m = np.reshape([sensor.position_m for sensor in sensors], (-1, 3))
    return {
        "joints": JOINTS,
        "parents": [int(parent) for parent in PARENTS],
        "centre_m": numbers(centre_m),
        "camera_m": numbers(first_camera_m(centre_m, distance_m, sensors_m)),
        "field_of_view_deg": float(np.degrees(FIELD_OF_VIEW_RAD)),
        "sensors": [
            {
                "name": sensor.name,
                "world_from_sensor": numbers(sensor.world_from_sensor),
                "half_view": [sensor.width / 2 / sensor.fx, sensor.height / 2 / sensor.fy],
            }
            for sensor in sensors
        ],
    }


def person_label(skeleton: Skeleton, names: Mapping[str, str] | None = None) -> str:
    """`names` gives what to show for a stored subject's name."""
    if skeleton.name is None:
        return f"Person {skeleton.person}"
    return (names or {}).get(skeleton.name, skeleton.name)


def people_data(
    skeletons: Sequence[Skeleton], meshes_held: str, names: Mapping[str, str] | None = None
) -> list[dict[str, Any]]:
    """The page bends each body itself, so a mesh is sent only if its person is not in `meshes_held`, as in "0,2"."""
    people = []
    for skeleton in skeletons:
        if not np.isfinite(skeleton.positions_m).any():
            continue
        person = {
            "person": int(skeleton.person),
            "label": person_label(skeleton, names),
            "colour": "#{:02x}{:02x}{:02x}".format(*body_colour(skeleton.person)),
            "positions_m": numbers(skeleton.positions_m),
        }
        if skeleton.mesh is not None and skeleton.world_from_bone is not None:
            person["world_from_bone"] = numbers(skeleton.world_from_bone)
            if str(skeleton.person) not in meshes_held.split(","):
                person["mesh"] = _mesh_data(skeleton.mesh)
        people.append(person)
    return people


def cloud_data(points_m: np.ndarray, colours: np.ndarray) -> dict[str, str]:
    return {"points_m": _packed(points_m, "<f4"), "colours": _packed(colours, "u1")}


def depth_data(rig: Rig, depth: Mapping[str, np.ndarray]) -> dict[str, str]:
    """What the sensors see, in one colour each: a sensor that has been moved shows as a second surface."""
    sensors = rig.sensors
    stride = max(1, round(np.sqrt(sum(sensor.width * sensor.height for sensor in sensors) / _DEPTH_POINTS)))
    clouds_m = [s.unproject(depth[s.name], stride) if s.name in depth else np.empty((0, 3)) for s in sensors]
    hues = np.array([[(180 * index // len(sensors), 110, 95) for index in range(len(sensors))]], np.uint8)
    colours = np.repeat(cv2.cvtColor(hues, cv2.COLOR_HSV2RGB)[0], [len(cloud) for cloud in clouds_m], axis=0)
    return cloud_data(np.concatenate(clouds_m), colours)


def _mesh_data(mesh: SkinnedMesh) -> dict[str, Any]:
    bones = np.argsort(-mesh.weights, axis=1)[:, :_BONES_A_VERTEX]
    weights = np.take_along_axis(mesh.weights, bones, axis=1)
    return {
        "vertices_m": _packed(mesh.vertices_m, "<f4"),
        "faces": _packed(mesh.faces, "<u4"),
        "bones": _packed(bones, "u1"),
        "weights": _packed(weights / weights.sum(axis=1, keepdims=True), "<f4"),
        "joints_m": numbers(mesh.joints_m),
    }


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()
