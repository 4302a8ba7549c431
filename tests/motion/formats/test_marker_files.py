from pathlib import Path

import numpy as np
import pytest
from motion.made_up_body import dancer, posed, save, y_up

from voxcap.errors import VoxcapError
from voxcap.motion import joints as j
from voxcap.motion.io import NoJointsError, read_markers, read_motion, read_person
from voxcap.motion.points import Markers
from voxcap.motion.writing import write_markers, write_motion

FORMATS = Path(__file__).parents[2] / "formats"
# The left side's markers: the bone that carries each, and where it is from the bone's start in the T-pose.
ON_BONE = {
    "ASI": (j.PELVIS, [0.125, -0.05, 0.086]),
    "PSI": (j.PELVIS, [0.04, 0.12, 0.086]),
    "FHD": (j.HEAD, [0.06, -0.08, 0]),
    "BHD": (j.HEAD, [0.06, 0.08, 0]),
    "SHO": (j.SPINE, [0.18, 0, 0.30]),
    "ELB": (j.LEFT_SHOULDER, [0.29, 0, 0.04]),
    "WRA": (j.LEFT_WRIST, [0, -0.04, 0]),
    "WRB": (j.LEFT_WRIST, [0, 0.04, 0]),
    "KNE": (j.LEFT_HIP, [0.058, 0, -0.42]),
    "ANK": (j.LEFT_KNEE, [0.042, 0, -0.42]),
}


def marked(prefix=""):
    motion, world = dancer(6)
    placed = {}
    for name, (bone, offset) in ON_BONE.items():
        for side, carrier, sign in (("L", bone, 1), ("R", j.MIRRORED[bone], -1)):
            placed[prefix + side + name] = motion.positions_m[:, carrier] + world[:, carrier] @ np.multiply(
                offset, [sign, 1, 1]
            )
    positions_m = np.stack(list(placed.values()), 1)
    return motion, Markers(names=list(placed), frames=motion.frames, times_s=motion.times_s, positions_m=positions_m)


@pytest.mark.parametrize(("suffix", "prefix"), [(".trc", ""), (".c3d", "Subject:"), (".trc", "Subject_")])
def test_joint_centres_lie_inside_the_markers_and_gaps_stay(tmp_path, suffix, prefix):
    motion, markers = marked(prefix)
    markers.positions_m[2, markers.names.index(f"{prefix}LKNE")] = motion.positions_m[2, j.LEFT_KNEE] = np.nan
    found = read_person(write_markers(tmp_path / f"a{suffix}", markers)[0])
    scored = [j.JOINT_INDEX[name] for name in j.SCORED_JOINTS]
    np.testing.assert_allclose(found.positions_m[:, scored], motion.positions_m[:, scored], atol=0.015)


def test_the_usual_floor_keeps_someone_lying_on_it(tmp_path):
    lying = dancer(extra={j.PELVIS: [-np.pi / 2, 0, 0]})[0]
    path = write_motion(tmp_path / "a.trc", [lying])[0]
    path.write_text(path.read_text().replace("voxcap-y-up/", ""))
    assert np.allclose(read_person(path).positions_m, lying.positions_m, atol=1e-4)


def test_wrong_stated_units_are_noticed(tmp_path, caplog):
    [path] = write_markers(tmp_path / "a.trc", marked()[1])
    right = read_person(path)
    path.write_text(path.read_text().replace("\tmm\t", "\tm\t"))
    assert np.allclose(read_person(path).positions_m, right.positions_m, equal_nan=True)
    assert "no person is that size" in caplog.text


def test_vicon_csv_with_devices_first_and_two_subjects(tmp_path):
    _, markers = marked()
    names = [cell for subject in "AB" for name in markers.names for cell in (f"{subject}:{name}", "", "")]
    both_mm = 1000 * np.hstack([markers.positions_m, markers.positions_m + np.array([1, 0, 0])])
    rows = [["Devices"], [1000], ["", "", "Plate"], ["Frame", "Sub Frame", "Fx"], ["", "", "N"], [1, 0, 5], []]
    rows += [["Trajectories"], [100], ["", "", *names], ["Frame", "Sub Frame", *"XYZ" * 40], ["", "", *["mm"] * 120]]
    rows += [[51 + frame, 0, *row.ravel()] for frame, row in enumerate(both_mm)]
    first, second = read_motion(save(tmp_path / "a.csv", rows))
    assert np.allclose((second.positions_m - first.positions_m)[:, j.LEFT_KNEE], [1, 0, 0]) and first.times_s[0] == 0.5


