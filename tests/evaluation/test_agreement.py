import json
from dataclasses import replace

import numpy as np
import pytest
from analysis.puppet import motion
from analysis.walker import walk
from motion.angles.posing import posed
from scipy.spatial.transform import Rotation

from voxcap import JOINTS, score_motion, write_motion


def bending(errors_deg, **options):
    poses = ({"left_knee_flexion": 30 + k + error, "head_rotation": error + 9} for k, error in enumerate(errors_deg))
    return posed(*poses, **options)


def test_bias_and_limits_of_agreement(tmp_path, voxcap):
    errors_deg = np.random.default_rng(0).normal(3, 2, 40)
    write_motion(tmp_path / "ours.jsonl", [bending(errors_deg)])
    write_motion(tmp_path / "lab.jsonl", [bending(np.zeros(40))])
    files = tmp_path / "ours.jsonl", tmp_path / "lab.jsonl"
    angles = json.loads(voxcap("evaluate", *files, "--json")[1])["angles"]
    bias, sd = errors_deg.mean(), errors_deg.std(ddof=1)
    expected = [np.sqrt(np.mean(errors_deg**2)), bias, sd, bias - 1.96 * sd, bias + 1.96 * sd, 40, 1]
    for name in ("left_knee_flexion", "head_rotation"):
        assert list(angles[name].values()) == pytest.approx(expected, abs=0.02)
    table = voxcap("evaluate", *files, "--report", tmp_path / "a.html")[1]
    limits = f"{expected[3]:.1f} to {expected[4]:.1f}"
    assert limits in table and "Sliding" in table
    assert limits in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_rotations_count_only_if_both_files_have_them():
    scores = score_motion([bending(np.full(9, 5))], [bending(np.zeros(9), rotations=False)])
    assert scores["angles"]["head_rotation"]["rms_deg"] is None
    assert scores["angles"]["left_knee_flexion"]["bias_deg"] == pytest.approx(5)
    assert any("only one of the two" in remark for remark in scores["remarks"])


def test_registration_turns_the_rotations_too():
    truth, turn = bending(np.zeros(20)), Rotation.from_rotvec([0.9, 0.2, 1.0]).as_matrix()
    turned = replace(truth, positions_m=truth.positions_m @ turn.T, world_from_bone=turn @ truth.world_from_bone)
    angles = score_motion([turned], [truth], register=True)["angles"]
    assert angles["head_rotation"]["frames"] == 20
    assert max(angle["rms_deg"] or 0 for angle in angles.values()) < 0.01


def test_unsure_joints_lower_the_coverage():
    unsure = bending(np.zeros(20))
    unsure.confidence[:5, JOINTS.index("left_knee")] = 0.2
    assert score_motion([unsure], [bending(np.zeros(20))])["angles"]["left_knee_flexion"]["coverage"] == 0.75


def test_sliding_is_measured_against_a_faster_reference():
    drifting_m, truth = walk()[0], motion(walk(rate_hz=100)[0], 100)
    assert score_motion([motion(drifting_m)], [truth])["feet"]["sliding_m_s"] < 0.002
    drifting_m[..., 1] += 0.01 * np.arange(len(drifting_m))[:, None] / 30
    scores = score_motion([motion(drifting_m)], [truth])
    assert scores["feet"]["sliding_m_s"] == pytest.approx(0.01, abs=0.002)
    assert scores["feet"]["ball_error_m"] == pytest.approx(0.01 * len(drifting_m) / 60, abs=0.002)
    assert scores["angles"]["left_knee_flexion"]["rms_deg"] < 0.3
