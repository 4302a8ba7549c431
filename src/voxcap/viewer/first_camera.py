"""Where the browser's camera starts."""

import numpy as np

FIELD_OF_VIEW_RAD = np.radians(60)  # from top to bottom

_USUAL_AZIMUTH_DEG = -75.0  # a little to the side of someone who faces -Y
_ELEVATION_RAD = np.radians(16)
_TRIED_TURNS_DEG = np.array(sorted(range(-180, 180, 5), key=abs))
_OUTLINE_RADIUS_M = 0.4  # of a sensor as drawn
_CLEAR_RAD = np.radians(12)  # from the middle of the picture to either side: a person with their arms out
_TOO_CLOSE_M = 1.5  # an outline that is nearer than this has to be out of the picture
_HALF_VIEW_RAD = np.radians(60)  # to either side, with room to spare on a wide screen


def first_camera_m(centre_m: np.ndarray, distance_m: float, sensors_m: np.ndarray) -> np.ndarray:
    """A place (3,) from which no sensor at `sensors_m` (N, 3) is drawn over `centre_m`, or large beside it.

    It is the nearest such place to the usual one, or else the clearest.
    """
    azimuths_rad = np.radians(_USUAL_AZIMUTH_DEG + _TRIED_TURNS_DEG)
    outwards = np.exp(1j * azimuths_rad)  # places on the floor plan are complex numbers
    cameras = distance_m * np.cos(_ELEVATION_RAD) * outwards
    sensors = (sensors_m - centre_m) @ np.array([1, 1j, 0])
    seen = (sensors - cameras[:, None]) / -outwards[:, None]  # real is ahead, imaginary to the left
    ranges_m = np.abs(seen)
    covered_rad = np.arcsin(_OUTLINE_RADIUS_M / ranges_m.clip(_OUTLINE_RADIUS_M))
    clear_rad = np.abs(np.angle(seen)) - np.where(ranges_m < _OUTLINE_RADIUS_M, np.pi, covered_rad)
    needed_rad = np.where(ranges_m < _TOO_CLOSE_M, _HALF_VIEW_RAD, _CLEAR_RAD)
    best = cameras[(clear_rad - needed_rad).min(1, initial=0.0).argmax()]
    return centre_m + np.array([best.real, best.imag, distance_m * np.sin(_ELEVATION_RAD)])
