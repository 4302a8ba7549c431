from dataclasses import replace

import numpy as np
import pytest
from scenes import shots, simulated
from scipy import ndimage
from scipy.spatial import cKDTree

from voxcap import Rig, VoxcapError
from voxcap.fusion import carve
from voxcap.fusion.body import VOXEL_M, VoxelBody
from voxcap.fusion.empty_room import empty_room_depth
from voxcap.fusion.evidence import DARK, NO_READING, gather_evidence
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import NOBODY, Segmenter
from voxcap.motion.joints import LEFT_ELBOW, LEFT_WRIST, RIGHT_WRIST
from voxcap.tracking.frame import anchor_balls

SCENE = {"frames": 1, "postures": ("reaching",), "seed": 3}


def segment(frames, rig=None, background=None, people=()):
    foreground = Foreground(rig or simulated(**SCENE).rig, background)
    return Segmenter(foreground.volume).split(foreground.views(frames), people)


def body_points(frames, rig=None):
    segments = segment(frames, rig, simulated(**SCENE).background)
    body = segments.body(segments.unclaimed[0])
    return body.centres_m(body.voxels())


def slowly_carved(views, points_m):
    """The rule in carve.py's first lines, with an exact projection of every voxel."""
    sighted, freed, doubted, support = np.zeros((4, len(points_m)), int)
    images = gather_evidence(views, [(0, view.sensor.height, 0, view.sensor.width) for view in views])
    for view, evidence in zip(views, images, strict=True):
        sensor = view.sensor
        seen = np.flatnonzero(sensor.sees(points_m))
        pixels, z_m = sensor.project(points_m[seen])
        u, v = np.rint(pixels).astype(int).T
        reading = evidence.reshape(view.depth.shape)[v, u].astype(int)
        behind, measured = np.rint(1000 * z_m) - abs(reading), abs(reading) > 1
        person, within = measured & (reading > 0), (behind >= carve.SIGHTED_FROM_MM) & (behind < carve.BODY_DEPTH_MM)
        freed[seen] += measured & (behind < carve.FREE_BEFORE_MM)
        doubted[seen] += measured & (behind >= carve.FREE_BEFORE_MM) & (behind < carve.SIGHTED_FROM_MM)
        doubted[seen] += (reading == NO_READING) | (measured & ~person & within)
        sighted[seen] += person & within & (behind < carve.SIGHTED_TO_MM)
        support[seen] += (person & within & (behind >= carve.SIGHTED_TO_MM)) * (1 + (behind < carve.LIMB_DEPTH_MM))
        support[seen] += reading == DARK
    return (sighted > freed) | ((freed == 0) & (support >= 2) & (support > carve.SUPPORT_PER_DOUBT * doubted))


def test_carving_matches_the_plain_rule():
    segments = segment(shots(**SCENE)[0][0], background=simulated(**SCENE).background)
    body = segments.body(segments.unclaimed[0])
    fast = body.dense()
    slow = slowly_carved(segments.views, body.centres_m(np.argwhere(np.ones_like(fast)))).reshape(fast.shape)
    assert fast.sum() > 30_000
    assert (fast & ~slow).sum() < 0.003 * fast.sum()
    assert (slow & ~fast).sum() < 0.02 * fast.sum()  # specks that are not joined to the body are never visited


def test_the_body_holds_the_joints_and_nothing_far_from_them():
    frames, (truth,) = shots(**SCENE)[0]
    points_m = body_points(frames)
    assert cKDTree(points_m).query(truth.positions_m)[0].max() < 0.03
    assert (cKDTree(anchor_balls(truth.positions_m)[:, :3]).query(points_m)[0] > 0.3).mean() < 0.002


