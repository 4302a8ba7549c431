"""Hip centres from markers on the pelvis."""

import numpy as np

from voxcap.motion.recognition import marker_names as named
from voxcap.motion.recognition.names import NamedPoints
from voxcap.motion.rotations import unit
from voxcap.motion.standard_body import known_median

_MAX_WAIST_WIDTH_M = 0.27  # markers on a belt may be further apart than an adult's iliac spines, which this is not
_OPPOSED = -0.5  # the cosine of 120 degrees


def hip_centres(points: NamedPoints, units_per_m: float, notes: set[str]) -> np.ndarray:
    """(F, 2, 3), left and right, by Harrington and others' regression (2007) on the width and depth of the pelvis."""
    front, across, ahead = _landmarks(points)
    width, depth = (known_median(np.linalg.norm(span, axis=1)) for span in (across, ahead))
    if np.isnan(depth):
        return _from_trochanters(points, notes)
    if units_per_m and np.isnan(points.both(named.ASIS)).all():
        width = min(width, _MAX_WAIST_WIDTH_M * units_per_m)
    left = unit(across)
    up = unit(np.cross(ahead, left))
    middle = front - (0.24 * depth + 0.0099 * units_per_m) * np.cross(left, up)
    middle -= (0.30 * width + 0.0109 * units_per_m) * (-up if _points_down(points, front, up) else up)
    sideways = (0.33 * width + 0.0073 * units_per_m) * left
    return np.stack([middle + sideways, middle - sideways], 1)


def pelvis_normal(points: NamedPoints) -> np.ndarray:
    """(F, 3): up through the pelvis, or down in a mirror image. NaN without its markers."""
    _, across, ahead = _landmarks(points)
    return unit(np.cross(ahead, across))


def _landmarks(points: NamedPoints) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The middle of the front, the span from right to left, and that from back to front."""
    spines = points.both(f"{named.ASIS} {named.FRONT_WAIST}")
    back = points.both(f"{named.PSIS} {named.BACK_WAIST}").mean(1)
    if np.isnan(back).all() and (sacrum := points.at(named.SACRUM)) is not None:
        back = sacrum
    return spines.mean(1), spines[:, 0] - spines[:, 1], spines.mean(1) - back


def _points_down(points: NamedPoints, front: np.ndarray, normal: np.ndarray) -> bool:
    """Whether the normal leads away from the shoulders, or else towards the feet, as in a mirror image."""
    for sign, names in (
        (1, named.ACROMION),
        (-1, f"{named.HINGES['ankle'][0]} {named.HEEL} {named.HINGES['knee'][0]}"),
    ):
        cosine = known_median(sign * (unit(points.both(names) - front[:, None]) * normal[:, None]).sum(-1))
        if np.isfinite(cosine):
            return cosine < _OPPOSED
    return False


def _from_trochanters(points: NamedPoints, notes: set[str]) -> np.ndarray:
    """A quarter of the way from each greater trochanter to the other."""
    outer = points.both(named.TROCHANTER)
    hips = 0.75 * outer + 0.25 * outer[:, ::-1]
    if np.isfinite(hips).any():
        notes.add("hips were estimated from the trochanters")
    return hips
