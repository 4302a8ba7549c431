"""Each term and the solver, against finite differences or plain NumPy."""

import numpy as np
import pytest
from body.test_body import random_pose
from tracking.fit.test_fit import BODY, evidence_of, standing

from voxcap.body.joint_limits import HIGHEST_RAD, LIMIT_SPREAD_RAD, LOWEST_RAD, USUAL_PRECISION, USUAL_RAD
from voxcap.body.kinematics import POSE_VALUES
from voxcap.body.personal import PersonalBody, shape_model
from voxcap.body.topology import PATCH_COUNT, patch_neighbourhoods, topology
from voxcap.motion import joints as j
from voxcap.tracking.fit import clutter, evidence, support
from voxcap.tracking.fit.fitted import Fit, roundness
from voxcap.tracking.fit.observation import FLATNESS
from voxcap.tracking.fit.shape_jacobian import jacobian, weighted_products
from voxcap.tracking.fit.solver import NormalEquations, improved, solve
from voxcap.tracking.fit.terms.free_space import FreeSpaceTerm
from voxcap.tracking.fit.terms.motion import MotionPrior
from voxcap.tracking.fit.terms.points import POINT_SPREAD_M, PointTerm
from voxcap.tracking.fit.terms.pose_prior import PosePrior
from voxcap.tracking.fit.terms.targets import Targets


def equations_of(pose, *terms):
    equations = NormalEquations(pose, BODY.bones(pose))
    for term in terms:
        term.add_to(equations)
    return equations.summed()


@pytest.fixture(scope="module")
def fit():
    """A little off, with one leg well out of its place."""
    return Fit(BODY.posed(standing((50, 10))), evidence_of(BODY, standing((30, 12))), None)


def test_targets_match_finite_differences():
    rng = np.random.default_rng(2)
    pose = random_pose(rng)
    joints_m = BODY.bones(pose).joints_m
    targets = Targets(joints_m + rng.normal(0, 0.1, (20, 3)), rng.uniform(0.5, 2, 20))
    moves_m = [BODY.bones(pose.stepped(1e-6 * step)).joints_m - joints_m for step in np.eye(POSE_VALUES)]
    changes = np.reshape(moves_m, (POSE_VALUES, -1)) / 1e-6
    weighted = changes * targets.weights.repeat(3)
    matrix, gradient = equations_of(pose, targets)
    np.testing.assert_allclose(matrix, weighted @ changes.T, atol=1e-3)
    np.testing.assert_allclose(gradient, weighted @ (joints_m - targets.joints_m).ravel(), atol=1e-4)


def test_the_pose_prior_is_a_gaussian_about_any_usual_angles_with_steeper_limits():
    rng = np.random.default_rng(3)
    pose = random_pose(rng)
    usual_rad = USUAL_RAD + rng.normal(0, 0.1, USUAL_RAD.shape)
    off = np.append(pose.angles_rad - usual_rad, [0] * 3)
    excess = np.append(pose.angles_rad - pose.angles_rad.clip(LOWEST_RAD, HIGHEST_RAD), [0] * 3) / LIMIT_SPREAD_RAD
    dense = USUAL_PRECISION + np.pad(np.ones((66, 66)), (0, 3))
    prior = PosePrior(usual_rad, 2.0, dense)
    matrix, gradient = equations_of(pose, prior)
    assert excess.any()
    np.testing.assert_allclose(matrix, 2 * dense + np.diag((excess != 0) / LIMIT_SPREAD_RAD**2), atol=1e-6)
    np.testing.assert_allclose(gradient, 2 * dense @ off + excess / LIMIT_SPREAD_RAD, atol=1e-6)
    assert prior.cost(pose.angles_rad) == pytest.approx(2 * off @ dense @ off + excess @ excess)


def test_a_stiff_motion_prior_alone_leads_to_its_pose_in_one_step():
    start, goal = standing(), standing((40, 20))._replace(pelvis_m=np.array([0.1, 0, 1]))
    reached = improved(start, BODY.bones(start), [MotionPrior(goal, np.full(POSE_VALUES, 1e9))])
    assert abs(reached.step_from(goal)).max() < 1e-6


def test_solving_matches_numpy_and_leaves_its_arguments_alone():
    rng = np.random.default_rng(4)
    root = rng.normal(size=(30, 40))
    matrix, sides = root @ root.T, rng.normal(size=(3, 30))
    np.testing.assert_allclose(solve(matrix, sides), np.linalg.solve(matrix, sides.T).T, atol=1e-9)


