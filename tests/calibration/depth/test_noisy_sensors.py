"""A good rig of noisy sensors raises no alarm, and a knocked one still does."""

from dataclasses import replace

import numpy as np
import pytest
from calibration.ring_kit import small_ring

from voxcap.calibration.depth.agreement import disagreeing_sensor
from voxcap.calibration.depth.occlusion_volume import OcclusionVolume
from voxcap.calibration.depth.refine import refine_rig
from voxcap.calibration.depth.rig_check import Outlines, judge
from voxcap.calibration.depth.surfaces import OrientedPoints
from voxcap.calibration.poses import make_pose, poses_of, transform, with_poses
from voxcap.capture.takes.calibration_frames import read_scenes
from voxcap.capture.takes.take import open_take
from voxcap.fusion.foreground import Foreground
from voxcap.simulation import studio
from voxcap.simulation.board_takes import write_person_take
from voxcap.simulation.takes import Scene, SimulatedTake

TRUE = small_ring(3, 5)
FRAMES = 10


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    """Surfaces ripple by about 3 cm."""
    folder, faults = tmp_path_factory.mktemp("rippled"), studio.random_faults
    with pytest.MonkeyPatch.context() as patch:
        rippled = {"noise_growth": 0.004, "grain_px": 4, "fattening_px": 1, "bias_m": 0.0}
        patch.setattr(studio, "random_faults", lambda *arguments: replace(faults(*arguments), **rippled))
        write_person_take(folder, TRUE, "stereo", FRAMES, np.random.default_rng(2))
    return read_scenes(open_take(folder))


def knocked_rig():
    poses = poses_of(TRUE)
    poses[1] = poses[1] @ make_pose(np.eye(3), np.array([0.08, 0.0, 0.0]))
    return with_poses(TRUE, poses)


def named(rig, scenes):
    for number in range(FRAMES):
        points = {
            s.name: transform(s.world_from_sensor, scene.people_m[number])
            for s, scene in zip(rig.sensors, scenes, strict=True)
        }
        yield (disagreeing_sensor(rig, points) or [None])[0]


@pytest.mark.parametrize("noise_m", [0.0, 0.02, 0.04])
def test_noise_is_told_from_a_bodys_curvature(noise_m):
    x, y = np.mgrid[-0.15:0.15:0.021, -0.8:0.8:0.021].reshape(2, -1)
    depth_m = 3 - np.sqrt(0.16**2 - x**2) + 0.2 * y**2 + np.random.default_rng(0).normal(0, noise_m, len(x))
    points_m = np.column_stack([x / 3, y / 3, np.ones(len(x))]) * depth_m[:, None]
    wanted_m = np.sqrt(max(0, noise_m**2 - 0.01**2))
    assert OcclusionVolume(TRUE.sensors[0], points_m).noise_m() == pytest.approx(wanted_m, rel=0.2, abs=0.003)
    assert np.isnan(OcclusionVolume(TRUE.sensors[0], points_m[:9]).noise_m())


def test_noise_is_not_taken_for_a_knock_nor_hides_one(scenes):
    assert list(named(TRUE, scenes)) == [None] * FRAMES
    assert list(named(knocked_rig(), scenes)).count("cam1") >= FRAMES - 2


def test_a_stereo_sensor_is_not_said_to_have_crept_closer():
    take = SimulatedTake(Scene(frames=12, sensors=3, sensor_kind="stereo", seed=363))
    foreground = Foreground(take.rig, take.background)
    assert [disagreeing_sensor(take.rig, foreground.people_points(frames)) for frames, _ in take] == [None] * 12


def test_edges_that_a_distant_sensor_loses_are_not_taken_for_a_knock():
    take = SimulatedTake(Scene(frames=240, sensors=3, activity="walk-through", seed=7))
    foreground = Foreground(take.rig, take.background)
    for number in (103, 108, 113, 143):
        points = foreground.people_points(take.shot(number)[0])
        assert disagreeing_sensor(take.rig, points) is None
        assert disagreeing_sensor(take.rig, points | {"cam2": points["cam2"] + [-0.06, 0.03, 0]})[0] == "cam2"


def test_noise_alone_does_not_make_a_calibration_poor(scenes):
    pytest.importorskip("open3d", exc_type=ImportError)
    result = refine_rig(TRUE, scenes)
    assert max(result.residuals_m.values()) > 0.012 and not result.faults
    assert "cam1" in judge(knocked_rig(), scenes, list(map(OrientedPoints, scenes)), Outlines(TRUE, scenes)).faults
