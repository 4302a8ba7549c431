from itertools import product
from pathlib import Path

import numpy as np
import pytest
from motion.made_up_body import dancer, posed, save, y_up
from motion.marked_body import marked
from scipy.spatial.transform import Rotation

from voxcap.errors import VoxcapError
from voxcap.motion import joints as j
from voxcap.motion.io import NoJointsError, read_markers, read_motion, read_person
from voxcap.motion.points import Markers
from voxcap.motion.rotations import WORLD_FROM_UP
from voxcap.motion.writing import write_markers, write_motion

FORMATS = Path(__file__).parents[2] / "formats"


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
        ("joint,points\n", "no joint"),
        ("version,1\nJoint;Points\nhead;\n", "no joint"),
    ],
)
def test_a_wrong_mapping_says_what_is_wrong(tmp_path, strange, text, message):
    (tmp_path / "map.csv").write_text(text)
    with pytest.raises(VoxcapError, match=message):
        read_person(strange[0], mapping=tmp_path / "map.csv")


def test_a_refusal_leaves_a_mapping_that_works_once_filled_in(tmp_path, strange, voxcap):
    path, positions_m = strange
    status, _, err = voxcap("convert", path, tmp_path / "out.csv")
    template = tmp_path / "strange_mapping.csv"
    assert status == 1 and str(template) in err and not (tmp_path / "out.csv").exists()
    assert "# P3,1.65,middle,100" in template.read_text()
    assert "maps no joint" in voxcap("convert", path, tmp_path / "out.csv", "--mapping", template)[2]

    filled = template.read_text().replace("left_knee,\n", "left_knee,P8,P10\n")
    # As a spreadsheet may save it again: every cell quoted, comments too.
    template.write_text("".join('"' + '";"'.join(line.split(",")) + '"\n' for line in filled.splitlines()))
    assert voxcap("convert", path, tmp_path / "out.csv")[0] == 1 and '"P10"' in template.read_text()
    assert voxcap("convert", path, template, "--mapping-template")[0] == 1 and '"P10"' in template.read_text()
    assert np.allclose(read_person(path, mapping=template).positions_m[:, j.LEFT_KNEE], positions_m[:, j.LEFT_KNEE])


@pytest.mark.parametrize("heading_deg", [0, 70, 200])
def test_the_template_tells_the_sides_of_a_walker_with_unknown_markers(tmp_path, voxcap, heading_deg):
    turn = {j.PELVIS: [0, 0, np.radians(heading_deg)]}
    ahead = np.array([np.sin(np.radians(heading_deg)), -np.cos(np.radians(heading_deg)), 0])
    positions_m = posed(turn, np.outer(np.arange(10) / 50, ahead) + np.array([0, 0, 0.93]))[0]
    names = [f"=P{k}" for k in range(20)]
    markers = Markers(names=names, frames=np.arange(10), times_s=np.arange(10) / 50, positions_m=positions_m)
    assert (
        voxcap("convert", *write_markers(tmp_path / "a.c3d", markers), tmp_path / "m.csv", "--mapping-template")[0] == 0
    )
    rows = {row[0]: row[1:3] for row in (line.split(",") for line in (tmp_path / "m.csv").read_text().splitlines())}
    assert [rows[f"# {name}"][1] for name in names] == ["middle"] * 4 + ["probably left"] * 8 + ["probably right"] * 8
    assert rows[f"# =P{j.LEFT_KNEE}"][0] == "0.51"


