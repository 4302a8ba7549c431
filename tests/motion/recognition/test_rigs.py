import numpy as np
import pytest
from motion.made_up_body import posed, y_up

from voxcap.motion import joints as j
from voxcap.motion.io import read_person
from voxcap.motion.standard_body import FROM_PARENT_M

# The trunk's bones, then each side's, in the order of the joints. A helper starts where its bone's parent does.
RIGS = {
    "MakeHuman": (
        "Hips Spine2 Neck Head",
        "__UpArm_{S}>UpArm_{S} LoArm_{S} Hand_{S} Middle1_{S} __UpLeg_{S}>UpLeg_{S} LoLeg_{S} Foot_{S} Toe_{S}",
    ),
    "MakeHuman's default": (
        "root spine03 neck01 head",
        "shoulder01.{S}>upperarm01.{S} lowerarm01.{S} wrist.{S} finger3-1.{S} pelvis.{S}>upperleg01.{S} "
        "lowerleg01.{S} foot.{S} toe3-1.{S}",
    ),
    "Rigify": (
        "spine spine.002 spine.004 spine.006",
        "shoulder.{S}>upper_arm.{S} forearm.{S} hand.{S} f_middle.01.{S} pelvis.{S}>thigh.{S} "
        "shin.{S} foot.{S} toe.{S}",
    ),
    "SOMA": (
        "Hips Spine2 Neck1 Head",
        "{Side}Shoulder>{Side}Arm {Side}ForeArm {Side}Hand {Side}HandMiddle1 "
        "{Side}Leg {Side}Shin {Side}Foot {Side}ToeBase",
    ),
    "VRoid": (
        "J_Bip_C_Hips J_Bip_C_Chest J_Bip_C_Neck J_Bip_C_Head",
        "J_Aim_{S}_Shoulder>J_Bip_{S}_UpperArm J_Bip_{S}_LowerArm J_Bip_{S}_Hand J_Bip_{S}_Middle1 "
        "J_Aim_{S}_UpperLeg>J_Bip_{S}_UpperLeg J_Bip_{S}_LowerLeg J_Bip_{S}_Foot J_Bip_{S}_ToeBase",
    ),
    "helpers with the better names": (
        "Hips Spine Neck Head",
        "{Side}UpperArm>{Side}Arm {Side}Elbow {Side}Wrist {Side}Hand "
        "{Side}UpLeg>{Side}Thigh {Side}Leg {Side}Foot {Side}Toe",
    ),
}
TRUE_M = posed({}, np.array([[0, 0, 0.93]] * 2))[0]


def bvh_file(path, rig, channel_share=None):
    """A T-pose in decimetres. With `channel_share`, every bone has position channels of that share of its OFFSET."""
    trunk, limbs = RIGS[rig]
    names = [
        *trunk.split(),
        *(name for side in ("Left", "Right") for name in limbs.format(S=side[0], Side=side).split()),
    ]
    values = []

    def bone(name, offset, joint, keyword="JOINT"):
        helper, _, name = name.rpartition(">")
        has_position = keyword == "ROOT" or channel_share is not None
        own = 0 * offset if helper else offset
        values.extend([*([0, 9.3, 0] if keyword == "ROOT" else own * channel_share)] if has_position else [])
        values.extend([0, 0, 0])
        channels = "6 Xposition Yposition Zposition" if has_position else "3"
        text = f"{keyword} {helper or name}\n{{\nOFFSET {' '.join(map(str, own))}\n"
        text += f"CHANNELS {channels} Zrotation Xrotation Yrotation\n"
        if helper:
            return text + bone(name, offset, joint) + "}\n"
        children = np.flatnonzero(joint == j.PARENTS)
        return text + "".join(bone(names[k], 10 * y_up(FROM_PARENT_M[k]), k) for k in children) + "}\n"

    hierarchy = bone(names[0], np.zeros(3), 0, "ROOT")
    path.write_text(
        f"HIERARCHY\n{hierarchy}MOTION\nFrames: 2\nFrame Time: 0.04\n" + 2 * (" ".join(map(str, values)) + "\n")
    )
    return path


@pytest.mark.parametrize("rig", RIGS)
def test_every_joint_is_found_and_no_helper_bone_is_taken(tmp_path, caplog, rig):
    assert np.allclose(read_person(bvh_file(tmp_path / "a.bvh", rig)).positions_m, TRUE_M)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(("share", "size"), [(0, 1), (0.02, 1.02), (1, 1), (0.9, 0.9)])
def test_position_channels_count_from_the_offset_or_replace_it(tmp_path, share, size):
    found_m = read_person(bvh_file(tmp_path / "a.bvh", "SOMA", share)).positions_m
    assert np.allclose(found_m - found_m[:, :1], size * (TRUE_M - TRUE_M[:, :1]))
