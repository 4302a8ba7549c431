"""Open3D's camera files. Their matrices are stored column by column, and `extrinsic` is camera from world."""

from typing import Any

import numpy as np

from voxcap.calibration.formats.camera import Camera, numbers, size_of


def is_open3d(document: Any) -> bool:
    return isinstance(document, dict) and "sensors" not in document and bool({"extrinsic", "parameters"} & {*document})


def open3d_cameras(document: dict[str, Any], file_stem: str) -> list[Camera]:
    """Those of a PinholeCameraTrajectory, named cam0, cam1 and so on, or the one of PinholeCameraParameters."""
    if "parameters" not in document:
        return [_camera(file_stem, document)]
    if not isinstance(document["parameters"], list):
        raise ValueError('"parameters" is not a list. Write it with open3d.io.write_pinhole_camera_trajectory.')
    return [_camera(f"cam{index}", entry) for index, entry in enumerate(document["parameters"])]


def open3d_lens(name: str, intrinsic: Any) -> Camera:
    """A camera at the origin, from a PinholeCameraIntrinsic."""
    return _camera(name, {"intrinsic": intrinsic, "extrinsic": np.eye(4)})


def _camera(name: str, entry: Any) -> Camera:
    if not isinstance(entry, dict) or not isinstance(intrinsic := entry.get("intrinsic"), dict):
        raise ValueError(f'{name} has no "intrinsic". Write the file again from Open3D.')
    return Camera(
        name=name,
        matrix=_square(intrinsic.get("intrinsic_matrix"), f"{name}'s intrinsic_matrix", 3),
        distortion=(),
        size=size_of([intrinsic.get("width"), intrinsic.get("height")], f"{name}'s width and height"),
        camera_from_world=_square(entry.get("extrinsic"), f"{name}'s extrinsic", 4),
    )


def _square(value: Any, what: str, side: int) -> np.ndarray:
    """Scripts also write these row by row, which shows in a last row that is not 0, ..., 0, 1."""
    matrix = numbers(value, what, side * side).reshape(side, side).T
    return matrix.T if matrix[-1, :-1].any() else matrix
