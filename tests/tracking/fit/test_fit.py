from functools import cache

import numpy as np
import pytest
from scenes import simulated

from voxcap import FrameSet, Rig, Sensor
from voxcap.body import armature as arm
from voxcap.body.joint_limits import USUAL_RAD
from voxcap.body.kinematics import Pose
from voxcap.body.personal import CLOTHES, PersonalBody
from voxcap.body.topology import topology
from voxcap.fusion.foreground import Foreground
from voxcap.motion import joints as j
from voxcap.pose.body_frame import bone_lengths
from voxcap.simulation.render import Surface
from voxcap.simulation.studio import Studio
from voxcap.tracking.fit import matching, shape_fit
from voxcap.tracking.fit.evidence import evidence_for, within
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.observation import FLATNESS, observe
from voxcap.tracking.fit.pose_fit import FROM_AFAR, fit_pose
from voxcap.tracking.fit.support import support_of
from voxcap.tracking.rescue.comparison import advantage

BODY = PersonalBody.of_height(1.7)


def standing(knees_degrees=(10, 10)):
    angles_rad = USUAL_RAD.copy()
    angles_rad[arm.both_sides(arm.SHIN), 0] = np.radians(knees_degrees)
    angles_rad[arm.both_sides(arm.THIGH), 1] = -0.1, 0.1
    return Pose(np.array([0, 0, 0.95]), np.eye(3), angles_rad)


@cache
def room():
    rng = np.random.default_rng(0)
    studio = Studio(simulated(frames=1, seed=11).rig, "tof", rng, calibration_error_m=0.0)
    return studio, Foreground(studio.rig, studio.empty_room(3, rng))


def evidence_of(body, pose):
    (studio, foreground), posed = room(), body.posed(pose)
    surface = Surface(posed.vertices[:, :3].astype(float), topology().faces, np.zeros(len(posed.vertices)))
    views = foreground.views(studio.shoot([surface], 0.0, np.random.default_rng(1)))
    return evidence_for(observe(views, 0.0, -0.02), posed.bones.joints_m, 0.01)


def test_points_lie_on_a_sloping_plane_with_its_normal_and_are_flat_unlike_a_ball():
    pose = np.array([[1.0, 0, 0, 0], [0, 0, 1, -2], [0, -1, 0, 1], [0, 0, 0, 1]])
    sensor = Sensor(name="a", width=320, height=320, fx=460, fy=460, cx=160, cy=160, world_from_sensor=pose)
    rays, normal = np.dstack([sensor.rays, np.ones((320, 320))]), np.array([0.4, 0.2, -1]) / np.sqrt(1.2)
    along = 2 / (rays**2).sum(axis=2)
    with np.errstate(invalid="ignore"):
        ball_m = np.nan_to_num(along - np.sqrt(along**2 - (4 - 0.15**2) * along / 2))

    def points(depth_m):
        depth = np.rint(1000 * depth_m).astype(np.uint16)
        views = Foreground(Rig((sensor,))).views(FrameSet(time_s=0, depth={"a": depth}, masks={"a": depth > 0}))
        return observe(views, 0.0, 0.0).points

    plane, ball = points(2 * normal[2] / (rays @ normal)), points(ball_m)
    assert abs((plane[:, :3] - [0, 0, 1]) @ pose[:3, :3] @ normal).max() < 0.001
    assert (plane[:, 3:6] @ pose[:3, :3] @ normal).min() > 0.999 and plane[:, FLATNESS].mean() > 0.95
    assert np.median(abs(np.linalg.norm(ball[:, :3] - [0, 0, 1], axis=1) - 0.15)) < 0.002
    assert len(ball) > 200 and not ball[:, FLATNESS].any()


def test_pairing_finds_what_a_search_of_every_vertex_does():
    points, vertices = evidence_of(BODY, standing()).points[::4].copy(), BODY.posed(standing()).vertices
    scale = [1, 1, 1, *[matching.NORMAL_LENGTH_M] * 3]
    squares = (((points[:, None, :6] - vertices) * scale) ** 2).sum(axis=2)
    by_patch = squares[:, topology().centres]
    nearest, nearest_squares = matching.nearest_patches(points, vertices[topology().centres])
    np.testing.assert_allclose(
        [nearest_squares, by_patch[np.arange(len(points)), nearest]], [by_patch.min(1)] * 2, atol=1e-6
    )
    walked = squares[np.arange(len(points)), matching.pair(points, vertices).vertices]
    assert (np.sqrt(walked) - np.sqrt(squares.min(axis=1)) < 0.005).mean() > 0.95
    centres_m = vertices[:50, :3].astype(float)
    plain = np.linalg.norm(points[:, None, :3] - centres_m, axis=2).min(axis=1) < 0.2
    assert (within(points, centres_m, 0.2) == plain).all() and 0 < plain.mean() < 1


