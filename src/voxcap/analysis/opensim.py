"""A motion as the coordinates of OpenSim's full-body model (Rajagopal and others, 2016)."""

from dataclasses import replace

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.angles.joint_angles import SIDES, angles_of, cardan_rad, wrapped_deg
from voxcap.motion.angles.progression import direction_of_progression
from voxcap.motion.angles.segments import Segments, body_segments
from voxcap.motion.body_landmarks import ILIAC_SLOPE_RAD
from voxcap.motion.rotations import from_euler, turned
from voxcap.motion.skeleton import Motion
from voxcap.motion.standard_body import body_size

# The model clamps each coordinate to its range, in degrees or metres. A limb's are the same on both sides.
RANGES = {
    **dict.fromkeys(("pelvis_tilt", "pelvis_list", "pelvis_rotation"), (-90, 90)),
    "pelvis_tx": (-5, 5),
    "pelvis_ty": (-1, 2),
    "pelvis_tz": (-3, 3),
    **dict.fromkeys(("lumbar_extension", "lumbar_bending", "lumbar_rotation"), (-90, 90)),
    "hip_flexion": (-30, 120),
    "hip_adduction": (-50, 30),
    "hip_rotation": (-40, 40),
    "knee_angle": (0, 120),
    "ankle_angle": (-40, 30),
    "arm_flex": (-90, 90),
    "arm_add": (-120, 90),
    "arm_rot": (-90, 90),
    "elbow_flex": (0, 150),
    "pro_sup": (0, 90),
}
# The angle that each coordinate is made of, and so is no better than.
ANGLE_OF = {
    "pelvis_tilt": "pelvis_tilt",
    "pelvis_list": "pelvis_obliquity",
    "pelvis_rotation": "pelvis_rotation",
    "lumbar_extension": "spine_flexion",
    "lumbar_bending": "spine_bending",
    "lumbar_rotation": "spine_rotation",
    "hip_flexion": "hip_flexion",
    "hip_adduction": "hip_adduction",
    "hip_rotation": "hip_rotation",
    "knee_angle": "knee_flexion",
    "ankle_angle": "ankle_dorsiflexion",
    "arm_flex": "shoulder_flexion",
    "arm_add": "shoulder_abduction",
    "arm_rot": "shoulder_rotation",
    "elbow_flex": "elbow_flexion",
    "pro_sup": "forearm_pronation",
}

_ORIGIN_FROM_HIPS_M = np.array([0, -0.056, 0.078])  # the model's pelvis starts between the front of the hip bones
_THUMB_FORWARD_DEG = 90  # the model's forearm is at zero with the palm forward
_SAME_AS_OURS = ("hip_flexion", "hip_adduction", "hip_rotation", "knee_angle", "ankle_angle", "elbow_flex")
_ARM = ("arm_flex", "arm_add", "arm_rot")
_ROUNDING = 0.001  # of a range: clamping by less changes nothing that was measured
_MAX_TRADE_ERROR_DEG = 2.0  # about the noise of a shoulder's angles
_SWITCH_MARGIN_DEG = 30  # when neither solution is in range, how much nearer the other must be to be worth a jump


def opensim_coordinates(motion: Motion, convention: str = "upright") -> dict[str, np.ndarray]:
    """Each coordinate that the motion can give, as (F,) degrees or metres with NaN in gaps.

    The ground has Y up, and X along the person's first direction of progression. It is turned or moved if that brings
    the pelvis within the model's ranges. The zeros are the model's in either convention; "lab" adds what markers show.
    """
    segments = _model_segments(motion, convention)
    forward = direction_of_progression(motion.times_s, segments.positions_m)
    degrees = angles_of(motion, segments, forward).degrees
    axes = segments.world_from_segment
    world_from_ground = _ground(axes[:, j.PELVIS], forward)
    tilt, leftwards, rotation = np.degrees(cardan_rad(world_from_ground, axes[:, j.PELVIS]))
    offset_m = turned(axes[:, j.PELVIS], _ORIGIN_FROM_HIPS_M * (body_size(motion.positions_m) or 1))
    left, back, up = ((segments.positions_m[:, [j.LEFT_HIP, j.RIGHT_HIP]].mean(1) + offset_m) @ world_from_ground).T
    columns = {
        "pelvis_tilt": np.where(np.isnan(degrees["pelvis_tilt"]), np.nan, -tilt),
        "pelvis_list": -leftwards,
        "pelvis_rotation": _continuous(rotation),
        "pelvis_tx": -back + _shift_into_range(-back, "pelvis_tx"),
        "pelvis_ty": up,
        "pelvis_tz": -left + _shift_into_range(-left, "pelvis_tz"),
        "lumbar_extension": -degrees["spine_flexion"],
        "lumbar_bending": degrees["spine_bending"],
        "lumbar_rotation": degrees["spine_rotation"],
    }
    for side, sign in zip(SIDES, (1, -1), strict=True):
        hip = j.JOINT_INDEX[f"{side}_hip"]
        shoulder = j.JOINT_INDEX[f"{side}_shoulder"]
        arm_deg = np.degrees(cardan_rad(axes[:, j.SPINE], axes[:, shoulder])).T * [-1, sign, -sign]
        own = {name: degrees[f"{side}_{ANGLE_OF[name]}"] for name in _SAME_AS_OURS}
        own |= dict(zip(_ARM, _arm_within_ranges(arm_deg).T, strict=True))
        own["arm_rot"] = np.where(segments.twist_known[:, shoulder], own["arm_rot"], np.nan)
        own["pro_sup"] = degrees[f"{side}_forearm_pronation"] + _THUMB_FORWARD_DEG
        # A twist that shows only while the limb is bent would make OpenSim lose the whole limb in between.
        for turn, bend, root in (("hip_rotation", "knee_angle", hip), ("arm_rot", "elbow_flex", shoulder)):
            if not segments.twist_known[np.isfinite(own[bend]), root].all():
                del own[turn]
        columns |= {f"{name}_{side[0]}": values for name, values in own.items()}
    return {name: values for name, values in columns.items() if np.isfinite(values).any()}