def test_points_are_weighted_as_a_plain_sum_says(fit):
    vertices, residuals, weights = PointTerm(fit, 0.05, 1.0).residuals()
    patches = topology().patches[vertices]
    closest_m = np.full(PATCH_COUNT, 0.05)
    np.minimum.at(closest_m, patches, abs(residuals[:, 3]) + 0.0175 * (1 - residuals[:, 4]))
    scales_m = np.minimum(0.01 + 2 * closest_m[patches], 0.05)
    plain = (2 * residuals[:, 4]).clip(0, 1) / (1 + (residuals[:, 3] / scales_m) ** 2) ** 2
    plain *= 1 - fit.evidence.points[:, FLATNESS] * roundness()[vertices]
    np.testing.assert_allclose(weights * POINT_SPREAD_M**2, plain, atol=1e-5)


def test_free_space_has_a_residual_for_each_patch_that_must_move(fit):
    vertices, residuals, weights = FreeSpaceTerm(fit).residuals()
    moving = fit.escapes_m.any(axis=1)
    assert moving.sum() > 10 and (weights > 0).all()
    np.testing.assert_array_equal(vertices, topology().centres[moving])
    np.testing.assert_allclose(-residuals[:, :3] * residuals[:, 3:4], fit.escapes_m[moving], atol=1e-6)


def test_residuals_change_with_pose_and_shape_as_their_jacobian_says(fit):
    rng = np.random.default_rng(3)
    term = PointTerm(fit, 0.05, 1.0)
    rows = term.residuals()
    changes = jacobian(fit.posed, rows)
    pose_step, shape_step = rng.normal(0, 0.003, POSE_VALUES), rng.normal(0, 0.05 * shape_model().spreads)
    changed = PersonalBody(BODY.values + shape_step, BODY.detail_m)
    changed.figure.__dict__["tpose_from_rest"] = BODY.figure.tpose_from_rest
    moves_m = changed.posed(fit.posed.pose.stepped(pose_step)).vertices - fit.posed.vertices
    moved_m = (moves_m[rows.vertices, :3] * rows.residuals[:, :3]).sum(1)
    step = np.concatenate([pose_step, [0], shape_step])
    assert (changes[:, : len(step)] @ step - moved_m).std() < 0.05 * moved_m.std()

    products = weighted_products(changes, rows.weights)
    np.testing.assert_allclose(products, changes.T.astype(float) * rows.weights @ changes, rtol=1e-3, atol=1)
    gradient = equations_of(fit.posed.pose, term)[1]
    assert np.corrcoef(gradient, products[POSE_VALUES, :POSE_VALUES])[0, 1] > 0.99


def test_clutter_and_support_match_plain_sums(fit):
    vertices, residuals = fit.pairs
    distances_m = abs(residuals[:, 3])
    near = (distances_m < 0.15) * (1 - shape_model().hairiness[vertices]) * (1 - fit.evidence.points[:, FLATNESS])
    stray = near * fit.misfits * np.minimum(distances_m / 0.06, 1)
    strays, nears = (patch_neighbourhoods() @ np.bincount(topology().patches[vertices], x, 384) for x in (stray, near))
    means = strays / (nears + 1)
    plain = 1 / (1 + ((means - np.sort(means)[192]).clip(0) / clutter._CLUTTERED) ** 2) ** 2
    limbs = clutter._least_when_alone() < 0.1
    assert plain.min() < 0.5
    np.testing.assert_allclose(fit.clearness[limbs], plain[limbs], atol=0.02)

    found = support.support_of(fit)
    np.testing.assert_allclose(found.intruding, support._joint_patches() @ fit.intrusions, atol=1e-9)
    plain = ((found.seen - 0.06) / 0.3).clip(0, 1) * ((0.4 - found.intruding) / 0.34).clip(0, 1)
    plain *= (0.8 + 0.2 * found.seen) * np.minimum(found.clearness / 0.4, 1)
    hinges = [j.LEFT_KNEE, j.LEFT_ANKLE, j.RIGHT_KNEE, j.LEFT_ELBOW]
    np.testing.assert_allclose(found.strength[hinges], plain[hinges], atol=1e-9)
    assert found.means["seen"] == pytest.approx(found.seen.mean())


def test_thinning_keeps_about_as_many_as_wanted_in_order_and_more_on_the_extremities():
    points = np.zeros((9000, 8), np.float32)
    points[:, 0] = np.arange(9000)
    kept = points[: evidence._thin(points, np.arange(9000) < 3000, np.empty(9000), 2500), 0]
    assert (np.diff(kept) > 0).all()
    assert [(kept < 3000).sum(), (kept >= 3000).sum()] == pytest.approx([1500, 1000], abs=5)
