import importlib.util
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from analysis.puppet import motion
from analysis.walker import walk
from motion.angles.posing import posed
from scipy.spatial.transform import Rotation

from voxcap import JOINTS, write_angles
from voxcap.analysis.opensim import opensim_coordinates, out_of_range

# A model with three of the Rajagopal model's coordinates. It prints the most that OpenSim changes each on loading.
LOAD = """
import json, math, opensim
model, ranges = opensim.Model(), {"pelvis_rotation": (-90, 90), "arm_flex_r": (-90, 90), "arm_add_r": (-120, 90)}
for name, ends in ranges.items():
    model.addBody(body := opensim.Body(name + "_body", 1, opensim.Vec3(0), opensim.Inertia(1)))
    joint = opensim.PinJoint(name + "_joint", model.getGround(), body)
    own = joint.updCoordinate()
    own.setName(name), own.setRangeMin(math.radians(ends[0])), own.setRangeMax(math.radians(ends[1]))
    own.set_clamped(True)
    model.addJoint(joint)
state, table, changes = model.initSystem(), opensim.TimeSeriesTable("a.mot"), dict.fromkeys(ranges, 0)
for name in ranges:
    own = model.getCoordinateSet().get(name)
    for value in table.getDependentColumn(name).to_numpy():
        own.setValue(state, math.radians(value))
        changes[name] = max(changes[name], abs(math.degrees(own.getValue(state)) - value))
print(json.dumps(changes))
"""


def arm_circles(elevation_deg=100):
    """Three circles of the hand round the arm's place in a T-pose, where its angles are singular."""
    turns = np.linspace(0, 6 * np.pi, 90)
    flexions, abductions = 12 * np.sin(turns), 90 + (elevation_deg - 90) * np.cos(turns)
    return [
        {"right_shoulder_flexion": flexion, "right_shoulder_abduction": abduction}
        for flexion, abduction in zip(flexions, abductions, strict=True)
    ]


def test_a_circling_arm_stays_in_range_and_points_the_same_way():
    circling = posed(*arm_circles())
    columns = opensim_coordinates(circling)
    angles = np.column_stack([columns[f"arm_{name}_r"] for name in ("flex", "add", "rot")])
    assert not [name for name in out_of_range(columns) if name.startswith("arm")]
    forward, up, right = Rotation.from_euler("ZXY", angles, degrees=True).apply([0, -0.29, 0]).T
    upper_m = np.diff(circling.positions_m[:, JOINTS.index("right_shoulder") :][:, :2], axis=1)[:, 0]
    assert np.column_stack([-right, -forward, up]) == pytest.approx(upper_m, abs=0.29 * np.radians(2))


def test_the_ground_is_moved_and_turned_to_fit_a_long_walk_round_a_corner():
    columns = opensim_coordinates(motion(walk(steps=13, turns_deg={9: 40, 10: 40, 11: 40})[0]))
    assert not [name for name in out_of_range(columns) if name.startswith("pelvis")]
    assert np.ptp(columns["pelvis_rotation"]) == pytest.approx(120, abs=3)


def test_what_cannot_fit_is_named(tmp_path, caplog):
    there_and_back = posed(*({"heading": heading, "left_knee_flexion": -10} for heading in range(0, 300, 10)))
    write_angles(tmp_path / "a.mot", [there_and_back])
    assert "pelvis_rotation (" in caplog.text and "knee_angle_l (-10.0 to -10.0)" in caplog.text
    assert "unclamp=pelvis_rotation knee_angle_l\n" in (tmp_path / "a.mot").read_text()


def test_the_lab_convention_keeps_the_models_zeros():
    standing = posed({"pelvis_tilt": 6, "left_hip_flexion": 20, "spine_flexion": 3})
    upright, lab = (opensim_coordinates(standing, convention) for convention in ("upright", "lab"))
    assert np.array(list(lab.values())) == pytest.approx(np.array(list(upright.values())), abs=1e-6)


@pytest.mark.skipif(not importlib.util.find_spec("opensim"), reason="OpenSim is not installed")
def test_opensim_clamps_only_what_was_named(tmp_path):
    turning = posed(*(pose | {"heading": 3 * row} for row, pose in enumerate(arm_circles())))
    write_angles(tmp_path / "a.mot", [replace(turning, times_s=turning.times_s + 1)])
    loaded = subprocess.run([sys.executable, "-c", LOAD], cwd=tmp_path, capture_output=True, text=True, check=True)
    changes = json.loads(next(line for line in loaded.stdout.splitlines() if line.startswith("{")))
    named = (tmp_path / "a.mot").read_text().partition("unclamp=")[2].splitlines()[0].split()
    assert [name for name, change in changes.items() if change > 0.2] == ["pelvis_rotation"]
    assert "pelvis_rotation" in named and "arm_flex_r" not in named
