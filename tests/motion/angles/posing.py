"""A body posed by SciPy from clinical angles, as an independent route to them."""

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap import JOINTS, Motion
from voxcap.motion.joints import PARENTS
from voxcap.motion.standard_body import FROM_PARENT_M

LEFT, BACK, UP = np.eye(3)


def turn(*axes_and_degrees):
    """Each turn is about the axes as the earlier ones left them."""
    result = Rotation.identity()
    for axis, degrees in axes_and_degrees:
        result = result * Rotation.from_rotvec(np.multiply(axis, degrees), degrees=True)
    return result


def posed(*poses, rotations=True):
    """One frame for each dictionary of angles."""
    positions_m, bones = (np.array(each) for each in zip(*map(_pose, poses), strict=True))
    frames = np.arange(len(poses))
    return Motion(
        frames=frames,
        times_s=frames / 30,
        positions_m=positions_m,
        confidence=np.ones((len(poses), 20)),
        world_from_bone=bones if rotations else None,
    )


def _pose(angles):
    def about(**axes):
        return turn(*((axis, angles.get(prefix + name, 0)) for name, axis in axes.items()))

    prefix = ""
    local = {
        "pelvis": about(heading=UP, pelvis_obliquity=-BACK, pelvis_tilt=LEFT),
        "spine": about(spine_flexion=LEFT, spine_bending=-BACK, spine_rotation=UP),
        "head": about(head_flexion=LEFT, head_bending=-BACK, head_rotation=UP),
    }
    lowered = {}
    for prefix, sign in (("left_", 1), ("right_", -1)):
        inwards, raised = (
            -sign * UP,
            np.array([angles.get(f"{prefix}shoulder_{n}", 0) for n in ("flexion", "abduction")]),
        )
        local |= {
            f"{prefix}hip": about(hip_flexion=-LEFT, hip_adduction=sign * BACK, hip_rotation=inwards),
            f"{prefix}knee": about(knee_flexion=LEFT, knee_varus=sign * BACK),
            f"{prefix}ankle": about(ankle_dorsiflexion=-LEFT, ankle_inversion=sign * BACK),
            f"{prefix}shoulder": turn((raised @ [-LEFT, -sign * BACK], 1)) * about(shoulder_rotation=inwards),
            f"{prefix}elbow": about(elbow_flexion=-LEFT, forearm_pronation=inwards),
        }
        lowered |= {prefix + joint: turn((sign * BACK, 90)) for joint in ("shoulder", "elbow", "wrist", "hand")}
    positions_m, segments, bones = np.tile([0, 0, 0.91], (20, 1)), {-1: turn()}, []
    for joint, (name, parent) in enumerate(zip(JOINTS, PARENTS, strict=True)):
        segments[joint] = segments[parent] * local.get(name, turn())
        bones.append((segments[joint] * lowered.get(name, turn())).as_matrix())
        if joint:
            positions_m[joint] = positions_m[parent] + bones[parent] @ FROM_PARENT_M[joint]
    return positions_m, bones
