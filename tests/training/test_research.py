"""The steps of the paper, as researchers call them."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scenes import simulated
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

import voxcap
from voxcap.archive import read_archive
from voxcap.motion.joints import HEAD
from voxcap.pose.features import BANK_SIZE
from voxcap.pose.forest import VOTE_BYTES, VOTES_AT
from voxcap.pose.model import save_model
from voxcap.training.adaptation import blended_leaves


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    folder = tmp_path_factory.mktemp("research") / "take"
    simulated(frames=4, sensors=3, postures=("standing",), build="adult", outfit="trousers", seed=1).write(folder)
    return voxcap.open_take(folder)


@pytest.fixture(scope="module")
def truth(take):
    return voxcap.read_motion(take.folder / "reference.csv")[0]


def test_features_are_the_occupancy_at_five_offsets():
    rng = np.random.default_rng(0)
    filled = rng.random((9, 7, 11)) < 0.5
    body = voxcap.VoxelBody.from_dense(np.zeros(3), filled)
    offsets_cm = rng.integers(-12, 13, (20, 5, 3))
    places = body.voxels()[:, None, None] + offsets_cm + 12
    plain = np.pad(filled, 12)[places[..., 0], places[..., 1], places[..., 2]]
    assert np.array_equal(voxcap.occupancy(body, body.voxels(), offsets_cm), plain)
    assert np.array_equal(voxcap.five_offset_features(body, body.voxels(), offsets_cm), plain @ [1, 2, 4, 8, 16])
    for voxels in (np.argwhere(~filled), [[-1, 0, 0]], [[2**32, 0, 0]], body.centres_m(body.voxels())):
        with pytest.raises(voxcap.VoxcapError):
            voxcap.part_probabilities(body, voxels)


def test_mean_shift_ignores_a_smaller_cluster():
    points_m = np.random.default_rng(0).normal(0, 0.02, (300, 3)) + np.repeat([[1, 2, 1], [1.6, 2, 1]], [220, 80], 0)
    assert voxcap.mean_shift(points_m) == pytest.approx([1, 2, 1], abs=0.01)
    assert voxcap.mean_shift(points_m, np.repeat([0.1, 1], [220, 80])) == pytest.approx([1.6, 2, 1], abs=0.01)


def test_a_frame_goes_from_depth_to_joints_a_step_at_a_time(take, truth):
    body = voxcap.carve(take, 2)
    voxels = voxcap.sample_voxels(body, 2000)
    chances = voxcap.part_probabilities(body, voxels)
    assert np.mean(chances.argmax(axis=1) == voxcap.label_voxels(body, truth.positions_m[2], voxels)) > 0.6
    joints_m, _ = voxcap.joints_from_parts(body.centres_m(voxels), chances)
    assert np.median(np.linalg.norm(joints_m - truth.positions_m[2], axis=1)) < 0.05


def test_the_forest_keeps_scikit_learn_s_conventions():
    check_estimator(voxcap.PartForest(2, max_depth=6), on_skip=None)


def test_one_node_reads_five_columns_at_once():
    answers = np.random.default_rng(0).integers(0, 2, (3000, 21))
    classes = np.where(answers[:, [1, 6, 9, 14, 20]].sum(axis=1) >= 3, "head", "neck")
    forest = voxcap.PartForest(1, max_depth=1, random_state=0)
    assert clone(forest).fit(answers[:2000], classes[:2000]).score(answers[2000:], classes[2000:]) == 1
    assert GridSearchCV(forest, {"max_features": [2, 21]}).fit(answers, classes).best_params_ == {"max_features": 21}


def test_your_own_classifier_decides_the_joints_in_raw_tracking(take, truth):
    features = partial(voxcap.occupancy, offsets_cm=voxcap.random_offsets(4))
    all_head = DummyClassifier().fit(np.zeros((2, 4)), ["head", "head"])
    [skeleton] = next(voxcap.track_take(take, model=voxcap.with_classifier(all_head, features), raw=True))
    assert np.flatnonzero(np.isfinite(skeleton.positions_m[:, 0])).tolist() == [HEAD]
    with pytest.raises(voxcap.VoxcapError, match="'tail' is no body part"):
        voxcap.with_classifier(DummyClassifier().fit([[0]], ["tail"]), features)


def test_the_published_method_has_none_of_the_additions(take, truth, tmp_path):
    settings = replace(voxcap.PRESETS["paper"], trees=1, small_trees=1, candidates=64, voxel_share=0.02)
    options = {"workers": voxcap.Workers(jobs=1, folder=tmp_path / "work")}
    data = voxcap.TrainingData(takes=[take.folder])
    voxcap.train_model(data, settings, output=tmp_path / "paper.model", **options)
    model = voxcap.load_model(tmp_path / "paper.model")
    [tree] = model.labeller.forest.trees
    assert tree.offsets.max() < BANK_SIZE and not tree.leaves[VOTES_AT + 1 :: VOTE_BYTES].any()

    body = voxcap.carve(take, 0)
    voxels = voxcap.sample_voxels(body, 1000)
    chances = voxcap.part_probabilities(body, voxels, model)
    assert np.mean(chances.argmax(axis=1) == voxcap.label_voxels(body, truth.positions_m[0], voxels)) > 0.6
    blind = replace(model, rough=voxcap.load_model().rough)  # it would find another trunk, which must not matter
    assert np.array_equal(voxcap.part_probabilities(body, voxels, blind), chances)

    with_distances = replace(settings, method=replace(settings.method, through_body=True))
    assert voxcap.train_model(data, with_distances, **options).labeller.forest.trees[0].offsets.max() >= BANK_SIZE


def test_a_blended_leaf_lies_between_the_old_and_the_new():
    old = np.array([[4, 200, 5, 40, 0, 0, 4, 100, 128, 138, 128, 5, 50, 128, 128, 128]] * 2, np.uint8).T
    new = np.array([[5, 240, 0, 0, 0, 0, 4, 100, 128, 158, 128, 6, 20, 128, 128, 128]] * 2, np.uint8).T
    kept, blended = blended_leaves(old, new, np.array([0, 0.5]), 33).T.tolist()
    assert kept == old[:, 0].tolist()
    assert blended == [5, 140, 4, 100, 0, 0, 4, 100, 128, 148, 128, 5, 25, 128, 128, 128]


def test_adapting_learns_a_lab_s_own_labels_and_leaves_the_rest(take, truth, tmp_path):
    lower_m = truth.positions_m.copy()
    lower_m[:, [voxcap.JOINTS.index("left_knee"), voxcap.JOINTS.index("right_knee")], 2] -= 0.07
    voxcap.write_motion(tmp_path / "lab.csv", [replace(truth, positions_m=lower_m)])
    shipped = voxcap.load_model()
    few = {kind: getattr(shipped, kind) for kind in ("rough", "parts", "facing")}
    small = replace(
        shipped, **{kind: type(forest)(forest.trees[:1], forest.class_count) for kind, forest in few.items()}
    )
    data = voxcap.TrainingData(takes=[take.folder], references=[tmp_path / "lab.csv"])
    adapted = voxcap.adapt_model(data, small, workers=voxcap.Workers(jobs=1))
    body = voxcap.carve(take, 3)
    voxels = voxcap.sample_voxels(body, 2000)
    parts = voxcap.label_voxels(body, lower_m[3], voxels)
    before, after = (voxcap.part_probabilities(body, voxels, m)[np.arange(len(parts)), parts] for m in (small, adapted))
    assert after.mean() > before.mean() + 0.02
    assert (adapted.parts.leaves == small.parts.leaves).all(axis=1).mean() > 0.9
    assert adapted.record["adapted"][0]["data"][0]["used"] == 4


def test_a_model_of_format_version_2_opens_whole(tmp_path):
    stored = Path(__file__).parents[1] / "formats" / "model-v2.model"
    model = voxcap.load_model(stored)
    assert model.labeller.method == voxcap.Method(trunk_aligned=False, joint_votes=False)
    assert np.array_equal(model.labeller.forest.leaves, model.rough.leaves)  # as the sample was made
    for labeller, version in ((model.labeller, 2), (None, 1)):
        save_model(tmp_path / "a.model", replace(model, labeller=labeller))
        assert read_archive(tmp_path / "a.model", "model", 2, 10**8, header_only=True)[0]["version"] == version
