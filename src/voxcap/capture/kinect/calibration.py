"""An Azure Kinect's or a Femto's factory calibration, the JSON that the device holds and its recordings carry."""

import json
from typing import Any

import numpy as np

from voxcap.calibration.colour_camera import ColourCamera
from voxcap.calibration.sensor import Sensor

# Image size: the depth mode, the side of the whole binned sensor, and the image's left and top edges on it.
DEPTH_MODES = {
    (320, 288): ("NFOV_2X2BINNED", 512, 96, 90),
    (640, 576): ("NFOV_UNBINNED", 1024, 192, 180),
    (512, 512): ("WFOV_2X2BINNED", 512, 0, 0),
    (1024, 1024): ("WFOV_UNBINNED", 1024, 0, 0),
}


def depth_sensor(calibration: str | bytes, name: str, size: tuple[int, int]) -> Sensor:
    """The depth camera in the mode that gives images of this (width, height). Raises ValueError."""
    if size not in DEPTH_MODES:
        raise ValueError(f"{size[0]} x {size[1]} is not an Azure Kinect depth mode")
    _, side, left, top = DEPTH_MODES[size]
    parameters, _, _ = _camera(calibration, "D0")
    return Sensor(name=name, width=size[0], height=size[1], **_lens(parameters, side, side, left, top))


def colour_camera(calibration: str | bytes, size: tuple[int, int]) -> ColourCamera | None:
    """The colour camera at this (width, height), or None if the calibration does not cover it. Raises ValueError."""
    parameters, aspect, color_from_depth = _camera(calibration, "PV0")
    width, height = size
    # Every mode spans the sensor's whole width, and shares its middle with the calibrated area.
    calibrated_height = width * aspect
    if height > calibrated_height + 1:  # a 4:3 mode of a 16:9 sensor, which must cut off the sides instead
        return None
    lens = _lens(parameters, width, calibrated_height, 0, (calibrated_height - height) / 2)
    return ColourCamera(width=width, height=height, depth_from_color=np.linalg.inv(color_from_depth), **lens)


def _camera(calibration: str | bytes, location: str) -> tuple[list[float], float, np.ndarray]:
    """A camera's lens parameters, the height of its calibrated area over the width, and camera_from_depth."""
    text = calibration.decode("utf-8", "replace") if isinstance(calibration, bytes) else calibration
    try:
        # Whatever follows the JSON is left: a closing NUL from Microsoft's library, but not from Orbbec's.
        cameras = json.JSONDecoder().raw_decode(text.lstrip())[0]["CalibrationInformation"]["Cameras"]
        camera = next(c for c in cameras if c["Location"] == f"CALIBRATION_CameraLocation{location}")
        model = camera["Intrinsics"]["ModelType"]
        parameters = np.array(camera["Intrinsics"]["ModelParameters"], float).reshape(-1)
        camera_from_depth = np.eye(4)
        camera_from_depth[:3, :3] = np.reshape(camera["Rt"]["Rotation"], (3, 3))
        camera_from_depth[:3, 3] = camera["Rt"]["Translation"]
        aspect = camera["SensorHeight"] / camera["SensorWidth"]
    except (ValueError, LookupError, TypeError, StopIteration, ZeroDivisionError, RecursionError) as error:
        raise ValueError("its factory calibration is damaged") from error
    if len(parameters) < 14 or not np.isfinite(parameters).all() or parameters[2:4].min() <= 0:
        raise ValueError("its factory calibration is damaged")
    if model != "CALIBRATION_LensDistortionModelBrownConrady":
        raise ValueError(f"its lens model, {model}, is that of a prototype and is not supported")
    return parameters.tolist(), aspect, camera_from_depth


def _lens(parameters: list[float], width: float, height: float, left: float, top: float) -> dict[str, Any]:
    # The factory gives shares of the calibrated area, measured from its corner rather than from a pixel's centre.
    cx, cy, fx, fy, k1, k2, k3, k4, k5, k6, _, _, p2, p1 = parameters[:14]
    return {
        "fx": fx * width,
        "fy": fy * height,
        "cx": cx * width - left - 0.5,
        "cy": cy * height - top - 0.5,
        "distortion": (k1, k2, p1, p2, k3, k4, k5, k6),
    }
