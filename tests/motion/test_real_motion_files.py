"""Files as other tools wrote them."""

import warnings

import c3d
import numpy as np
import pybvh
import pytest

from voxcap.motion import joints as j
from voxcap.motion.formats.bvh_file import parse_bvh
from voxcap.motion.io import read_markers, read_motion, read_person
from voxcap.motion.points import with_gaps
from voxcap.motion.rotations import unit

NO_WHOLE_BODY = ("optitrack_walking", "rigid_bodies", "pyomeca_upper_limb")


def test_every_whole_body_is_upright_human_sized_and_the_right_way_round(data):
    paths = [path for path in (data / "files/mocap").iterdir() if not path.name.startswith(("sources", *NO_WHOLE_BODY))]
    assert len(paths) >= 16
    for path in paths:
        at = read_person(path).positions_m.swapaxes(0, 1)
        thigh, shank = at[j.LEFT_KNEE] - at[j.LEFT_HIP], at[j.LEFT_ANKLE] - at[j.LEFT_KNEE]
        assert np.nanmedian(unit(at[j.NECK] - at[j.PELVIS])[:, 2]) > 0.8, path
        assert 0.7 < np.nanmedian(np.linalg.norm(thigh, axis=1) + np.linalg.norm(shank, axis=1)) < 0.95, path
        # Toes point ahead of someone whose left is on the left. So do bent knees, in a file without feet.
        ahead = thigh - shank if np.isnan(at[j.LEFT_FOOT]).all() else at[j.LEFT_FOOT] - at[j.LEFT_ANKLE]
        assert np.nanmean((np.cross(ahead, shank) * (at[j.LEFT_HIP] - at[j.RIGHT_HIP])).sum(1)) > 0, path


def test_files_without_a_whole_body_are_read_and_bvh_says_what_is_missing(data, tmp_path, voxcap):
    paths = [path for path in (data / "files/mocap").iterdir() if path.name.startswith(NO_WHOLE_BODY)]
    assert len(paths) >= 4
    for path in paths:
        assert 0.05 < np.nanmax(np.abs(read_markers(path).positions_m)) < 10
        status, _, err = voxcap("convert", path, tmp_path / "a.bvh")
        assert status == 1 and "missing" in err


@pytest.mark.parametrize("name", ["cmu_3dsmax_mixed_order.bvh", "fair_dab.bvh"])
def test_forward_kinematics_agree_with_pybvh(data, name):
    path = data / "files/mocap" / name
    assert np.allclose(parse_bvh(path).world_pose()[1], pybvh.read_bvh_file(path).joint_positions(), atol=1e-6)


def test_one_trial_reads_the_same_from_c3d_and_from_model_outputs(data):
    c3d, csv = (read_person(data / f"files/mocap/vicon_pig_movement{suffix}") for suffix in (".c3d", ".csv"))
    distances_m = np.nanmean(np.linalg.norm(c3d.positions_m - csv.positions_m, axis=-1), axis=0)
    assert np.allclose(c3d.times_s, csv.times_s) and distances_m.max() < 0.06
    assert distances_m[[j.JOINT_INDEX[name] for name in j.SCORED_JOINTS[1:]]].max() < 0.001


