"""A sensor's colour camera and its file, color.json."""

import json
from dataclasses import dataclass, field

import numpy as np

from voxcap.calibration.fields import check_version, parse_lens, parse_pose
from voxcap.calibration.pinhole import LENS_FIELDS, Pinhole
from voxcap.errors import about
from voxcap.files import StrPath, read_json, write_text

COLOUR_CAMERA_VERSION = 1
MAX_COLOUR_SIDE = 8192
_MAX_OFFSET_M = 0.5
_MAX_FILE_BYTES = 100_000
_FIELDS = (*LENS_FIELDS, "depth_from_color")


@dataclass(frozen=True, eq=False, kw_only=True)
class ColourCamera(Pinhole):
    """`depth_from_color` is a rigid 4x4 in metres, from this camera's frame to that of the depth camera beside it."""

    depth_from_color: np.ndarray = field(default_factory=lambda: np.eye(4))


def write_colour_camera(path: StrPath, camera: ColourCamera) -> None:
    entry = {key: np.asarray(getattr(camera, key)).tolist() for key in _FIELDS}
    write_text(path, json.dumps({"version": COLOUR_CAMERA_VERSION, **entry}, indent=1) + "\n")


def read_colour_camera(path: StrPath) -> ColourCamera:
    """Read and check a color.json."""
    entry = read_json(path, _MAX_FILE_BYTES)
    with about(path, kind=ValueError):
        check_version(entry, COLOUR_CAMERA_VERSION)
        return parse_colour_camera(entry)


def parse_colour_camera(entry: dict) -> ColourCamera:
    """A camera from the fields of color.json. Raises ValueError with the cause and the remedy."""
    if missing := [key for key in _FIELDS if key not in entry]:
        raise ValueError(f'the field "{missing[0]}" is missing. Add it; a camera needs {", ".join(_FIELDS)}.')
    lens = parse_lens(entry, MAX_COLOUR_SIDE)
    return ColourCamera(**lens, depth_from_color=parse_pose(entry, "depth_from_color", _MAX_OFFSET_M))
