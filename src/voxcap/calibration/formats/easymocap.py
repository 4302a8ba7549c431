"""EasyMocap's intri.yml and extri.yml, which are in OpenCV's dialect of YAML."""

import re
from pathlib import Path
from typing import Any

import cv2

from voxcap.calibration.formats.camera import MAX_FILE_BYTES, Camera, distortion_of, numbers, pose_of
from voxcap.files import read_text

_FILE_NAMES = ("intri", "extri")
_MAX_BRACKETS = 2000  # OpenCV's parser recurses on each, and 32 cameras need under 200


def read_easymocap(path: Path) -> list[Camera]:
    """From either file, with the other beside it, or from one file that holds both. Raises ValueError."""
    fields = _fields(path)
    for own, other in (_FILE_NAMES, _FILE_NAMES[::-1]):
        partner = path.with_name(re.sub(own, other, path.name, flags=re.IGNORECASE))
        if partner != path and partner.exists():
            fields = _fields(partner) | fields
    if not isinstance(fields.get("names"), list):
        raise ValueError('it has no "names" list. Give EasyMocap\'s intri.yml or extri.yml.')
    return [_camera(name, fields) for name in map(_name, fields["names"]) if name != "none"]


def _name(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _camera(name: str, fields: dict[str, Any]) -> Camera:
    key = name.split(".")[0]
    if f"K_{key}" not in fields or f"T_{key}" not in fields:
        raise ValueError(f"K_{key} or T_{key} is missing. Keep intri.yml and extri.yml together in one folder.")
    width = fields.get(f"W_{key}")
    height = fields.get(f"H_{key}")
    has_size = isinstance(width, float) and isinstance(height, float) and 0 < width * height < 1e9 and width > 0
    return Camera(
        name=key,
        matrix=numbers(fields[f"K_{key}"], f"K_{key}", 9).reshape(3, 3),
        distortion=distortion_of(fields.get(f"dist_{key}", fields.get(f"D_{key}")), f"dist_{key}"),
        size=(int(fields[f"W_{key}"]), int(fields[f"H_{key}"])) if has_size else None,
        camera_from_world=pose_of(fields.get(f"R_{key}", fields.get(f"Rot_{key}")), fields[f"T_{key}"], key),
    )


def _fields(path: Path) -> dict[str, Any]:
    lines = read_text(path, MAX_FILE_BYTES).split("\n")
    text = "\n".join(line for line in lines if line.strip() and not line.startswith(("%YAML", "---")))
    if text.count("[") + text.count("{") + text.count("- ") > _MAX_BRACKETS:
        raise ValueError("it holds far more than a rig's cameras. Check that it is the right file.")
    try:
        storage = cv2.FileStorage(f"%YAML:1.0\n---\n{text}\n", cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        return {key: _value(storage.getNode(key)) for key in storage.root().keys()}  # noqa: SIM118
    except (cv2.error, SystemError) as error:
        raise ValueError(f"{path.name} is cut off or is not OpenCV's YAML. Write it again from EasyMocap.") from error


def _value(node: cv2.FileNode) -> Any:
    if node.isSeq():
        return [_value(node.at(index)) for index in range(node.size())]
    if node.isMap():
        return _value(node.getNode("data"))
    return node.string() if node.isString() else node.real() if node.isReal() or node.isInt() else None