def without_side(coordinate: str) -> str:
    return coordinate.removesuffix("_l").removesuffix("_r")


def out_of_range(columns: dict[str, np.ndarray]) -> dict[str, tuple[float, float]]:
    """The least and the greatest value of each coordinate that the model would clamp."""
    found = {}
    for name, values in columns.items():
        low, high = RANGES[without_side(name)]
        if _excess(values[np.isfinite(values)], low, high).max() > _ROUNDING * (high - low):
            found[name] = float(np.nanmin(values)), float(np.nanmax(values))
    return found


def _model_segments(motion: Motion, convention: str) -> Segments:
    """The model's pelvis is at zero when it is upright, and not when its iliac spines are level."""
    segments = body_segments(replace(motion, body_landmarks_m=None), convention=convention)
    if convention == "upright":
        return segments
    axes = segments.world_from_segment.copy()
    axes[:, j.PELVIS] = axes[:, j.PELVIS] @ from_euler("x", np.array([-ILIAC_SLOPE_RAD]))
    return replace(segments, world_from_segment=axes)


def _ground(world_from_pelvis: np.ndarray, forward: np.ndarray) -> np.ndarray:
    """`world_from_ground` (3, 3), in which the first direction of progression is -Y unless another fits better."""
    x, y = next(iter(forward[np.isfinite(forward).all(1)]), (0.0, -1.0))
    world_from_ground = from_euler("z", np.array([np.arctan2(x, -y)]))
    rotation_deg = _continuous(np.degrees(cardan_rad(world_from_ground, world_from_pelvis)[2]))
    return world_from_ground @ from_euler("z", np.radians([-_shift_into_range(rotation_deg, "pelvis_rotation")]))


def _shift_into_range(values: np.ndarray, name: str) -> float:
    """What centres the values (F,) in the coordinate's range; 0 if they are within it already, or never can be."""
    low, high = RANGES[name]
    known = values[np.isfinite(values)]
    if not _excess(known, low, high).any() or np.ptp(known) > high - low:
        return 0.0
    return float(low + high - known.min() - known.max()) / 2


def _arm_within_ranges(arm_deg: np.ndarray) -> np.ndarray:
    """(F, 3) of the two sets of angles that every rotation has, the one within the shoulder's ranges, or nearest."""
    low, high = np.transpose([RANGES[name] for name in _ARM])
    middle = (low + high) / 2
    both = middle + wrapped_deg(np.stack([arm_deg, arm_deg * [1, -1, 1] + 180], 1) - middle)
    chosen = np.zeros(len(both), int)
    current = 0
    for row, excess in enumerate(_excess(both, low, high).sum(2).tolist()):
        own, other = excess[current], excess[1 - current]
        if own > other and (other == 0 or own > other + _SWITCH_MARGIN_DEG):
            current = 1 - current
        chosen[row] = current
    return _traded_into_range(both[np.arange(len(both)), chosen], low, high)


def _traded_into_range(arm_deg: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """With the arm out to the side, flexion and rotation turn about nearly one line, so each can relieve the other.

    That is done in the frames (F, 3) in which it brings both within range, and hardly changes the pose.
    """
    result = arm_deg.copy()
    overlap = np.sin(np.radians(arm_deg[:, 1]))
    for giver, taker in ((0, 2), (2, 0)):
        traded = arm_deg.copy()
        traded[:, giver] = arm_deg[:, giver].clip(low[giver], high[giver])
        given_deg = arm_deg[:, giver] - traded[:, giver]
        traded[:, taker] += given_deg * overlap
        error_deg = abs(given_deg) * np.sqrt(1 - overlap**2)
        fits = (given_deg != 0) & (error_deg < _MAX_TRADE_ERROR_DEG) & ~_excess(traded, low, high).any(1)
        result[fits] = traded[fits]
    return result


def _excess(values: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
    return abs(values - values.clip(low, high))


def _continuous(degrees: np.ndarray) -> np.ndarray:
    """Without jumps of a whole turn, which OpenSim would filter and differentiate as movement."""
    result = degrees.copy()
    known = np.isfinite(degrees)
    result[known] = np.unwrap(degrees[known], period=360)
    return result
