from dataclasses import replace

import numpy as np
import pytest
from rig_kit import assert_same_rig, small_take, with_images
from scipy.spatial.transform import Rotation

from voxcap.calibration.poses import invert, make_pose, pose_errors, poses_of, with_poses
from voxcap.calibration.rig import Rig
from voxcap.tracking.rig.file_check import check_names
from voxcap.tracking.rig.survey import survey_frames


def about_x(degrees, up_m=0.0):
    return make_pose(Rotation.from_euler("x", degrees, degrees=True).as_matrix(), np.array([0, 0, up_m]))


def named(survey):
    return [(finding.kind, finding.sensor) for finding in survey.findings]


@pytest.mark.parametrize("sensors", [1, 3, 4])
@pytest.mark.parametrize("has_empty_room", [True, False])
def test_a_good_take_has_no_findings(sensors, has_empty_room):
    rig, background, frames = small_take(4)
    survey = survey_frames(Rig(rig.sensors[:sensors]), background if has_empty_room else {}, frames)
    assert survey.findings == []


@pytest.mark.parametrize(
    ("change", "kinds", "words"),
    [
        (lambda pose: about_x(-90) @ pose, ["axes"], "Y is up"),
        (lambda pose: about_x(180) @ pose, ["axes"], "Z is down"),
        (lambda pose: about_x(0, -0.75) @ pose, ["floor"], "z = -0.7"),
        (lambda pose: about_x(0, 0.2) @ pose, ["floor"], "z = 0.2"),
        (lambda pose: about_x(8) @ pose, ["floor"], "not at z = 0"),
        (lambda pose: invert(small_take()[0].sensors[0].world_from_sensor) @ pose, ["axes", "floor"], "cam0's own"),
        (lambda pose: pose @ about_x(6), ["floor"], "colour cameras"),
        (invert, ["pose"], "sensor-from-world"),
        (lambda pose: pose @ about_x(180), ["pose"], "OpenGL"),
        (lambda pose: invert(about_x(-90) @ pose), ["pose", "axes"], "inverted"),
    ],
)
def test_a_wrong_convention_is_named_and_undone(change, kinds, words):
    rig, background, frames = small_take()
    survey = survey_frames(with_poses(rig, map(change, poses_of(rig))), background, frames)
    assert named(survey) == [(kind, None) for kind in kinds]
    assert words in survey.findings[0].message
    assert pose_errors(poses_of(survey.rig), poses_of(rig))[0].max() < 0.01
    assert np.allclose(poses_of(survey.rig)[:, 2], poses_of(rig)[:, 2], atol=0.02)


@pytest.mark.parametrize(("factor", "wrong"), [(4, None), (5, None), (8, "cam1"), (0.1, None), (4, "cam0")])
def test_a_wrong_depth_scale_is_named_with_the_right_one(factor, wrong):
    rig, *images = small_take()
    images = with_images(
        *images, lambda name, image: (image * float(factor if wrong in (None, name) else 1)).astype("u2")
    )
    survey = survey_frames(rig, *images)
    assert named(survey) == [("depth_scale", wrong)]
    assert f"should be {0.001 / factor:g}" in survey.findings[0].message


def test_one_sensor_alone_is_judged_by_its_floor():
    rig, background, frames = small_take()
    survey = survey_frames(Rig((replace(rig.sensors[0], depth_scale=0.00025),)), background, frames)
    assert survey.rig.sensors[0].depth_scale == 0.001


def test_swapped_folders_are_named():
    rig, background, frames = small_take(4)
    survey = survey_frames(with_poses(rig, poses_of(rig)[[0, 2, 1, 3]]), background, frames)
    assert named(survey) == [("swapped", "cam1"), ("swapped", "cam2")]
    assert_same_rig(survey.rig, rig)


def test_mirrored_images_with_the_true_rig_are_named():
    rig, *images = small_take(4)
    survey = survey_frames(rig, *with_images(*images, lambda _, image: image[:, ::-1]))
    assert named(survey) == [("mirror", None)]
    assert all(sensor.flip_images for sensor in survey.rig.sensors)


def test_a_copied_folder_is_named():
    rig, background, frames = small_take()
    frames = [replace(each, depth={**each.depth, "cam2": each.depth["cam0"]}) for each in frames]
    assert named(survey_frames(rig, background, frames)) == [("doubled", "cam2")]


@pytest.mark.parametrize("stays", [True, False])
def test_someone_in_the_empty_room_is_named(stays):
    rig, background, frames = small_take()
    later = frames[1:] if stays else [replace(frames[0], depth={name: each[0] for name, each in background.items()})]
    occupied = {name: [image] for name, image in frames[0].depth.items()}
    assert named(survey_frames(rig, occupied, later)) == [("background", None)]


@pytest.mark.parametrize(("step", "words"), [(1, "frame numbers"), (33, "--time-unit ms"), (33_333_333, "unit ns")])
def test_names_that_are_not_microseconds(step, words):
    stamps = 1000 + step * np.arange(10)
    (finding,) = check_names({"a": stamps, "b": stamps})
    assert (finding.kind, finding.sensor) == ("time_unit", None) and words in finding.message
    assert [each.sensor for each in check_names({"a": 33_333 * np.arange(10), "b": stamps})] == ["b"]


def test_a_clock_that_shares_no_instant_with_the_first():
    stamps = 33_333 * np.arange(10)
    assert check_names({"a": stamps, "b": stamps + 50_000}) == []
    assert [(each.kind, each.sensor) for each in check_names({"a": stamps, "b": stamps + 10**9})] == [("clock", "b")]
