import numpy as np
import pytest
from scipy.spatial import cKDTree

from voxcap.body.personal import CLOTHES, PersonalBody, shape_model
from voxcap.body.shape import Figure, shape_space
from voxcap.body.skin_landmarks import skin_landmarks_m
from voxcap.motion.body_landmarks import CARRIERS, STANDARD_LANDMARKS_M, feet_from_soles


def test_a_body_of_standard_build_has_the_standard_landmarks_in_any_clothes():
    bare = PersonalBody.of_height(1.7)
    values = bare.values.copy()
    values[CLOTHES] = 2 * shape_model().spreads[CLOTHES]
    for body in (bare, PersonalBody(values, bare.detail_m + 0.01)):
        assert skin_landmarks_m(body) == pytest.approx(STANDARD_LANDMARKS_M, abs=1e-6)


@pytest.mark.parametrize("example", range(6))
def test_landmarks_stay_on_the_skin_of_other_builds(example):
    space = shape_space()
    usual = PersonalBody.of_height(1.7)
    shape = space["heights_m"][example] * np.r_[1, space["examples"][example]]
    values = np.pad(shape, (0, len(usual.values) - len(shape)))
    landmarks_m = skin_landmarks_m(PersonalBody(values, usual.detail_m))

    points_m = shape[0] * space["mean"] + np.tensordot(shape[1:], space["components"], 1)
    count = len(usual.detail_m)
    bare = Figure(points_m[:count], space["faces"], usual.figure.weights, None, points_m[count:], shape[0])
    mesh = bare.skinned_mesh
    shares = np.random.default_rng(0).dirichlet(np.ones(3), 20)
    skin_m = np.einsum("kc,fca->fka", shares, mesh.vertices_m[mesh.faces]).reshape(-1, 3)
    assert cKDTree(skin_m).query(mesh.joints_m[list(CARRIERS)] + landmarks_m)[0].max() < 0.01
    assert feet_from_soles(landmarks_m)[:, 2, 2] == pytest.approx(1)
