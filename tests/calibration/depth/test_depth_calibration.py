import shutil
import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest
from calibration.ring_kit import knocked, small_ring
from scipy.spatial.transform import Rotation

from voxcap.calibration.depth.agreement import disagreeing_sensor
from voxcap.calibration.depth.depth_scene import DepthScene, split_scene
from voxcap.calibration.depth.person import calibrate_from_person
from voxcap.calibration.depth.refine import refine_rig
from voxcap.calibration.poses import invert, make_pose, pose_errors, poses_of, transform, with_poses
from voxcap.calibration.rig import read_rig, write_rig
from voxcap.capture.takes.calibration_frames import read_scenes
from voxcap.capture.takes.take import open_take
from voxcap.simulation.board_takes import write_person_take

TRUE = small_ring(3, 5)
SIDEWAYS_KNOCK = make_pose(np.eye(3), np.array([0.07, 0.0, 0.0]))


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    folder = tmp_path_factory.mktemp("person")
    write_person_take(folder, TRUE, "tof", 12, np.random.default_rng(1))
    return folder


@pytest.fixture(scope="module")
def scenes(take):
    return read_scenes(open_take(take))


@pytest.fixture
def open3d():
    pytest.importorskip("open3d", exc_type=ImportError)


def suspect(poses, clouds):
    return disagreeing_sensor(
        with_poses(TRUE, poses), dict(zip(TRUE.names, map(transform, poses, clouds), strict=True))
    )


@pytest.mark.parametrize("victim", range(3))
def test_a_moved_sensor_is_named_and_a_good_rig_is_not(scenes, victim):
    poses = poses_of(TRUE)
    frames = [[scene.people_m[number] for scene in scenes] for number in range(12)]
    assert [suspect(poses, clouds) for clouds in frames] == [None] * 12
    poses[victim] = poses[victim] @ SIDEWAYS_KNOCK
    named = [found for clouds in frames if (found := suspect(poses, clouds))]
    assert [name for name, _ in named].count(TRUE.names[victim]) >= 10
    assert np.median([metres for _, metres in named]) == pytest.approx(0.07, abs=0.02)


def test_hidden_legs_and_absent_sensors_raise_no_alarm(scenes):
    poses, clouds = poses_of(TRUE), [scene.people_m[0] for scene in scenes]
    assert suspect(poses, [clouds[0][transform(poses[0], clouds[0])[:, 2] > 0.7], *clouds[1:]]) is None
    poses[0] = poses[0] @ SIDEWAYS_KNOCK
    assert suspect(poses, [*clouds[:2], np.empty((0, 3))]) is None


def test_a_wall_that_flickers_at_the_limit_of_range_is_not_a_person():
    room = np.zeros((288, 320), np.uint16)
    image = room.copy()
    image[80:220, 140:180], image[10:20, 10:20] = 2500, 5500
    points = split_scene(TRUE.sensors[0], {0: image}, [room]).people_m[0]
    assert len(points) > 5000
    assert np.allclose(points[:, 2], 2.5)


def test_person_calibration_places_a_ring_on_the_floor(open3d, take, voxcap, tmp_path):
    status, out, err = voxcap("calibrate", "person", take, "-o", tmp_path / "rig.json")
    assert (status, out.count(" mm  good"), "warning" in err) == (0, 3, False)
    found = poses_of(read_rig(tmp_path / "rig.json"))
    metres, degrees = pose_errors(found, poses_of(TRUE))
    assert metres.max() < 0.03
    assert degrees.max() < 1
    assert np.allclose(found[:, 2], poses_of(TRUE)[:, 2], atol=0.015)
    assert cv2.imread(str(tmp_path / "rig.png")).std() > 10


def test_person_calibration_says_so_when_no_floor_is_seen(open3d, scenes):
    result = calibrate_from_person(TRUE, [replace(scene, room_m=np.empty((0, 3))) for scene in scenes])
    assert pose_errors(poses_of(result.rig), poses_of(TRUE))[0].max() < 0.03
    assert "No floor" in result.notes[0]


def test_a_poor_result_is_called_poor_and_replaces_nothing(open3d, take, voxcap, tmp_path):
    muddled = shutil.copytree(take, tmp_path / "take")
    paths = sorted((muddled / "cam1" / "depth").iterdir())
    for path, content in zip(paths, [path.read_bytes() for path in paths[::-1]], strict=True):
        path.write_bytes(content)
    (tmp_path / "rig.json").write_text("a good rig")
    status, out, err = voxcap("calibrate", "person", muddled, "-o", tmp_path / "rig.json")
    assert status == 1
    assert out.splitlines()[2].endswith("poor")
    assert "left as it is" in err
    assert (tmp_path / "rig.json").read_text() == "a good rig"
    assert read_rig(tmp_path / "rig.poor.json").names == TRUE.names


