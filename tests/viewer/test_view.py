from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from motion.fitted_body import fitted
from viewer.viewer_kit import FRAMES, simulated_take

from voxcap.capture.live.report import LiveReport
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError
from voxcap.motion.frames import skeletons_by_frame
from voxcap.motion.io import read_person
from voxcap.motion.joints import HEAD, LEFT_WRIST
from voxcap.motion.rotations import unit
from voxcap.pose.model import load_model
from voxcap.pose.parts import PARTS
from voxcap.reports.body_surface import posed_surface
from voxcap.reports.colours import PART_COLOURS
from voxcap.reports.picture import draw_body
from voxcap.simulation.sensors import random_rig
from voxcap.viewer.first_camera import first_camera_m
from voxcap.viewer.live_feed import LiveFeed
from voxcap.viewer.playback import Playback
from voxcap.viewer.tracked_take import SteadyNumbers, TrackedTake
from voxcap.viewer.voxel_cloud import ply_bytes


def test_a_frames_voxels_open_in_another_ply_reader(voxcap, tmp_path):
    trimesh = pytest.importorskip("trimesh")
    assert voxcap("view", simulated_take(), "--frame", 2, "-o", tmp_path / "a.ply")[0] == 0
    cloud = trimesh.load(tmp_path / "a.ply")
    parts = cloud.metadata["_ply_raw"]["vertex"]["data"]["part"]
    assert 30_000 < len(cloud.vertices) < 250_000
    assert (cloud.colors[:, :3] == PART_COLOURS[parts]).all()
    head_m = read_person(simulated_take() / "reference.csv").positions_m[2, HEAD]
    assert np.linalg.norm(np.median(cloud.vertices[parts == PARTS.index("head")], axis=0) - head_m) < 0.1


def test_saving_the_voxels_of_nobody_is_refused():
    nobody = SimpleNamespace(voxels=lambda index, dense: [])
    with pytest.raises(VoxcapError, match="Nobody is in frame 3"):
        Playback(take=open_take(simulated_take()), tracked=nobody).voxels_file("3")


def two_people(first, second):
    [skeleton] = next(skeletons_by_frame([fitted(1)[0]]))
    return [replace(skeleton, person=first), replace(skeleton, person=second, positions_m=skeleton.positions_m + 1)]


def test_people_keep_their_numbers_when_the_tracker_starts_afresh():
    numbers = SteadyNumbers()
    assert [each.person for each in numbers.renumbered(two_people(0, 1))] == [0, 1]
    numbers.restart()
    assert [each.person for each in numbers.renumbered(two_people(1, 0))] == [0, 1]


def test_someone_who_is_lost_live_is_named_until_they_return():
    feed = LiveFeed(SimpleNamespace(silent=frozenset()), LiveReport())
    frame = SimpleNamespace(number=0, images=SimpleNamespace(time_s=0.0))
    for present, lost in ((2, []), (1, ["Person 1"]), (2, [])):
        feed.offer(frame, two_people(0, 1)[:present], None)
        assert feed.newest()["lost"] == lost


def test_an_empty_frame_is_still_a_ply_file():
    assert b"element vertex 0\n" in ply_bytes([]) and ply_bytes([]).endswith(b"end_header\n")


def test_scrubbing_back_gives_the_same_frame_again():
    tracked = TrackedTake(open_take(simulated_take()), load_model())
    (first,) = tracked.at(1)[1]
    assert tracked.at(3)[1][0].time_s > first.time_s
    assert tracked.at(1)[1][0].positions_m == pytest.approx(first.positions_m, nan_ok=True)


@pytest.mark.parametrize("count", [3, 4, 5, 6])
def test_the_first_camera_has_no_sensor_before_the_person_or_in_its_face(count):
    rng, centre_m = np.random.default_rng(count), np.array([0, 0, 0.9])
    for _ in range(10):
        sensors_m = np.array([sensor.position_m for sensor in random_rig(count, "tof", rng).sensors])
        sensors_m[0] = first_camera_m(centre_m, 2.5, np.empty((0, 3)))  # just where it would otherwise be
        camera_m = first_camera_m(centre_m, 2.5, sensors_m)
        ranges_m = np.linalg.norm(sensors_m - camera_m, axis=1)
        off_axis_deg = np.degrees(np.arccos((sensors_m - camera_m) @ unit(centre_m - camera_m) / ranges_m))
        assert ranges_m.min() > 0.4 and (off_axis_deg > np.where(ranges_m < 1.5, 55, 12)).all()


def test_a_body_is_drawn_without_the_bones_that_were_not_found():
    [skeleton] = next(skeletons_by_frame([fitted(1)[0]]))
    whole = draw_body(skeleton)
    assert 0.1 < (whole[..., 0] > whole[..., 2] + 20.0).mean() < 0.5  # the body is blue
    skeleton.positions_m[LEFT_WRIST : LEFT_WRIST + 2] = np.nan
    vertices_m, faces = posed_surface(skeleton, skeleton.mesh)
    assert np.isfinite(vertices_m).all() and not skeleton.mesh.weights[faces, LEFT_WRIST].any()
    assert 0.9 < len(faces) / len(skeleton.mesh.faces) < 1 and draw_body(skeleton).shape[0] == whole.shape[0]


@pytest.mark.parametrize(
    ("source", "flags", "cause"),
    [
        ("", ("--frame", FRAMES), f"from 0 to {FRAMES - 1}"),
        ("", ("-o", "a.csv"), "End its name in .ply"),
        ("reference.csv", ("-o", "a.ply"), "holds no voxels"),
        ("nothing", (), "does not exist"),
        ("reference.csv", ("--port", 70_000), "is not a port"),
    ],
)
def test_bad_requests_are_explained(voxcap, source, flags, cause):
    status, _, err = voxcap("view", simulated_take() / source, *flags)
    assert status == 1 and cause in err
