"""A person's pose as messages of the VMC protocol (protocol.vmc.info): Unity's axes and bone names, over OSC."""

from functools import cache

import numpy as np
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from voxcap.motion import joints as j
from voxcap.motion.bones import REST_DIRECTIONS, bone_rotations
from voxcap.motion.humanoid.fingers import CURLS_DEG, FINGERS
from voxcap.motion.humanoid.mannequin import finger_joints_m, standard_mesh
from voxcap.motion.humanoid.posing import pose_rig
from voxcap.motion.humanoid.rig import rest_offsets
from voxcap.motion.rotations import from_euler, to_quaternions, unit
from voxcap.motion.skeleton import Skeleton, SkinnedMesh
from voxcap.motion.standard_body import FROM_PARENT_M, body_size

_UNITY_FROM_WORLD = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])  # a reflection: Unity is left-handed
_LIMB_NAMES = {
    **{"Shoulder": "Shoulder", "Arm": "UpperArm", "ForeArm": "LowerArm", "Hand": "Hand"},
    **{"UpLeg": "UpperLeg", "Leg": "LowerLeg", "Foot": "Foot", "ToeBase": "Toes"},
}
_UNITY_NAMES = {"Hips": "Hips", "Spine": "Spine", "Spine1": "Chest", "Neck": "Neck", "Head": "Head"} | {
    side + own: side + unity for side in ("Left", "Right") for own, unity in _LIMB_NAMES.items()
}
_PHALANGES = ("Proximal", "Intermediate", "Distal")
_THUMB_AT_REST = unit(np.array([1.0, -1, 0]))  # of the left hand: out and forward, as in an avatar's T-pose
_STRAIGHT = [root + step for root in range(j.LEFT_SHOULDER, len(j.JOINTS), 4) for step in (1, 2)]
_HEAD_PIVOT_SHARE = 0.7  # of the way from the neck to the middle of the skull: an avatar's head turns at its base
_BALL_ABOVE_SOLE_M = 0.023
_UNMOVED = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]
_LOADED, _CALIBRATED, _NORMAL_MODE = 1, 3, 0


class VmcPerformer:
    """Turns one person's skeletons into messages. A bone that is lost stays as it was on its parent.

    Their place in the room goes in the hips' position, or with `travel_in_root` in the root's. No one way suits every
    receiver: Godot's ignores the root, and EVMC4U ignores the hips when it is set to use rotations alone.
    """

    def __init__(self, *, travel_in_root: bool = False) -> None:
        self._travel_in_root = travel_in_root
        self._standing_hips_m = np.zeros(3)
        self._size = 1.0
        self._mesh: SkinnedMesh | None = None
        self._offsets_m: dict[str, np.ndarray] = {}
        self._rotations = np.tile(np.eye(3), (len(_UNITY_NAMES), 1, 1))
        self._hips_m = np.full(3, np.nan)

    def messages(self, skeleton: Skeleton) -> list[OscMessage]:
        """The root and every bone; nothing until the pelvis has been found."""
        if not self._offsets_m or skeleton.mesh is not self._mesh:
            rest_m = _t_pose(skeleton)
            self._mesh = skeleton.mesh
            self._offsets_m = rest_offsets(rest_m)
            self._standing_hips_m[2] = _BALL_ABOVE_SOLE_M - rest_m[:, 2].min()
            self._size = (body_size(rest_m[None]) or 1.0) / (body_size(standard_mesh().joints_m[None]) or 1.0)
        positions_m = np.asarray(skeleton.positions_m, float)[None]
        bones = bone_rotations(positions_m)
        if skeleton.world_from_bone is not None:
            bones = np.where(np.isnan(skeleton.world_from_bone), bones, skeleton.world_from_bone)
        rotations, translations_m = pose_rig(self._offsets_m, positions_m, bones, stretch=True)
        found = np.concatenate([rotations[name] for name in _UNITY_NAMES])
        self._rotations = np.where(np.isnan(found).any((1, 2), keepdims=True), self._rotations, found)
        if np.isfinite(translations_m["Hips"]).all():
            self._hips_m = translations_m["Hips"][0]
        if np.isnan(self._hips_m).any():
            return []

        hips_m = self._standing_hips_m if self._travel_in_root else self._hips_m
        offsets_m = self._offsets_m | {"Hips": hips_m, "Head": _HEAD_PIVOT_SHARE * self._offsets_m["Head"]}
        places_m = np.array([offsets_m[name] for name in _UNITY_NAMES])
        poses = dict(zip(_UNITY_NAMES.values(), _in_unity(places_m, self._rotations), strict=True))
        poses["UpperChest"] = _UNMOVED  # so that avatars with and without this bone take the same pose
        return [
            _message("/VMC/Ext/Root/Pos", "root", *_in_unity(self._hips_m - hips_m, np.eye(3))),
            *(_message("/VMC/Ext/Bone/Pos", name, *pose) for name, pose in poses.items()),
            *_resting_fingers(round(self._size, 2)),
        ]