@pytest.mark.parametrize("knee_degrees", [-20, 0, 45])
def test_a_knee_comes_out_at_its_angle_even_bent_backwards(knee_degrees):
    fit = fit_pose(BODY, standing(), evidence_of(BODY, standing((knee_degrees, 10))), FROM_AFAR * 2)
    assert np.degrees(fit.posed.pose.angles_rad[arm.SHIN, 0]) == pytest.approx(knee_degrees, abs=2.5)


def test_an_arm_where_the_sensors_saw_through_costs_more_and_has_no_support():
    evidence, wrong = evidence_of(BODY, standing()), standing()
    wrong.angles_rad[arm.UPPER_ARM] = 0, -0.6, 0
    right, raised = (Fit(BODY.posed(pose), evidence, None) for pose in (standing(), wrong))
    assert advantage(right, raised) > 15 and advantage(raised, right) == pytest.approx(-advantage(right, raised))
    assert support_of(right).strength.min() > 0.6
    assert support_of(raised).strength[j.LEFT_WRIST] < 0.05 < 0.6 < support_of(raised).strength[j.RIGHT_WRIST]


def test_nothing_is_let_under_the_floor():
    evidence = evidence_of(BODY, standing())
    higher = Fit(BODY.posed(standing()), evidence._replace(grids=evidence.grids._replace(floor_m=0.2)), None)
    heights_m = higher.posed.vertices[topology().centres, 2]
    np.testing.assert_allclose(
        higher.visibility.escapes_m[heights_m < 0.15, 2], 0.2 - heights_m[heights_m < 0.15], 1e-5
    )


def test_height_and_a_shorter_shin_are_learned():
    true = PersonalBody.of_height(1.62)
    shins = [j.LEFT_ANKLE, j.RIGHT_ANKLE]
    values = true.values.copy()
    values[32] = -0.015  # the difference between the shins
    true, learner = PersonalBody(values, true.detail_m), shape_fit.BodyLearner(BODY)
    for knees_degrees in [(5, 5), (80, 60), (50, 90)]:
        pose = standing(knees_degrees)
        evidence = evidence_of(true, pose)
        for _ in range(5):
            fit = fit_pose(learner.body, pose, evidence, FROM_AFAR[:4])
            pose = fit.posed.pose.stepped(learner.learn(fit))
    found_m, true_m = (bone_lengths(body.bones(pose).joints_m) for body in (learner.body, true))
    assert np.diff(true_m[shins]) == pytest.approx(0.03, abs=0.001)
    assert np.diff(found_m[shins]) == pytest.approx(0.03, abs=0.012)
    assert abs(found_m - true_m).max() < 0.02


def learned_from(true, poses):
    learner = shape_fit.BodyLearner(BODY)
    scenes = [(pose, evidence_of(true, pose)) for pose in poses]
    for pose, evidence in scenes * 5:
        learner.learn(fit_pose(learner.body, pose, evidence, FROM_AFAR[3:]))
    return learner.body, scenes


def test_knock_knees_are_learned_and_then_measured_as_they_are():
    poses = [standing(knees_degrees) for knees_degrees in [(5, 5), (40, 10), (10, 50), (25, 25)]]
    shins = arm.both_sides(arm.SHIN)
    for pose in poses:
        pose.angles_rad[shins, 1] = np.radians([-12, 12])
    body, scenes = learned_from(BODY, poses)
    usual, own = (
        np.mean([fit_pose(each, *scene, FROM_AFAR[3:] * 2).posed.pose.angles_rad[shins, 1] for scene in scenes], 0)
        for each in (BODY, body)
    )
    assert np.degrees(own) == pytest.approx([-12, 12], abs=2.5)
    assert (abs(usual) < abs(own) - np.radians(2)).all()


def test_boots_are_learned_as_clothes_and_move_no_joint():
    values = BODY.values.copy()
    values[CLOTHES.start + np.array([2, 3])] = 0.008, 0.02  # wider, and higher at the toes
    true = PersonalBody(values, BODY.detail_m)
    np.testing.assert_array_equal(true.figure.landmarks_m, BODY.figure.landmarks_m)
    body, _ = learned_from(true, [standing(), standing((40, 40))])
    bare, _ = learned_from(BODY, [standing(), standing((40, 40))])
    assert (body.values - bare.values)[CLOTHES][[2, 3]].min() > 0.001
    lengths_m = [bone_lengths(each.figure.skinned_mesh.joints_m) for each in (body, bare)]
    np.testing.assert_allclose(*lengths_m, atol=0.006)


def test_the_hips_are_as_far_apart_as_the_regression_of_hara_says():
    landmarks_m = BODY.figure.landmarks_m
    # Its leg runs from the front of the pelvis, which is 9 mm and 7.8% of that leg above the hip, to the ankle.
    leg_m = (np.linalg.norm(landmarks_m[arm.THIGH] - landmarks_m[arm.FOOT]) + 0.009) / (1 - 0.078)
    assert 2 * landmarks_m[arm.THIGH, 0] == pytest.approx(2 * (0.008 + 0.086 * leg_m), abs=0.005)