def test_refine_puts_a_knocked_first_sensor_back_in_the_same_world(open3d, take, voxcap, tmp_path):
    poses = poses_of(TRUE)
    poses[0] = knocked(poses[0] @ SIDEWAYS_KNOCK, np.random.default_rng(0))
    write_rig(tmp_path / "old.json", with_poses(TRUE, poses))
    status, out, _ = voxcap("calibrate", "refine", take, "--rig", tmp_path / "old.json", "-o", tmp_path / "new.json")
    assert (status, out.count("good"), "before" in out) == (0, 3, True)
    for found, true in zip(poses_of(read_rig(tmp_path / "new.json")), poses_of(TRUE), strict=True):
        assert transform(found @ invert(true), np.array([0, 0, 1.0])) == pytest.approx([0, 0, 1], abs=0.012)


@pytest.mark.parametrize("frame", range(3))
def test_refine_leaves_a_good_rig_alone_on_scant_evidence(open3d, scenes, frame):
    one = [replace(scene, people_m={frame: scene.people_m[frame]}) for scene in scenes]
    assert np.array_equal(poses_of(refine_rig(TRUE, one).rig), poses_of(TRUE))


def test_refine_levels_a_world_that_floats_over_the_floor(open3d, scenes):
    lifted = with_poses(TRUE, make_pose(np.eye(3), np.array([0, 0, 0.08])) @ poses_of(TRUE))
    assert np.allclose(poses_of(refine_rig(lifted, scenes).rig)[:, 2], poses_of(TRUE)[:, 2], atol=0.015)


def test_refine_refuses_an_uncalibrated_take_and_an_empty_room(open3d, take, voxcap, tmp_path):
    status, _, err = voxcap("calibrate", "refine", take, "-o", tmp_path / "rig.json")
    assert status == 1
    assert f"{take}: Its sensors all have one pose" in err
    empty = shutil.copytree(take, tmp_path / "take")
    for path in (empty / "cam2" / "depth").iterdir():
        shutil.copy(empty / "cam2" / "background" / "00.png", path)
    assert "Nobody was seen by cam2" in voxcap("calibrate", "person", empty, "-o", tmp_path / "rig.json")[2]
    assert not (tmp_path / "rig.json").exists()


def test_missing_open3d_names_its_extra(take, voxcap, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "open3d", None)
    assert '".[refine]"' in voxcap("calibrate", "person", take, "-o", tmp_path / "rig.json")[2]


@pytest.mark.parametrize("name", ["sailor0", "sailor2", "sailor5"])
def test_real_takes_agree_again_after_every_sensor_but_one_is_knocked(open3d, data, name):
    take, rng = open_take(data / "real" / name), np.random.default_rng(0)
    scenes, own = read_scenes(take), poses_of(take.rig)
    clouds = {n: transform(pose, s.people_m[0]) for n, pose, s in zip(take.rig.names, own, scenes, strict=True)}
    assert disagreeing_sensor(take.rig, clouds) is None
    assert np.array_equal(poses_of(refine_rig(take.rig, scenes).rig), own)
    result = refine_rig(with_poses(take.rig, [own[0], *(knocked(pose, rng) for pose in own[1:])]), scenes)
    assert max(result.residuals_m.values()) < 0.005 < 0.012 < max(result.residuals_before_m.values())
    found = [transform(pose, scene.people_m[0]) for pose, scene in zip(poses_of(result.rig), scenes, strict=True)]
    assert np.linalg.norm(np.vstack(found) - np.vstack(list(clouds.values())), axis=1).mean() < 0.012


def test_refine_does_not_trade_a_true_rig_for_the_sensors_depth_bias(open3d, scenes):
    assert np.array_equal(poses_of(refine_rig(TRUE, scenes).rig), poses_of(TRUE))


@pytest.mark.parametrize("rolls_deg", [(180, 180, 180), (90, -90, 180)])
def test_sensors_upside_down_or_on_their_sides_find_the_floor(open3d, scenes, rolls_deg):
    turns = [Rotation.from_euler("z", roll, degrees=True).as_matrix() for roll in rolls_deg]
    turned = [
        DepthScene(scene.room_m @ turn, {number: points @ turn for number, points in scene.people_m.items()})
        for scene, turn in zip(scenes, turns, strict=True)
    ]
    result = calibrate_from_person(TRUE, turned)
    true = np.array([pose @ make_pose(turn, np.zeros(3)) for pose, turn in zip(poses_of(TRUE), turns, strict=True)])
    assert "The floor was found" in result.notes[0]
    assert np.allclose(poses_of(result.rig)[:, 2], true[:, 2], atol=0.02)
