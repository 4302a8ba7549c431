import json
from pathlib import Path

import numpy as np
import pytest
from calibration.ring_kit import random_pose, small_ring

from voxcap.calibration.colour_camera import read_colour_camera, write_colour_camera
from voxcap.calibration.depth.occlusion_volume import _SLACK_M, REACH_M, OcclusionVolume
from voxcap.calibration.floor import find_floor, stand_on_floor
from voxcap.calibration.poses import chain, fit_pose, invert, pose_errors, poses_of, transform
from voxcap.calibration.sensor import Sensor
from voxcap.errors import VoxcapError

COLOUR_V1 = Path(__file__).parents[1] / "formats" / "color-v1.json"


def test_colour_camera_version_1_opens_and_round_trips(tmp_path):
    camera = read_colour_camera(COLOUR_V1)
    assert (camera.width, camera.fy, camera.distortion[1], camera.depth_from_color[0, 3]) == (1280, 604, -0.06, 0.032)
    write_colour_camera(tmp_path / "color.json", camera)
    assert json.loads((tmp_path / "color.json").read_text()) == json.loads(COLOUR_V1.read_text())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Upgrade"),
        ({"fx": "wide"}, '"fx"'),
        ({"distortion": [0.1]}, "1 values"),
        ({"depth_from_color": [[1, 0, 0, 32], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]}, "in metres"),
        ({"depth_from_color": [[1, 0], [0, 1]]}, "not a rigid"),
    ],
)
def test_bad_colour_camera_names_the_file_and_cause(tmp_path, change, message):
    (tmp_path / "color.json").write_text(json.dumps(json.loads(COLOUR_V1.read_text()) | change))
    with pytest.raises(VoxcapError, match=f"color.json: .*{message}"):
        read_colour_camera(tmp_path / "color.json")


@pytest.mark.parametrize("seed", range(5))
def test_poses_are_recovered_from_points_and_from_links(seed):
    rng = np.random.default_rng(seed)
    poses, points = np.array([random_pose(rng) for _ in range(4)]), rng.normal(size=(5, 3))
    assert np.allclose(fit_pose(points, transform(poses[0], points)), poses[0])
    links = {(a, b): (2.0, invert(poses[a]) @ poses[b]) for a, b in ((0, 3), (1, 3), (1, 2))}
    *found, unlinked = chain(5, links | {(0, 2): (1.0, random_pose(rng))})
    assert unlinked is None
    assert np.allclose(poses[0] @ found, poses)
    assert np.allclose(pose_errors(np.array(found), poses), 0, atol=1e-6)
    assert pose_errors(poses[::-1], poses)[1].max() > 10


@pytest.mark.parametrize("seed", range(3))
def test_occlusion_kernel_matches_a_search_of_every_point(seed):
    rng = np.random.default_rng(seed)
    sensor = Sensor(name="a", width=200, height=200, fx=200, fy=200, cx=100, cy=100)
    # Points that are cells apart, so that the grid drops none.
    rays = np.column_stack([np.mgrid[-3:4, -3:4].reshape(2, -1).T * 0.04, np.ones(49)])
    seen = rays * rng.uniform(1.9, 2.1, (49, 1))
    probes, pose = rng.uniform([-0.5, -0.5, 1.7], [0.5, 0.5, 2.3], (300, 3)), random_pose(rng)
    ways = rays * np.maximum(probes[:, None, 2:], seen[:, 2:]) - probes[:, None]
    ways = ways[np.arange(300), np.linalg.norm(ways, axis=2).argmin(axis=1)]
    lengths = np.linalg.norm(ways, axis=1)
    misses = (lengths.clip(max=REACH_M) - _SLACK_M).clip(0)
    pulls = (lengths < REACH_M) * misses / (1 + (misses / 0.03) ** 2) ** 2 / lengths

    violation = OcclusionVolume(sensor, seen).violation(transform(invert(pose), probes), pose, 0.03)
    assert violation.count == 300
    assert violation.cost == pytest.approx((misses**2 / (misses**2 + 0.03**2)).sum(), rel=0.002)
    assert np.allclose(pose[:3, :3] @ violation.pull, pulls @ ways, atol=1e-3)


@pytest.mark.parametrize("sideways", [False, True])
def test_floor_is_told_from_a_larger_wall_table_and_ceiling(sideways):
    rng = np.random.default_rng(0)
    true = poses_of(small_ring(4, 1, close=sideways))
    wall, table = rng.uniform([4, -4, 0], [4, 4, 3], (3000, 3)), rng.uniform([0, 0, 0.7], [1, 1, 0.7], (2500, 3))
    ceiling = rng.uniform([-4, -4, 3], [4, 4, 3], (0 if sideways else 2500, 3))
    room = np.vstack([wall, table, ceiling, rng.uniform([-4, -4, 0], [4, 4, 0], (2000, 3))])
    rooms = [transform(invert(pose), room) + rng.normal(0, 0.005, room.shape) for pose in true]
    world = random_pose(rng)
    stood = stand_on_floor(world @ true, find_floor(rooms, world @ true), world[:3, 3])
    assert np.allclose(stood[:, 2], true[:, 2], atol=0.005)
    assert stood[0, :2, 3] == pytest.approx([0, -np.linalg.norm(true[0, :2, 3])], abs=0.005)


def test_a_wall_alone_is_no_floor():
    true = poses_of(small_ring(3, 1))
    wall = np.random.default_rng(0).uniform([4, -4, 0], [4, 4, 3], (3000, 3))
    assert find_floor([transform(invert(pose), wall) for pose in true], true) is None


def test_scraps_round_the_feet_are_no_floor():
    true = poses_of(small_ring(3, 1))
    scraps = np.random.default_rng(0).uniform([-0.35, -0.35, 0.02], [0.35, 0.35, 0.03], (3000, 3))
    assert find_floor([transform(invert(pose), scraps) for pose in true], true) is None