def motive_file(path, positions_m, rotations, rotation_type):
    limbs = {"UArm": "shoulder", "FArm": "elbow", "Hand": "wrist", "Thigh": "hip", "Shin": "knee", "Foot": "ankle"}
    bones = {side[0].upper() + a: j.JOINT_INDEX[f"{side}_{b}"] for side in ("left", "right") for a, b in limbs.items()}
    bones |= {"Hip": j.PELVIS, "Neck": j.NECK, "LShoulder": j.NECK, "Head": j.HEAD}
    parts = [("Rotation", axis) for axis in "XYZW"[: rotations.shape[-1]]] + [("Position", axis) for axis in "XYZ"]
    columns = [("Bone", f"Jo:{name}", 1, *part) for name in bones for part in parts]
    rows = [["Format Version", 1.23, "Rotation Type", rotation_type, "Length Units", "Centimeters"], []]
    rows += [
        [*start, *row]
        for start, row in zip(
            [["", "Type"], *[["", ""]] * 3, ["Frame", "Time"]], zip(*columns, strict=True), strict=True
        )
    ]
    values = np.concatenate([rotations, 100 * y_up(positions_m)], -1)[:, list(bones.values())]
    return save(path, rows + [[frame, frame / 120, *row.ravel()] for frame, row in enumerate(values)]), [
        *bones.values()
    ][:-1]


@pytest.mark.parametrize("order", ["Quaternion", "XYZ", "ZXY", "yxz", "none"])
def test_motive_bones_and_the_middle_of_the_head_with_any_rotation_type(tmp_path, order):
    motion, world = dancer(3, extra={} if order == "none" else {j.HEAD: [0.4, 0.3, 0.5]})
    turns = Rotation.from_matrix((WORLD_FROM_UP["y"].T @ world @ WORLD_FROM_UP["y"]).reshape(-1, 3, 3))
    if len(order) == 3:
        rotations = turns.as_euler(order, degrees=True)[:, np.argsort(list(order))]
    else:
        rotations = turns.as_quat()[:, : 0 if order == "none" else 4]
    path, joints = motive_file(
        tmp_path / "a.csv", motion.positions_m, rotations.reshape(3, 20, -1 if rotations.size else 0), order.upper()
    )
    found_m = read_person(path).positions_m
    assert np.allclose(found_m[:, joints], motion.positions_m[:, joints])
    assert np.allclose(found_m[:, j.HEAD], motion.positions_m[:, j.HEAD] + 0.09 * world[:, j.HEAD, :, 2])


def qualisys_rows(markers, *, titles, clock, types):
    names, cells = markers.names, np.nan_to_num(1000 * markers.positions_m).round(3).tolist()
    rows = [["FILE_VERSION", "2.0.0"], ["NO_OF_FRAMES", 6], ["NO_OF_MARKERS", len(names)], ["FREQUENCY", 240]]
    rows += [
        ["TIME_STAMP", "2020-01-01, 10:00:00.000", 1.5],
        ["DATA_INCLUDED", "3D"],
        *[["EVENT", "Step", 1, 0.1]] * 50,
    ]
    rows += [["MARKER_NAMES", *names]]
    parts = ["X", "Y", "Z", "Type"][: 3 + types]
    rows += [["Frame", "Time"] * clock + [f"{name} {part}" for name in names for part in parts]] * titles
    for frame, points in enumerate(cells):
        start = [481 + frame, f"{2 + frame / 240:.5f}"] * clock
        rows.append(start + [cell for point in points for cell in point + ["Measured"] * types])
    return rows


@pytest.mark.parametrize(("titles", "clock", "types"), list(product([0, 1], repeat=3)))
def test_qualisys_tsv_has_its_own_rate(tmp_path, caplog, titles, clock, types):
    markers = marked()[1]
    markers.positions_m[0, -1] = markers.positions_m[3, 0] = np.nan
    found = read_markers(
        save(tmp_path / "a.tsv", qualisys_rows(markers, titles=titles, clock=clock, types=types), "\t")
    )
    assert found.names == markers.names and np.allclose(found.times_s, 2 * clock + np.arange(6) / 240, atol=1e-9)
    np.testing.assert_allclose(found.positions_m, markers.positions_m, atol=1e-6)
    assert "WARNING" not in caplog.text


def test_a_cut_off_qualisys_tsv_is_refused(tmp_path):
    path = save(tmp_path / "a.tsv", qualisys_rows(marked()[1], titles=0, clock=0, types=0), "\t")
    whole = path.read_text()
    for end in (100, whole.index("LKNE"), len(whole) - 100):
        path.write_text(whole[:end])
        with pytest.raises(VoxcapError, match="cut off"):
            read_markers(path)
