import json

import numpy as np
import pytest
from motion.made_up_body import dancer, save, y_up
from scipy.spatial.transform import Rotation

from voxcap.motion import joints as j
from voxcap.motion.io import read_person

LIMBS = ["Shoulder", "Elbow", "Wrist", "Hand", "Hip", "Knee", "Ankle", "Foot"]
SIDED = [joint + side for side in ("Left", "Right") for joint in LIMBS]
KINECT_1 = dict(zip(["HipCenter", "Spine", "ShoulderCenter", "Head", *SIDED], range(20), strict=True))
KINECT_2 = dict(zip(["SpineBase", "SpineMid", "Neck", "Head", *SIDED], range(20), strict=True))
KINECT_2 |= dict.fromkeys(["SpineShoulder", "HandTipLeft", "ThumbLeft", "HandTipRight", "ThumbRight"], j.HEAD)
NITE = {"head": j.HEAD, "neck": j.NECK, "torso": j.SPINE} | {
    f"{side}_{name}": j.JOINT_INDEX[f"{side}_" + {"hand": "wrist", "foot": "ankle"}.get(name, name)]
    for side in ("left", "right")
    for name in ("shoulder", "elbow", "hand", "hip", "knee", "foot")
}


def wide(path, names, positions, column="{}_{}"):
    header = ["Timestamp", *(column.format(name, axis) for name in names for axis in "XYZ")]
    rows = [[1000 + 40 * frame, *row[list(names.values())].ravel()] for frame, row in enumerate(positions)]
    return save(path, [header, *rows])


@pytest.mark.parametrize("names", [KINECT_1, KINECT_2, NITE])
@pytest.mark.parametrize("column", ["{}_{}", "{}{}", "{}.Position.{}", "{1} {0}", None])
def test_kinect_and_nite_tables(tmp_path, names, column):
    true_m = dancer(4)[0].positions_m
    stored = 1000 * y_up(true_m)
    stored[2, j.LEFT_ELBOW], true_m[2, j.LEFT_ELBOW] = 0, np.nan
    if column:
        wide(tmp_path / "a.csv", names, stored, column)
    else:
        rows = [[f + 7, 1 + f / 25, 0, name, *stored[f, joint]] for f in range(4) for name, joint in names.items()]
        save(tmp_path / "a.csv", [["frame", "time", "person", "joint", *"xyz"], *rows])
    motion, joints = read_person(tmp_path / "a.csv"), list(names.values())
    np.testing.assert_allclose(motion.positions_m[:, joints], true_m[:, joints], atol=1e-9)
    assert motion.frames.tolist() == [0, 1, 2, 3] and motion.times_s[1] == pytest.approx(1.04)


@pytest.mark.parametrize("scale", [1, 100, 1000, 1 / 0.0254, 0.45 / 0.0254, 1.7])
def test_units_and_any_up_axis_are_detected(tmp_path, scale):
    true_m = dancer(4)[0].positions_m
    for turn in Rotation.create_group("O")[::3]:
        found_m = read_person(wide(tmp_path / "a.csv", KINECT_1, scale * true_m @ turn.as_matrix())).positions_m
        assert np.allclose(found_m[..., 2], true_m[..., 2], atol=1e-6)


def test_a_left_handed_file_is_turned_right_handed(tmp_path, caplog):
    true_m = dancer(4)[0].positions_m
    found_m = read_person(wide(tmp_path / "a.csv", KINECT_2, y_up(true_m) * [-1, 1, 1])).positions_m
    assert np.allclose(found_m, true_m) and "mirror image" in caplog.text


def test_tracking_states_and_kinect_rotations_of_the_bone_that_ends_at_a_joint(tmp_path):
    motion, world = dancer(40, extra={j.LEFT_WRIST: np.outer(np.linspace(-1, 1, 40), [1, 0, 0])})
    file_from_world = Rotation.from_euler("x", -90, degrees=True)
    rows = [["Frame", "JointType", "X", "Y", "Z", "qx", "qy", "qz", "qw", "TrackingState"]]
    for frame in range(40):
        for name, joint in KINECT_1.items():
            turn = file_from_world * Rotation.from_matrix(world[frame, max(j.PARENTS[joint], 0)])
            state = {(1, j.HEAD): "NotTracked", (2, j.HEAD): "Inferred"}.get((frame, joint), "Tracked")
            rows.append([frame, name, *y_up(motion.positions_m[frame, joint]), *turn.as_quat(), state])
    found = read_person(save(tmp_path / "a.csv", rows))
    assert found.confidence[:3, j.HEAD].tolist() == [1, 0, 0.5] and np.isnan(found.positions_m[1, j.HEAD]).all()
    assert np.allclose(found.world_from_bone[:, j.LEFT_WRIST], world[:, j.LEFT_WRIST], atol=0.01)


