from functools import cache

import numpy as np
import pytest
from body.test_body import random_pose
from scenes import simulated

from voxcap import FrameSet, Rig, Sensor
from voxcap.body import armature as arm
from voxcap.body.joint_limits import HIGHEST_RAD, LIMIT_SPREAD_RAD, LOWEST_RAD, USUAL_PRECISION, USUAL_RAD
from voxcap.body.kinematics import POSE_VALUES, Pose
from voxcap.body.personal import PersonalBody, shape_model
from voxcap.body.topology import topology
from voxcap.fusion.foreground import Foreground
from voxcap.motion import joints as j
from voxcap.pose.body_frame import bone_lengths
from voxcap.simulation.render import Surface
from voxcap.simulation.studio import Studio
from voxcap.tracking.fit import matching, shape_fit, solver
from voxcap.tracking.fit.evidence import evidence_for, within
from voxcap.tracking.fit.observation import FLATNESS, observe
from voxcap.tracking.fit.pose_fit import FROM_AFAR, Fit, fit_pose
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
    points, vertices = evidence_of(BODY, standing()).points[::4], BODY.posed(standing()).vertices
    scale = [1, 1, 1, *[matching.NORMAL_LENGTH_M] * 3]
    squares = (((points[:, None, :6] - vertices) * scale) ** 2).sum(axis=2)
    by_patch = squares[:, topology().centres]
    nearest, nearest_squares = matching.nearest_patches(points, vertices[topology().centres])
    np.testing.assert_allclose(
        [nearest_squares, by_patch[np.arange(len(points)), nearest]], [by_patch.min(1)] * 2, 1e-3
    )
    walked = squares[np.arange(len(points)), matching.pair(points, vertices).vertices]
    assert (np.sqrt(walked) - np.sqrt(squares.min(axis=1)) < 0.005).mean() > 0.95
    centres_m = vertices[:50, :3].astype(float)
    plain = np.linalg.norm(points[:, None, :3] - centres_m, axis=2).min(axis=1) < 0.2
    assert (within(points, centres_m, 0.2) == plain).all() and 0 < plain.mean() < 1


def test_the_pose_system_matches_finite_differences():
    rng = np.random.default_rng(2)
    pose, carriers = random_pose(rng), arm.LANDMARK_BONES
    bones, weights = BODY.bones(pose), rng.uniform(0.5, 2, 25)
    goals_m = bones.landmarks_m + rng.normal(0, 0.1, (25, 3))
    moves = [BODY.bones(pose.stepped(1e-6 * step)).landmarks_m - bones.landmarks_m for step in np.eye(POSE_VALUES)]
    jacobian = np.reshape(moves, (POSE_VALUES, -1)) / 1e-6
    sums = solver.no_measurements()
    solver.add_targets(sums, pose.pelvis_m, bones.landmarks_m, carriers, goals_m, weights)
    matrix, gradient = solver.pose_system(sums, bones.axes, bones.landmarks_m)
    weighted = jacobian * weights.repeat(3)
    np.testing.assert_allclose(matrix, weighted @ jacobian.T, atol=1e-3)
    np.testing.assert_allclose(gradient, weighted @ (bones.landmarks_m - goals_m).ravel(), atol=1e-4)

    with_prior, pull = np.eye(POSE_VALUES), np.zeros(POSE_VALUES)
    solver.add_pose_prior(with_prior, pull, pose.angles_rad, USUAL_PRECISION)
    off, excess = (
        np.append(pose.angles_rad - each, [0] * 3)
        for each in (USUAL_RAD, pose.angles_rad.clip(LOWEST_RAD, HIGHEST_RAD))
    )
    np.testing.assert_allclose(pull, USUAL_PRECISION @ off + excess / LIMIT_SPREAD_RAD**2, atol=1e-6)
    np.testing.assert_allclose(solver.solve(with_prior, pull[None])[0], np.linalg.solve(with_prior, pull), atol=1e-9)


def test_the_gaps_change_with_pose_and_shape_as_their_jacobian_says():
    pose, mesh, rng = standing((50, 10)), topology(), np.random.default_rng(3)
    fit = Fit(BODY.posed(pose), evidence_of(BODY, pose), None)
    vertices, residuals = fit.pairs
    rows = shape_fit._jacobian(
        fit.posed.vertices,
        vertices,
        residuals,
        mesh.bones,
        mesh.weights,
        shape_model().by_point,
        BODY.detail_m,
        *fit.posed.bones[1:],
    )
    pose_step, shape_step = rng.normal(0, 0.003, POSE_VALUES), rng.normal(0, 0.05 * shape_model().spreads)
    changed = PersonalBody(BODY.values + shape_step, BODY.detail_m)
    changed.figure.__dict__["tpose_from_rest"] = BODY.figure.tpose_from_rest
    moves_m = changed.posed(pose.stepped(pose_step)).vertices - fit.posed.vertices
    moved_m = (moves_m[vertices, :3] * residuals[:, :3]).sum(1)
    assert (np.concatenate([pose_step, shape_step, [0]]) @ rows - moved_m).std() < 0.05 * moved_m.std()
    products = shape_fit._normal_equations(rows, np.ones(rows.shape[1], np.float32))
    np.testing.assert_allclose(products, rows.astype(float) @ rows.T, rtol=1e-3, atol=1e-3)

    sums = solver.no_measurements()
    solver.add_surface_residuals(
        sums,
        pose.pelvis_m,
        fit.posed.vertices,
        mesh.bones,
        mesh.weights,
        vertices,
        residuals,
        np.ones(len(residuals), np.float32),
    )
    gradient = solver.pose_system(sums, fit.posed.bones.axes, fit.posed.bones.landmarks_m)[1]
    assert np.corrcoef(gradient, products[:POSE_VALUES, -1])[0, 1] > 0.99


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
