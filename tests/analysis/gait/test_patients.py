"""Real patients' walks, against their labs' own events and angles."""

import ezc3d
import numpy as np
import pytest

from voxcap import Motion, joint_angles, measure_gait, read_motion
from voxcap.body.shape import standard_body
from voxcap.simulation.clips import read_clip
from voxcap.simulation.performer import Performer

PATIENTS = ("anterior_tilt", "asymmetric_slow", "equinus_recurvatum_child", "severe_crouch")


@pytest.mark.parametrize("name", PATIENTS)
def test_angles_and_foot_offs_are_the_labs(data, name):
    path = data / "files" / "patients" / f"{name}.c3d"
    [motion] = read_motion(path)
    file = ezc3d.c3d(str(path))
    labs = dict(zip(file["parameters"]["POINT"]["LABELS"]["value"], file["data"]["points"][0], strict=True))
    lab, upright = (joint_angles(motion, convention=convention).degrees for convention in ("lab", "upright"))
    for ours, label, limit_deg in (
        (lab["pelvis_tilt"], "LPelvisAngles", 3),
        (lab["left_hip_flexion"], "LHipAngles", 3),
        (lab["right_ankle_dorsiflexion"], "RAnkleAngles", 4),
        (upright["right_ankle_dorsiflexion"], "RAnkleAngles", 7),
    ):
        assert abs(np.nanmean(ours - labs[label])) < limit_deg, label
    events = file["parameters"]["EVENT"]
    offs_s = np.array([event.time_s for event in measure_gait(motion).events if event.kind == "off"])
    for time_s, label in zip([60, 1] @ events["TIMES"]["value"], events["LABELS"]["value"], strict=True):
        assert label != "Foot Off" or abs(offs_s - time_s).min() < 0.05


@pytest.mark.parametrize("name", PATIENTS[2:])
def test_a_simulated_walker_keeps_the_patients_legs(data, name):
    path = data / "files" / "patients" / f"{name}.c3d"
    clip = read_clip(path)
    performer = Performer(standard_body(), clip, clip.times_s[-1], np.zeros(2), np.random.default_rng(0), travel=True)
    times_s = clip.times_s[::3]
    placed = [performer.at(time_s) for time_s in times_s]
    simulated = Motion(
        frames=np.arange(len(times_s)),
        times_s=times_s,
        positions_m=np.array([each.posed()[1] for each in placed]),
        confidence=np.ones((len(times_s), 20)),
        world_from_bone=np.array([each.world_from_bone() for each in placed]),
    )
    given, kept = (joint_angles(each, convention="lab").range_of_motion() for each in (read_motion(path)[0], simulated))
    for angle in ("pelvis_tilt", "right_hip_flexion", "right_knee_flexion", "right_knee_varus", "left_hip_rotation"):
        assert kept[angle] == pytest.approx(given[angle], abs=2.5), angle