@pytest.mark.parametrize(
    "fault", ["no readings on the person", "sees through the arm", "miscalibrated", "half out of view"]
)
def test_one_faulty_sensor_does_not_erase_the_wrists(fault):
    take, (frames, (truth,)) = simulated(**SCENE), shots(**SCENE)[0]
    sensor, rig = take.rig.sensors[0], take.rig
    depth, room = frames.depth[sensor.name].copy(), take.background[sensor.name][0]
    if fault == "no readings on the person":
        depth[(depth < 0.97 * room) | (room == 0)] = 0
    elif fault == "sees through the arm":
        for u, v in sensor.project(truth.positions_m[[LEFT_WRIST, LEFT_ELBOW]])[0].astype(int):
            depth[v - 20 : v + 20, u - 20 : u + 20] = 6000
    elif fault == "miscalibrated":
        rig = Rig((replace(sensor, cx=sensor.cx + 0.015 / 2.7 * sensor.fx), *rig.sensors[1:]))
    else:
        rig = Rig((replace(sensor, cx=sensor.cx + sensor.width // 2), *rig.sensors[1:]))
        depth = np.pad(depth, [(0, 0), (sensor.width // 2, 0)])[:, : sensor.width]
    whole, spoiled = (
        cKDTree(body_points(frames)),
        cKDTree(body_points(replace(frames, depth={**frames.depth, sensor.name: depth}), rig)),
    )
    for wrist_m in truth.positions_m[[LEFT_WRIST, RIGHT_WRIST]]:
        assert len(spoiled.query_ball_point(wrist_m, 0.06)) > 0.4 * len(whole.query_ball_point(wrist_m, 0.06)) > 20
    assert 0.7 < spoiled.n / whole.n < 1.3  # with no readings, the deep inside of the trunk is left hollow


@pytest.mark.parametrize("floor_m", [-0.05, 0.0, 0.05])
def test_the_floor_is_found_when_it_is_not_quite_at_zero(floor_m):
    lift = np.eye(4)
    lift[2, 3] = floor_m
    rig = Rig(tuple(replace(s, world_from_sensor=lift @ s.world_from_sensor) for s in simulated(**SCENE).rig.sensors))
    segments = segment(shots(**SCENE)[0][0], rig)
    cells_m = segments.volume.centres_m(segments.cells[segments.unclaimed[0]])
    assert np.ptp(cells_m[:, :2], axis=0).max() < 1.6
    assert floor_m - 0.02 < cells_m[:, 2].min() < floor_m + 0.1


def test_groups_match_scipys_connected_components():
    scene = {"frames": 1, "people": 3, "postures": ("standing",), "seed": 1}
    frames, truth = shots(**scene)[0]
    segments = segment(frames, simulated(**scene).rig, simulated(**scene).background)
    grid = np.zeros(segments.volume.shape, bool)
    grid[tuple(segments.cells.T)] = True
    labels = ndimage.label(ndimage.binary_dilation(grid, np.ones((2, 2, 2))), np.ones((3, 3, 3)))[0][
        tuple(segments.cells.T)
    ]
    assert len(segments.unclaimed) == 3
    for group in segments.unclaimed:
        assert np.flatnonzero(labels == labels[group[0]]).tolist() == group.tolist()

    claimed = segment(
        frames, simulated(**scene).rig, simulated(**scene).background, [anchor_balls(truth[1].positions_m)]
    )
    centre_m = claimed.volume.centres_m(claimed.cells[claimed.owners != NOBODY]).mean(axis=0)
    assert len(claimed.unclaimed) == 2
    assert np.linalg.norm(centre_m - truth[1].positions_m.mean(axis=0)) < 0.15


def test_the_empty_room_is_the_median_of_the_readings_there_are():
    images = np.random.default_rng(0).integers(0, 4, (7, 6, 9)).astype(np.uint16) * 1000
    images[:, 0, 0] = 0
    expected = [
        [np.sort(p[p > 0])[((p > 0).sum() - 1) // 2] if (p > 0).sum() > 1 else 0 for p in row]
        for row in images.transpose(1, 2, 0)
    ]
    assert empty_room_depth(list(images)).tolist() == expected


def test_voxels_survive_packing():
    occupied = np.random.default_rng(0).random((8, 12, 4)) < 0.4
    body = VoxelBody.from_dense(np.zeros(3), occupied)
    assert (body.dense() == occupied).all()
    assert body.voxel_count == occupied.sum()
    np.testing.assert_allclose(body.centres_m(body.voxels()), (np.argwhere(occupied) + 0.5) * VOXEL_M)


def test_depth_in_the_wrong_form_is_refused():
    frames = shots(**SCENE)[0][0]
    with pytest.raises(VoxcapError, match="cam0's depth image is float64"):
        segment(replace(frames, depth={"cam0": frames.depth["cam0"] / 1000}))
    with pytest.raises(VoxcapError, match="cam0's depth image has shape"):
        segment(replace(frames, depth={"cam0": frames.depth["cam0"][1:]}))
