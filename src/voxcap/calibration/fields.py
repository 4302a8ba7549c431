"""The fields that rig.json and color.json share. Each parser raises ValueError with the cause and the remedy."""

from typing import Any

import numpy as np


def check_version(document: Any, newest: int) -> None:
    version = document.get("version") if isinstance(document, dict) else None
    if not isinstance(version, int | float) or version < 1:
        raise ValueError('the field "version" is missing or is not a version number. Set it to 1.')
    if version > newest:
        raise ValueError(f"it is format version {version}, and this Voxcap reads up to {newest}. Upgrade Voxcap.")


def parse_lens(entry: dict[str, Any], max_side: int) -> dict[str, Any]:
    """The image size, the pinhole and the distortion."""
    width, height = (parse_number(entry, key, 8, max_side, "pixels") for key in ("width", "height"))
    if width % 1 or height % 1:
        raise ValueError(f"{width} x {height} is not an image size. Give whole numbers of pixels.")
    distortion = parse_numbers(entry, "distortion")
    if distortion.shape not in ((0,), (4,), (5,), (8,)):
        raise ValueError(f'"distortion" has {distortion.size} values. Give a list of 0, 4, 5 or 8, in OpenCV\'s order.')
    return {
        "width": int(width),
        "height": int(height),
        "fx": parse_number(entry, "fx", 5, 50_000, "pixels"),
        "fy": parse_number(entry, "fy", 5, 50_000, "pixels"),
        "cx": parse_number(entry, "cx", -width, 2 * width, "pixels"),
        "cy": parse_number(entry, "cy", -height, 2 * height, "pixels"),
        "distortion": tuple(distortion.tolist()),
    }


def parse_pose(entry: dict[str, Any], key: str, max_distance_m: float) -> np.ndarray:
    pose = parse_numbers(entry, key)
    if pose.shape != (4, 4) or not np.allclose(pose[3], [0, 0, 0, 1], atol=1e-6):
        raise ValueError(f'"{key}" is not a rigid 4x4 pose. Write it row by row, ending in [0, 0, 0, 1].')
    rotation = pose[:3, :3]
    if not np.allclose(rotation.T @ rotation, np.eye(3), atol=5e-3) or np.linalg.det(rotation) < 0:
        raise ValueError(f'"{key}" is not rigid: it scales, shears or mirrors. Make its upper left 3x3 a rotation.')
    if (distance := np.linalg.norm(pose[:3, 3])) > max_distance_m:
        raise ValueError(
            f'"{key}" has a translation of {distance:,.1f} m, which looks like millimetres. '
            "Give the translation in metres."
        )
    return pose


def parse_numbers(entry: dict[str, Any], key: str) -> np.ndarray:
    try:
        values = np.array(entry[key], float)
    except (TypeError, ValueError, OverflowError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise ValueError(f'"{key}" is {entry[key]!r:.80}. Give finite numbers, with a decimal point.')
    return values


def parse_number(entry: dict[str, Any], key: str, low: float, high: float, unit: str) -> float:
    value = parse_numbers(entry, key)
    if value.shape or not low <= value <= high:
        raise ValueError(f'"{key}" is {entry[key]!r:.80}. Give one number from {low:g} to {high:g}, in {unit}.')
    return float(value)
