import csv
import importlib.util
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from motion.angles.posing import posed
from scipy.spatial.transform import Rotation

from voxcap import JOINTS, write_angles, write_motion

POSE = {"pelvis_tilt": 12, "pelvis_obliquity": 5, "spine_flexion": 10, "spine_bending": 8, "spine_rotation": -15}
POSE |= {"left_hip_flexion": 40, "left_hip_adduction": 9, "left_hip_rotation": 20, "left_knee_flexion": 80}
POSE |= {"right_shoulder_flexion": 50, "right_shoulder_abduction": 30, "right_shoulder_rotation": 25}
POSE |= {"right_elbow_flexion": 70, "head_rotation": 30, "heading": 70}


def read_mot(path):
    header, _, table = path.read_text().partition("endheader\n")
    names, *rows = (line.split("\t") for line in table.splitlines())
    assert f"nRows={len(rows)}\nnColumns={len(names)}\ninDegrees=yes" in header
    return dict(zip(names, np.array(rows, float).T, strict=True))


def test_the_table_has_a_row_for_each_frame_and_person(tmp_path, voxcap):
    first = posed({}, POSE)
    write_motion(tmp_path / "a.csv", [first, replace(first, person=3)])
    status, out, _ = voxcap("angles", tmp_path / "a.csv", "-o", tmp_path / "angles.csv")
    rows = list(csv.DictReader((tmp_path / "angles.csv").read_text().splitlines()))
    assert status == 0
    assert [row["person"] for row in rows] == ["0", "3", "0", "3"]
    assert float(rows[3]["left_knee_flexion"]) == pytest.approx(80, abs=0.05)
    assert rows[3]["head_rotation"] == ""
    printed = [line.split() for line in out.replace("*", "").splitlines()]
    assert ["left_knee_flexion", "0.0", "80.0", "80.0", "100%"] in printed
    assert voxcap("angles", tmp_path / "a.csv")[1] == (tmp_path / "angles.csv").read_text()


def test_opensim_coordinates_rebuild_the_limbs(tmp_path):
    """By the model's own joints: X forward, Y up and Z right, turning about Z, X and Y in that order."""
    motion = posed(POSE, POSE)
    q = {name: values[0] for name, values in read_mot(*write_angles(tmp_path / "a.mot", [motion])).items()}

    def joint(names, signs=(1, 1, 1)):
        return Rotation.from_euler("ZXY", np.multiply([q[name] for name in names.split()], signs), degrees=True)

    def bone(name):
        step = np.diff(motion.positions_m[0, JOINTS.index(name) :][:2], axis=0)[0]
        left, back, up = Rotation.from_euler("z", -POSE["heading"], degrees=True).apply(step / np.linalg.norm(step))
        return pytest.approx([-back, up, -left], abs=1e-4)

    pelvis = joint("pelvis_tilt pelvis_list pelvis_rotation")
    thigh = pelvis * joint("hip_flexion_l hip_adduction_l hip_rotation_l", (1, -1, -1))
    arm = pelvis * joint("lumbar_extension lumbar_bending lumbar_rotation") * joint("arm_flex_r arm_add_r arm_rot_r")
    assert (thigh * Rotation.from_euler("Z", -q["knee_angle_l"], degrees=True)).apply([0, -1, 0]) == bone("left_knee")
    assert (arm * Rotation.from_euler("Z", q["elbow_flex_r"], degrees=True)).apply([0, -1, 0]) == bone("right_elbow")


def test_opensim_gets_a_file_a_person_without_the_angles_that_are_unknown(tmp_path):
    first = posed({}, POSE, rotations=False)
    paths = write_angles(tmp_path / "a.mot", [first, replace(first, person=2)])
    assert [path.name for path in paths] == ["a_person0.mot", "a_person2.mot"]
    assert "knee_angle_l" in read_mot(paths[1]) and not {"pro_sup_l", "hip_rotation_l"} & set(read_mot(paths[1]))


@pytest.mark.skipif(not importlib.util.find_spec("opensim"), reason="OpenSim is not installed")
def test_opensim_reads_past_a_gap(tmp_path):
    motion = posed(POSE, POSE, POSE)
    motion.confidence[0, JOINTS.index("left_knee")] = 0.1
    write_angles(tmp_path / "a.mot", [motion])
    script = "import opensim; s = opensim.Storage('a.mot'); print('rows', s.getSize(), s.isInDegrees())"
    read = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "rows 3 True" in read.stdout


@pytest.mark.parametrize(("output", "cause"), [("a.csv", "also an input"), ("a.xlsx", "End it in .csv")])
def test_a_bad_output_name_loses_nothing(output, cause, tmp_path, voxcap):
    write_motion(tmp_path / "a.csv", [posed({})])
    before = (tmp_path / "a.csv").read_text()
    status, _, err = voxcap("angles", tmp_path / "a.csv", "-o", tmp_path / output)
    assert status == 1 and cause in err
    assert (tmp_path / "a.csv").read_text() == before