def test_azure_kinect_json_with_each_bones_own_axes(tmp_path):
    motion, world = dancer(12, extra={j.HEAD: [0, 0, 0.5], j.RIGHT_WRIST: np.outer(np.linspace(-1, 1, 12), [1, 0, 0])})
    sensor_from_world = Rotation.from_euler("x", 90, degrees=True)
    bone_axes = Rotation.create_group("O")[:20]
    names = ["PELVIS", "SPINE_CHEST", "NECK", "HEAD", *(f"{a}_{b}".upper() for b in ("Left", "Right") for a in LIMBS)]
    frames = [{"frame_id": 0, "timestamp_usec": 0, "bodies": []}]
    for frame in range(12):
        turns = sensor_from_world * Rotation.from_matrix(world[frame]) * bone_axes
        body = {
            "body_id": 1,
            "joint_positions": (1000 * sensor_from_world.apply(motion.positions_m[frame])).tolist(),
            "joint_orientations": np.roll(turns.as_quat(), 1, axis=1).tolist(),
        }
        frames.append({"frame_id": frame + 1, "timestamp_usec": 33333 * (frame + 1), "bodies": [body]})
    (tmp_path / "a.json").write_text(json.dumps({"joint_names": names, "frames": frames}))
    found = read_person(tmp_path / "a.json", 1)
    assert np.allclose(found.positions_m, motion.positions_m) and (found.frames[0], found.times_s[0]) == (1, 0.033333)
    assert np.allclose(found.world_from_bone, world, atol=0.01)


def test_someone_seated_with_their_legs_out_is_not_turned(tmp_path, caplog):
    legs_out = {hip: [-np.pi / 2, 0, 0] for hip in (j.LEFT_HIP, j.RIGHT_HIP)}
    true_m = dancer(4, extra=legs_out)[0].positions_m
    true_m += [0, -2, -0.7] - true_m[0, j.PELVIS]  # in the sensor's frame
    found_m = read_person(wide(tmp_path / "a.csv", KINECT_1, y_up(true_m))).positions_m
    assert np.allclose(found_m, true_m, atol=1e-6)
    assert "not plausible" not in caplog.text


def timed_table(path, heading, times, frames):
    stored = y_up(dancer(4)[0].positions_m)
    header = [heading, *(f"{name}.{axis}" for name in KINECT_1 for axis in "xyz")]
    return save(path, [header, *([times[frame], *stored[frame].ravel()] for frame in frames)])


@pytest.mark.parametrize("times", [[1.7e12 + 66.7 * n for n in range(4)], [f"00:01:0{n / 15:.7f}" for n in range(4)]])
def test_a_time_span_column_is_the_clock(tmp_path, times):
    motion = read_person(timed_table(tmp_path / "a.csv", "TimeSpan", times, range(4)))
    assert np.diff(motion.times_s) == pytest.approx(1 / 15, abs=1e-3)


@pytest.mark.parametrize("rate_hz", [None, 25])
def test_repeated_rows_are_dropped(tmp_path, rate_hz):
    path = timed_table(tmp_path / "a.csv", "timestamp", [40_000 * n for n in range(4)], [0, 0, 1, 2, 2, 2, 3, 3])
    motion = read_person(path, frame_rate_hz=rate_hz)
    assert motion.times_s == pytest.approx([0, 0.04, 0.08, 0.12])
    assert np.allclose(motion.positions_m, dancer(4)[0].positions_m, atol=1e-6)


def test_a_frame_rate_replaces_a_clock_that_is_too_coarse(tmp_path):
    path = timed_table(tmp_path / "a.csv", "time", [7, 7, 7, 8], range(4))
    assert read_person(path, frame_rate_hz=10).times_s == pytest.approx([0, 0.1, 0.2, 0.3])
