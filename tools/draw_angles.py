"""Draw docs/angles.png: the standard body at zero, and with each angle positive.

usage: python tools/draw_angles.py

Each caption's value is what `joint_angles` reads from the pose that is drawn.
"""

from pathlib import Path

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from voxcap import JOINTS, Motion, joint_angles
from voxcap.motion.humanoid.mannequin import standard_mesh
from voxcap.motion.joints import PARENTS, SPINE
from voxcap.motion.rotations import from_euler, unit

# The page's right and up, in the world of someone who faces -Y.
VIEWS = {
    "from the left": [[0, 1, 0], [0, 0, 1]],
    "from the front": [[1, 0, 0], [0, 0, 1]],
    "from above": [[-1, 0, 0], [0, -1, 0]],
}
SIDE, FRONT, ABOVE = VIEWS
ELBOW_BENT, SEATED_LEG = {"left_elbow": ("x", -90)}, {"left_hip": ("x", -90), "left_knee": ("x", 90)}
# Angle, view, the joint and its turn, the pose that it starts from, and the joint to look closely at.
PANELS = (
    ("pelvis_tilt", SIDE, "pelvis", ("x", 20), {}, None),
    ("pelvis_obliquity", FRONT, "pelvis", ("y", -15), {}, None),
    ("trunk_tilt", SIDE, "spine", ("x", 30), {}, None),
    ("trunk_obliquity", FRONT, "spine", ("y", -20), {"right_shoulder": ("y", 30), "left_shoulder": ("y", -10)}, None),
    ("trunk_rotation", ABOVE, "spine", ("z", 35), {}, "spine"),
    ("head_flexion", SIDE, "neck", ("x", 35), {}, "neck"),
    ("left_hip_flexion", SIDE, "left_hip", ("x", -40), {}, None),
    ("left_hip_adduction", FRONT, "left_hip", ("y", 20), {"left_hip": ("x", -20)}, None),
    ("left_hip_rotation", FRONT, "left_hip", ("z", -35), SEATED_LEG, None),
    ("left_knee_flexion", SIDE, "left_knee", ("x", 60), {}, None),
    ("left_ankle_dorsiflexion", SIDE, "left_ankle", ("x", -25), {}, "left_ankle"),
    ("left_ankle_inversion", FRONT, "left_ankle", ("y", 25), {}, "left_ankle"),
    ("left_foot_progression", ABOVE, "left_ankle", ("z", -25), {}, "left_ankle"),
    ("left_shoulder_flexion", SIDE, "left_shoulder", ("x", -60), {}, None),
    ("left_shoulder_abduction", FRONT, "left_shoulder", ("y", -50), {}, None),
    ("left_shoulder_rotation", ABOVE, "left_shoulder", ("z", -40), ELBOW_BENT, "spine"),
    ("left_elbow_flexion", SIDE, "left_elbow", ("x", -80), {}, None),
    ("left_forearm_pronation", FRONT, "left_elbow", ("z", -80), {"left_elbow": ("x", -60)}, "left_hand"),
)
HALF_VIEW_M = {None: (0.7, 0.95), "spine": (0.4, 0.58), "neck": (0.25, 0.36)}
CLOSE_UP_M = (0.19, 0.28)
MESH = standard_mesh()


def turn(axis="x", degrees=0):
    return from_euler(axis, np.radians([degrees]))


def posed(turns):
    """Joints and bones, from each joint's turn. The pelvis turns alone: the trunk and legs stay upright."""
    positions_m, segments, bones = MESH.joints_m.copy(), {-1: turn()}, np.zeros((20, 3, 3))
    for joint, (name, parent) in enumerate(zip(JOINTS, PARENTS, strict=True)):
        parent = SPINE if name.endswith("shoulder") else parent
        segments[joint] = segments[parent if parent else -1] @ turns.get(name, turn())
        arm = name.endswith(("shoulder", "elbow", "wrist", "hand"))
        bones[joint] = segments[joint] @ turn("y", arm * (90 if "left" in name else -90))
        if joint:
            positions_m[joint] = positions_m[parent] + bones[parent] @ (MESH.joints_m[joint] - MESH.joints_m[parent])
    return positions_m, bones


def draw(axes, angle, view, joint, movement, start, focus):
    zero = {name: turn(*each) for name, each in start.items()}
    before, after = posed(zero), posed(zero | {joint: zero.get(joint, turn()) @ turn(*movement)})
    page = np.vstack([VIEWS[view], np.cross(*VIEWS[view])])
    rest_m, moved_m = (MESH.posed(*pose) @ page.T for pose in (before, after))
    shown = MESH.faces
    if view == ABOVE and focus == "left_ankle":
        shown = shown[rest_m[shown, 2].max(1) < before[0][JOINTS.index(focus), 2] + 0.05]
    moves = np.linalg.norm(moved_m - rest_m, axis=1)[shown].mean(1) > 0.008
    if joint == "pelvis":
        moves = MESH.weights[shown, 0].mean(1) > 0.4
    corners_m = moved_m[shown]
    light = 0.55 + 0.45 * unit(np.cross(corners_m[:, 1] - corners_m[:, 0], corners_m[:, 2] - corners_m[:, 0]))[
        :, 2:
    ].clip(0)
    colours, order = light * np.where(moves[:, None], [0.95, 0.4, 0.3], 0.8), corners_m[..., 2].mean(1).argsort()
    axes.add_collection(PolyCollection(rest_m[shown][..., :2], facecolors="#d5e3f0", antialiased=False))
    axes.add_collection(
        PolyCollection(corners_m[order, :, :2], facecolors=np.nan_to_num(colours[order]), antialiased=False)
    )
    if joint == "pelvis":
        for (positions_m, bones), dashes in ((before, ":"), (after, "-")):
            ends_m = positions_m[0] + np.outer([-0.4, 0.4], bones[0] @ VIEWS[view][0])
            axes.plot(*(ends_m @ page[:2].T).T, dashes, color="#222", linewidth=1)
    (x, y), (across_m, up_m) = page[:2] @ before[0][JOINTS.index(focus or "pelvis")], HALF_VIEW_M.get(focus, CLOSE_UP_M)
    axes.set(
        xlim=(x - across_m, x + across_m), ylim=(y - up_m - 0.06 * (not focus), y + up_m - 0.06 * (not focus)), aspect=1
    )
    axes.set_axis_off()
    # A third frame twists every bone, so that the rotations count as measured.
    frames = [after, before, posed(dict.fromkeys(JOINTS[1:], turn("z", 30)))]
    positions_m, bones = map(np.array, zip(*frames, strict=True))
    motion = Motion(
        frames=np.arange(3),
        times_s=np.arange(3.0),
        positions_m=positions_m,
        confidence=np.ones((3, 20)),
        world_from_bone=bones,
    )
    value = joint_angles(motion).degrees[angle]
    axes.set_title(f"{angle}\n{value[0] - value[1]:+.0f}°, {view}", fontsize=9)


if __name__ == "__main__":
    figure = Figure(figsize=(11, 9), layout="constrained")
    for panel, settings in zip(figure.subplots(3, 6).flat, PANELS, strict=True):
        draw(panel, *settings)
    figure.savefig(Path(__file__).parents[1] / "docs" / "angles.png", dpi=100)
