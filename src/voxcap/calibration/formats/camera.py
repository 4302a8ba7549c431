"""One camera as another program's file gives it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from voxcap.calibration.poses import from_rotation_vector

MAX_FILE_BYTES = 1_000_000
_DISTORTION_LENGTHS = (0, 4, 5, 8)


@dataclass(frozen=True, eq=False, kw_only=True)
class Camera:
    """OpenCV's conventions, in the file's own unit of length.

    Attributes:
        matrix: (3, 3) with the focal lengths and the centre, in pixels.
        size: width and height in pixels, if the file gives them.
        camera_from_world: (4, 4)
    """

    name: str
    matrix: np.ndarray
    distortion: tuple[float, ...]
    size: tuple[int, int] | None
    camera_from_world: np.ndarray


def numbers(value: Any, what: str, *counts: int) -> np.ndarray:
    """A flat array with one of these lengths, or of any if none is given. Raises ValueError, which names `what`."""
    try:
        values = np.array(value, float).ravel()
    except (TypeError, ValueError, OverflowError):
        values = np.array([np.nan])
    if not np.isfinite(values).all() or (counts and len(values) not in counts):
        amount = " or ".join(map(str, counts)) or "a list of"
        raise ValueError(f"{what} is missing, or is not {amount} numbers. Calibrate that camera, or remove it.")
    return values


def distortion_of(value: Any, what: str) -> tuple[float, ...]:
    """OpenCV's terms, padded to a length that a rig takes."""
    terms = numbers([] if value is None else value, what)
    if terms[max(_DISTORTION_LENGTHS) :].any():
        raise ValueError(f"{what} has thin-prism or tilt terms. Calibrate with at most 8 distortion terms.")
    terms = terms[: max(_DISTORTION_LENGTHS)]
    length = min(length for length in _DISTORTION_LENGTHS if length >= len(terms))
    return (*terms.tolist(), *(0.0,) * (length - len(terms)))


def pose_of(rotation: Any, translation: Any, name: str) -> np.ndarray:
    """(4, 4) from a Rodrigues vector or a matrix, and a translation."""
    values = numbers(rotation, f"{name}'s rotation", 3, 9)
    pose = np.eye(4)
    pose[:3, :3] = from_rotation_vector(values) if len(values) == 3 else values.reshape(3, 3)
    pose[:3, 3] = numbers(translation, f"{name}'s translation", 3)
    return pose


def size_of(value: Any, what: str) -> tuple[int, int]:
    width, height = numbers(value, what, 2)
    return round(width), round(height)
