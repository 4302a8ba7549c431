"""The TOML of Anipose, Pose2Sim and caliscope: a table for each camera, with poses from the world to the camera."""

import tomllib
from pathlib import Path
from typing import Any

from voxcap.calibration.formats.camera import MAX_FILE_BYTES, Camera, distortion_of, numbers, pose_of, size_of
from voxcap.files import read_text


def read_camera_toml(path: Path) -> list[Camera]:
    """Raises ValueError with the cause and the remedy."""
    try:
        document = tomllib.loads(read_text(path, MAX_FILE_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"it is cut off or is not TOML ({error}). Mend that place, or write it again.") from error
    if isinstance(document.get("cameras"), dict):  # caliscope numbers its cameras, and names their files cam_0 ...
        document = {f"cam_{number}": table for number, table in document["cameras"].items()}
    tables = {key: table for key, table in document.items() if isinstance(table, dict) and "matrix" in table}
    return [_camera(str(table.get("name", key)), table) for key, table in tables.items() if not table.get("ignore")]


def _camera(name: str, table: dict[str, Any]) -> Camera:
    if table.get("fisheye"):
        raise ValueError(f"{name} has a fisheye lens model, which Voxcap lacks. Calibrate with the ordinary model.")
    return Camera(
        name=name,
        matrix=numbers(table["matrix"], f"{name}'s matrix", 9).reshape(3, 3),
        distortion=distortion_of(table.get("distortions"), f"{name}'s distortions"),
        size=size_of(table["size"], f"{name}'s size") if "size" in table else None,
        camera_from_world=pose_of(table.get("rotation"), table.get("translation"), name),
    )
