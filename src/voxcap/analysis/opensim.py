"""A motion as the coordinates of OpenSim's full-body model (Rajagopal and others, 2016)."""

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.angles.joint_angles import SIDES, angles_of, cardan_rad
from voxcap.motion.angles.progression import direction_of_progression
from voxcap.motion.angles.segments import body_segments
from voxcap.motion.rotations import from_euler, turned
from voxcap.motion.skeleton import Motion
from voxcap.motion.standard_body import body_size

_ORIGIN_FROM_HIPS_M = np.array([0, -0.056, 0.078])  # the model's pelvis starts between the front of the hip bones
_THUMB_FORWARD_DEG = 90  # the model's forearm is at zero with the palm forward
_RENAMED = {
    "hip_flexion": "hip_flexion",
    "hip_adduction": "hip_adduction",
    "hip_rotation": "hip_rotation",
    "knee_angle": "knee_flexion",
    "ankle_angle": "ankle_dorsiflexion",
    "elbow_flex": "elbow_flexion",
}


def opensim_coordinates(motion: Motion) -> dict[str, np.ndarray]:
    """Each coordinate that the motion can give, as (F,) degrees or metres with NaN in gaps.

    The ground has Y up, and X along the person's first direction of progression.
    """
    segments = body_segments(motion)
    forward = direction_of_progression(motion.times_s, segments.positions_m)
    degrees, axes = angles_of(motion, segments, forward).degrees, segments.world_from_segment
    x, y = next(iter(forward[np.isfinite(forward).all(1)]), (0.0, -1.0))
    world_from_ground = from_euler("z", np.array([np.arctan2(x, -y)]))
    tilt, leftwards, rotation = np.degrees(cardan_rad(world_from_ground, axes[:, j.PELVIS]))
    offset_m = turned(axes[:, j.PELVIS], _ORIGIN_FROM_HIPS_M * (body_size(motion.positions_m) or 1))
    left, back, up = ((segments.positions_m[:, [j.LEFT_HIP, j.RIGHT_HIP]].mean(1) + offset_m) @ world_from_ground).T
    columns = {
        "pelvis_tilt": np.where(np.isnan(degrees["pelvis_tilt"]), np.nan, -tilt),
        "pelvis_list": -leftwards,
        "pelvis_rotation": _continuous(rotation),
        "pelvis_tx": -back,
        "pelvis_ty": up,
        "pelvis_tz": -left,
        "lumbar_extension": -degrees["spine_flexion"],
        "lumbar_bending": degrees["spine_bending"],
        "lumbar_rotation": degrees["spine_rotation"],
    }
    for side, sign in zip(SIDES, (1, -1), strict=True):
        hip, shoulder = j.JOINT_INDEX[f"{side}_hip"], j.JOINT_INDEX[f"{side}_shoulder"]
        extension, rightwards, twist = np.degrees(cardan_rad(axes[:, j.SPINE], axes[:, shoulder]))
        own = {name: degrees[f"{side}_{ours}"] for name, ours in _RENAMED.items()} | {
            "arm_flex": _continuous(-extension),
            "arm_add": sign * rightwards,
            "arm_rot": _continuous(np.where(segments.twist_known[:, shoulder], -sign * twist, np.nan)),
            "pro_sup": degrees[f"{side}_forearm_pronation"] + _THUMB_FORWARD_DEG,
        }
        # A twist that shows only while the limb is bent would make OpenSim lose the whole limb in between.
        for turn, bend, root in (("hip_rotation", "knee_angle", hip), ("arm_rot", "elbow_flex", shoulder)):
            if not segments.twist_known[np.isfinite(own[bend]), root].all():
                del own[turn]
        columns |= {f"{name}_{side[0]}": values for name, values in own.items()}
    return {name: values for name, values in columns.items() if np.isfinite(values).any()}


def _continuous(degrees: np.ndarray) -> np.ndarray:
    """Without jumps of a whole turn, which OpenSim would filter and differentiate as movement."""
    result, known = degrees.copy(), np.isfinite(degrees)
    result[known] = np.unwrap(degrees[known], period=360)
    return result