def _in_unity(places_m: np.ndarray, rotations: np.ndarray) -> list:
    """Places (..., 3) and rotations (..., 3, 3) as lists of a position and a quaternion (x, y, z, w)."""
    xyzw = np.roll(to_quaternions(_UNITY_FROM_WORLD @ rotations @ _UNITY_FROM_WORLD.T), -1, axis=-1)
    return np.concatenate([places_m @ _UNITY_FROM_WORLD.T, xyzw], axis=-1).tolist()


@cache
def _resting_fingers(size: float) -> list[OscMessage]:
    """Both hands' relaxed fingers, for a person of that size. Godot draws a bone that is not sent at its parent."""
    mesh = standard_mesh()
    messages = []
    hands_m = finger_joints_m(mesh).reshape(2, len(FINGERS), -1, 3)
    for side, sign, wrist, hand_m in zip(
        ("Left", "Right"), (1, -1), (j.LEFT_WRIST, j.RIGHT_WRIST), hands_m, strict=True
    ):
        for finger, joints_m in zip(FINGERS, hand_m, strict=True):
            along = sign * np.array([1.0, 0, 0]) if finger != "Thumb" else _THUMB_AT_REST * [sign, 1, 1]
            lengths_m = np.linalg.norm(np.diff(joints_m[:-1], axis=0), axis=1)
            places_m = size * np.vstack([joints_m[0] - mesh.joints_m[wrist], np.outer(lengths_m, along)])
            curls = from_euler("z" if finger == "Thumb" else "y", sign * np.radians(CURLS_DEG[finger])[:, None])
            name = side + finger.replace("Pinky", "Little")
            for phalanx, pose in zip(_PHALANGES, _in_unity(places_m, curls), strict=True):
                messages.append(_message("/VMC/Ext/Bone/Pos", name + phalanx, *pose))
    return messages


def datagram(time_s: float, pose: list[OscMessage]) -> bytes:
    """One frame as one bundle: whether anyone is tracked, the time since the stream began, and their `pose`."""
    status = _message("/VMC/Ext/OK", _LOADED, _CALIBRATED, _NORMAL_MODE, int(bool(pose)))
    bundle = OscBundleBuilder(IMMEDIATELY)
    for message in (status, _message("/VMC/Ext/T", float(time_s)), *pose):
        bundle.add_content(message)  # type: ignore[arg-type]
    return bundle.build().dgram


def _message(address: str, *values: str | int | float) -> OscMessage:
    builder = OscMessageBuilder(address)
    for value in values:
        builder.add_arg(value)
    return builder.build()


def _t_pose(skeleton: Skeleton) -> np.ndarray:
    """The person's joints (20, 3) at rest, with the limbs exactly along the axes, as an avatar's are."""
    if skeleton.mesh is None:
        steps_m = FROM_PARENT_M * (body_size(skeleton.positions_m[None]) or 1.0)
    else:
        steps_m = skeleton.mesh.joints_m - skeleton.mesh.joints_m[j.PARENTS]
    steps_m[_STRAIGHT] = np.linalg.norm(steps_m[_STRAIGHT], axis=1)[:, None] * REST_DIRECTIONS[j.PARENTS[_STRAIGHT]]
    rest_m = np.zeros_like(steps_m)
    for joint, parent in enumerate(j.PARENTS[1:], 1):
        rest_m[joint] = rest_m[parent] + steps_m[joint]
    return rest_m