# Frames, frames a second, and mean heights of joints in metres.
AWKWARD_BODIES = {
    "mirror_hips_real.trc": (100, 150, {"left_hip": 0.95}),
    "mirror_hips_made.trc": (20, 100, {"left_hip": 0.93, "head": 1.69}),
    "up_axis_bts.c3d": (50, 100, {"pelvis": 0.79}),
    "up_axis_sprint.trc": (10, 250, {"neck": 1.44, "left_knee": 0.51}),
    "up_axis_wheelchair1.trc": (10, 100, {"neck": 1.08}),
    "up_axis_made.c3d": (20, 100, {"pelvis": 0.93}),
    "thigh_marker_as_hip.trc": (20, 60, {"pelvis": 0.72}),
    "trc_names_split_by_spaces.trc": (20, 100, {"head": 1.69}),
    "trc_one_blank_name.trc": (20, 100, {"head": 1.69, "left_hip": 0.93, "left_ankle": 0.08}),
    "trc_ind_gaps.trc": (20, 100, {"head": 1.69}),
    "c3d_theia_rotations.c3d": (30, 85, {"pelvis": 0.91, "head": 1.61}),
    "c3d_repeated_group_nexus.c3d": (1, 100, {"head": 1.70}),
    "c3d_starts_at_70001.c3d": (20, 100, {"head": 1.69}),
    "c3d_rate_5994.c3d": (20, 59.94, {"head": 1.69}),
    "c3d_two_subjects_underscore.c3d": (20, 100, {"head": 1.69}),
    "bvh_vroid_names.bvh": (3, 30, {"head": 1.67}),
    "qualisys_plain.tsv": (20, 100, {"head": 1.69}),
    "qualisys_no_time_column.tsv": (20, 100, {"head": 1.69}),
    "motive_euler_head.csv": (5, 120, {"head": 1.67}),
    "names_opencap_lab.trc": (20, 100, {"left_wrist": 1.22}),
}
# Distances between joints in metres.
AWKWARD_PROPORTIONS = {
    "makehuman_walk.bvh": {"left_hip right_hip": 0.2, "left_hip left_knee": 0.43, "left_knee left_ankle": 0.39},
    "makehuman_tpose.bvh": {"head left_ankle": 1.49},
    "names_soma.bvh": {"left_hip right_hip": 0.2, "left_hip left_knee": 0.43},
    "names_opensim_running_a.trc": {"left_hip left_knee": 0.43, "right_knee right_ankle": 0.43},
    "thigh_marker_as_hip.trc": {"left_hip right_hip": 0.18},
    "mirror_hips_real.trc": {"left_hip left_knee": 0.44},
}
AWKWARD_MARKERS = {
    "c3d_frames_one_more_a.c3d": (40, 65.05),
    "c3d_scale_differs_sgi.c3d": (33, 60),
    "c3d_analog_count_a.c3d": (8, 140),
    "c3d_motive_parameter_end.c3d": (36, 100),
}


@pytest.mark.parametrize("name", AWKWARD_BODIES)
def test_awkward_files_give_the_right_heights(data, name):
    count, rate_hz, heights_m = AWKWARD_BODIES[name]
    motion = read_motion(data / "files/faults" / name)[-1]
    assert len(motion) == count and np.allclose(np.diff(motion.times_s), 1 / rate_hz, rtol=1e-3)
    for joint, height_m in heights_m.items():
        assert np.nanmean(motion.positions_m[:, j.JOINT_INDEX[joint], 2]) == pytest.approx(height_m, abs=0.02)


@pytest.mark.parametrize("name", AWKWARD_PROPORTIONS)
def test_awkward_files_give_the_right_proportions(data, name):
    at = dict(zip(j.JOINTS, read_person(data / "files/faults" / name).positions_m.swapaxes(0, 1), strict=True))
    for pair, length_m in AWKWARD_PROPORTIONS[name].items():
        one, other = pair.split()
        assert np.nanmedian(np.linalg.norm(at[one] - at[other], axis=1)) == pytest.approx(length_m, abs=0.02)


@pytest.mark.parametrize("name", AWKWARD_MARKERS)
def test_awkward_c3d_files_give_their_markers(data, name):
    markers, (count, rate_hz) = read_markers(data / "files/faults" / name), AWKWARD_MARKERS[name]
    assert markers.positions_m.shape == (30, count, 3) and np.allclose(np.diff(markers.times_s), 1 / rate_hz, rtol=1e-3)
    assert np.nanmedian(np.abs(np.diff(markers.positions_m, axis=0))) < 0.02


def test_c3d_points_agree_with_the_c3d_package(data):
    paths = sorted([*data.glob("files/mocap/*.c3d"), *data.glob("files/gait/*.c3d")])
    assert len(paths) >= 7
    for path in paths:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            reader = c3d.Reader(file)
            theirs = np.array([np.where(row[:, 3:4] < 0, np.nan, row[:, :3]) for _, row, _ in reader.read_frames()])
        labels, ours = [label.strip() for label in reader.point_labels], read_markers(path, up="z", units=1)
        expected = with_gaps(theirs[:, [labels.index(name) for name in ours.names]])
        np.testing.assert_allclose(ours.positions_m, expected, atol=1e-3)
