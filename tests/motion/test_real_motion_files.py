"""Files as other tools wrote them."""

import numpy as np
import pybvh
import pytest

from voxcap.motion import joints as j
from voxcap.motion.formats.bvh_file import parse_bvh
from voxcap.motion.io import read_markers, read_person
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