def test_motive_bones(tmp_path):
    true_m = dancer(3)[0].positions_m
    limbs = {"UArm": "shoulder", "FArm": "elbow", "Hand": "wrist", "Thigh": "hip", "Shin": "knee", "Foot": "ankle"}
    bones = {side[0].upper() + a: j.JOINT_INDEX[f"{side}_{b}"] for side in ("left", "right") for a, b in limbs.items()}
    bones |= {"Hip": j.PELVIS, "Neck": j.NECK, "LShoulder": j.NECK}
    width, joints = 3 * len(bones), list(bones.values())
    rows = [["Format Version", 1.23, "Length Units", "Centimeters", "Coordinate Space", "Global"], []]
    rows += [["", "Type", *["Bone"] * width], ["", "Name", *(f"Jo:{name}" for name in bones for _ in "xyz")]]
    rows += [["", "ID", *[1] * width], ["", "", *["Position"] * width], ["Frame", "Time", *"XYZ" * len(bones)]]
    rows += [[frame, frame / 120, *(100 * y_up(true_m[frame, joints])).ravel()] for frame in range(3)]
    assert np.allclose(read_person(save(tmp_path / "a.csv", rows)).positions_m[:, joints], true_m[:, joints])


def test_acclaim_turns_each_bone_about_its_own_axes(tmp_path):
    (tmp_path / "7.asf").write_text(
        ":units\nlength 0.0254\nangle deg\n:root\norder TX TY TZ RX RY RZ\naxis XYZ\n:bonedata\n"
        "begin\nname arm\ndirection 1 0 0\nlength 2\naxis 0 0 90 XYZ\ndof rx rz\nend\n"
        ":hierarchy\nbegin\nroot arm\nend\n"
    )
    (tmp_path / "7_01.amc").write_text(":DEGREES\n1\nroot 1 2 3 0 0 0\narm 90 0\n2\nroot 0 0 0 90 0 0\narm 0 90\n")
    tips = read_markers(tmp_path / "7_01.amc", up="z").positions_m[:, -1]
    assert np.allclose(tips, [[1, 2, 1], [0, 0, 2]])
    (tmp_path / "7_01.amc").write_text("1\nroot 1 2 3 0 0 0\narm 90 0\n2\nroot 0 0 0 90 0 0\n")
    with pytest.raises(VoxcapError, match="cut off"):
        read_markers(tmp_path / "7_01.amc")


@pytest.fixture
def strange(tmp_path):
    """A T-pose whose 20 markers are called P0 to P19."""
    positions_m = posed({}, np.tile([1.0, 1, 0.93], (2, 1)))[0]
    markers = Markers(
        names=[f"P{k}" for k in range(20)], frames=np.arange(2), times_s=np.arange(2) / 50, positions_m=positions_m
    )
    return write_markers(tmp_path / "strange.trc", markers)[0], positions_m


def test_unknown_markers_are_read_and_copied_but_make_no_body(tmp_path, strange, voxcap):
    path, positions_m = strange
    with pytest.raises(NoJointsError, match=r"P0.*--mapping"):
        read_motion(path)
    assert voxcap("convert", path, tmp_path / "b.c3d")[0] == 0
    assert np.allclose(read_markers(tmp_path / "b.c3d").positions_m, positions_m, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ((FORMATS / "mapping_v1.csv").read_text(), "utf-8"),
        ("My lab;;\n\nJOINT;POINTS;\nHead;p3;\n;;\nLeft Knee;p8;P10\n", "utf-16"),
        ("head = P3\nleft_knee = P8, P10", "utf-8-sig"),
        ("point,Joint,other,Notes\nP3,head,,checked\nP8,left_knee,P10,", "utf-8"),
        ("head: P3\nleft_knee: P8 P10", "utf-8"),
        ('head,P3\nleft_knee,"P8, P10"', "utf-8"),
    ],
)
def test_a_mapping_however_it_was_saved(tmp_path, strange, text, encoding):
    (tmp_path / "map.csv").write_text(text, encoding=encoding)
    found_m = read_person(strange[0], mapping=tmp_path / "map.csv").positions_m
    assert np.flatnonzero(np.isfinite(found_m).all((0, 2))).tolist() == [j.HEAD, j.LEFT_KNEE]
    assert np.allclose(found_m[:, [j.HEAD, j.LEFT_KNEE]], strange[1][:, [j.HEAD, j.LEFT_KNEE]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("haed,P3", "not a joint"),
        ("head,P33", "does not have"),
        ("head,P3\nhead,P2", "second time"),
        ("a,b", "no joint"),
    ],
)
def test_a_wrong_mapping_says_what_is_wrong(tmp_path, strange, text, message):
    (tmp_path / "map.csv").write_text(text)
    with pytest.raises(VoxcapError, match=message):
        read_person(strange[0], mapping=tmp_path / "map.csv")
