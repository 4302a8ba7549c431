"""A sensor's colour camera and its file, color.json."""

import json
from dataclasses import dataclass, field

import numpy as np

from voxcap.calibration.rig import _number, _numbers, _parse_pose
from voxcap.errors import VoxcapError
from voxcap.files import StrPath, read_json, write_text

COLOUR_CAMERA_VERSION = 1
MAX_COLOUR_SIDE = 8192
_MAX_OFFSET_M = 0.5
_MAX_FILE_BYTES = 100_000
_FIELDS = ("width", "height", "fx", "fy", "cx", "cy", "distortion", "depth_from_color")


@dataclass(frozen=True, eq=False, kw_only=True)
class ColourCamera:
    """A pinhole with OpenCV's axes and distortion (k1 k2 p1 p2 k3 k4 k5 k6).

    `depth_from_color` is a rigid 4x4 in metres, from this camera's frame to that of the depth camera beside it.
    """

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    depth_from_color: np.ndarray = field(default_factory=lambda: np.eye(4))

    @property
    def camera_matrix(self) -> np.ndarray:
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1.0]])


def write_colour_camera(path: StrPath, camera: ColourCamera) -> None:
    entry = {key: np.asarray(getattr(camera, key)).tolist() for key in _FIELDS}
    write_text(path, json.dumps({"version": COLOUR_CAMERA_VERSION, **entry}, indent=1) + "\n")


def read_colour_camera(path: StrPath) -> ColourCamera:
    """Read and check a color.json."""
    entry = read_json(path, _MAX_FILE_BYTES)
    try:
        version = entry.get("version") if isinstance(entry, dict) else None
        if not isinstance(version, int | float) or version < 1:
            raise ValueError(f'the field "version" is missing or is not a version. Set it to {COLOUR_CAMERA_VERSION}.')
        if version > COLOUR_CAMERA_VERSION:
            raise ValueError(
                f"it is format version {version}, and this Voxcap reads up to {COLOUR_CAMERA_VERSION}. Upgrade Voxcap."
            )
        return parse_colour_camera(entry)
    except ValueError as error:
        raise VoxcapError(f"{path}: {error}") from error


def parse_colour_camera(entry: dict) -> ColourCamera:
    """A camera from the fields of color.json. Raises ValueError with the cause and the remedy."""
    if missing := [key for key in _FIELDS if key not in entry]:
        raise ValueError(f'the field "{missing[0]}" is missing. Add it; a camera needs {", ".join(_FIELDS)}.')
    width, height = (_number(entry, key, 8, MAX_COLOUR_SIDE, "pixels") for key in ("width", "height"))
    if width % 1 or height % 1:
        raise ValueError(f"{width} x {height} is not an image size. Give whole numbers of pixels.")
    distortion = _numbers(entry, "distortion")
    if distortion.shape not in ((0,), (4,), (5,), (8,)):
        raise ValueError(f'"distortion" has {distortion.size} values. Give a list of 0, 4, 5 or 8, in OpenCV\'s order.')
    offset = _numbers(entry, "depth_from_color")
    if offset.shape == (4, 4) and (distance := np.linalg.norm(offset[:3, 3])) > _MAX_OFFSET_M:
        raise ValueError(
            f'"depth_from_color" puts the two cameras {distance:,.1f} m apart. Give the translation in metres.'
        )
    try:
        depth_from_color = _parse_pose(offset)
    except ValueError as error:
        raise ValueError(
            '"depth_from_color" is not a rigid 4x4 pose. Write it row by row, ending in [0, 0, 0, 1].'
        ) from error
    return ColourCamera(
        width=int(width),
        height=int(height),
        fx=_number(entry, "fx", 5, 50_000, "pixels"),
        fy=_number(entry, "fy", 5, 50_000, "pixels"),
        cx=_number(entry, "cx", -width, 2 * width, "pixels"),
        cy=_number(entry, "cy", -height, 2 * height, "pixels"),
        distortion=tuple(distortion.tolist()),
        depth_from_color=depth_from_color,
    )
