import numpy as np
import pytest
from scenes import shots, simulated
from scipy import ndimage

from voxcap.fusion.body import VoxelBody
from voxcap.fusion.foreground import Foreground
from voxcap.motion import joints as j
from voxcap.pose.orientation_classifier import FEATURE_COUNT, mirrored
from voxcap.pose.parts import OTHER, PART_INDEX, PARTS
from voxcap.training import split
from voxcap.training.examples import fused_bodies, labelled_example, read_chunk, write_chunk
from voxcap.training.grow import grow_splits
from voxcap.training.labels import label_voxels, part_seeds
from voxcap.training.leaves import LeafTotals
from voxcap.training.orientation_classifier import fit_classifier, held_out

SCENE = {"frames": 1, "postures": ("reaching",), "seed": 3}


@pytest.fixture(scope="module")
def person():
    frames, (truth,) = shots(**SCENE)[0]
    return next(
        fused_bodies(Foreground(simulated(**SCENE).rig, simulated(**SCENE).background), [(frames, [truth.positions_m])])
    )


def test_labels_in_an_open_pose_are_those_of_the_nearest_seed(person):
    body, joints_m = person
    voxels = body.voxels()[::17]
    seeds_m, parts, radii_m = part_seeds(joints_m)
    nearest = parts[(np.linalg.norm(body.centres_m(voxels)[:, None] - seeds_m, axis=2) - radii_m).argmin(axis=1)]
    labels = label_voxels(body, joints_m, voxels)
    assert (labels == nearest).mean() > 0.93
    assert set(labels) >= set(range(OTHER))


def test_labels_do_not_jump_a_gap(person):
    """A wide hip, nearer to the hand's bones than to its own, with 5 cm of air between them."""
    joints_m = person[1] - person[1][j.LEFT_HIP]
    outwards = joints_m[j.LEFT_HIP] - joints_m[j.RIGHT_HIP]
    outwards /= np.linalg.norm(outwards)
    joints_m[j.LEFT_ELBOW : j.LEFT_HAND + 1] = 0.3 * outwards + np.outer([0.3, 0.08, 0], [0, 0, 1])
    points_m = (np.indices((100, 100, 60)).transpose(1, 2, 3, 0) + 0.5) / 100 - [0.5, 0.5, 0.3]
    hip, hand = np.linalg.norm(points_m, axis=-1) < 0.21, np.linalg.norm(points_m - 0.3 * outwards, axis=-1) < 0.035
    body = VoxelBody.from_dense(-np.array([0.5, 0.5, 0.3]), hip | hand)
    assert ndimage.label(hip | hand)[1] == 2
    arm = {PART_INDEX[f"left_{name}"] for name in ("hand", "wrist", "forearm")}
    assert not arm & set(label_voxels(body, joints_m, np.argwhere(hip).astype(np.int32)))
    assert arm >= set(label_voxels(body, joints_m, np.argwhere(hand).astype(np.int32)))


def test_examples_round_trip_through_a_chunk(person, tmp_path):
    rng = np.random.default_rng(0)
    written = [labelled_example(*person, 0.02, rng), labelled_example(person[0], person[1] * np.nan, 0.001, rng)]
    write_chunk(tmp_path / "a.zip", written)
    for before, after in zip(written, read_chunk(tmp_path / "a.zip"), strict=True):
        for a, b in zip(
            (before.body.blocks, before.body.origin_m, *before[1:]),
            (after.body.blocks, after.body.origin_m, *after[1:]),
            strict=True,
        ):
            np.testing.assert_array_equal(a, b)
    write_chunk(tmp_path / "none.zip", [])
    assert not list(read_chunk(tmp_path / "none.zip"))


@pytest.mark.parametrize("seed", range(5))
def test_offsets_are_chosen_as_a_plain_search_would(seed):
    rng = np.random.default_rng(seed)
    answers = (rng.random((900, 40)) < rng.uniform(0.2, 0.8, 40)).astype(np.uint8)
    classes = (answers @ rng.normal(size=(40, 4))).argmax(axis=1)
    scores, codes = answers @ rng.normal(size=40), rng.integers(4, size=900)

    def spread(values, groups):
        return sum(((values[groups == g] - values[groups == g].mean(axis=0)) ** 2).sum() for g in set(groups))

    first = split._best_first_offset(answers, classes, np.ones(4), np.zeros(900))
    assert first == np.argmin([spread(np.eye(4)[classes], column) for column in answers.T])
    following = split._best_next_offset(answers, codes, 4, scores - scores.mean())
    assert following == np.argmin([spread(scores, codes + 4 * column) for column in answers.T])


def test_one_node_learns_a_rule_of_several_offsets_and_depth_is_obeyed():
    rng = np.random.default_rng(0)
    answers = rng.random((4000, 64)) < 0.5
    classes = (answers[:, 3] & answers[:, 17] | answers[:, 40] & ~answers[:, 9]).astype(np.uint8)
    table, no_offsets = np.packbits(answers, axis=1, bitorder="little"), np.empty((4000, 0), np.int8)
    tree = grow_splits(table, classes, no_offsets, 10, 64, 2.0, rng)
    codes = answers[:, tree.offsets[:, 0]] @ (1 << np.arange(5))
    assert tree.is_split.tolist() == [True, False, False]
    assert abs(np.corrcoef(tree.codes[0] >> codes & 1, classes)[0, 1]) == pytest.approx(1)
    noise = grow_splits(table, rng.integers(3, size=4000).astype(np.uint8), no_offsets, 3, 64, 2.0, rng)
    noise.check(3)
    assert noise.is_split.tolist() == [True] * 7 + [False] * 8


def test_a_leaf_holds_its_classes_and_mean_votes():
    totals, forearm = LeafTotals(2, len(PARTS), with_votes=True), PART_INDEX["left_forearm"]
    classes = np.repeat(np.array([forearm, OTHER], np.uint8), [750, 250])
    to_joints_cm = np.tile(np.array([[9, 0, -2, -12, 1, 0], [11, 0, -2, -20, 1, 0]], np.int8), (500, 1))
    totals.add(np.ones(1000, np.uint32), classes, to_joints_cm)
    empty, leaf = totals.encoded().T.astype(int)
    assert not empty.any()
    assert leaf[:4].tolist() == [forearm, 190, OTHER, 65]
    assert [leaf[6], *leaf[8:11] - 128, leaf[11], *leaf[13:] - 128] == [
        j.LEFT_WRIST,
        10,
        0,
        -2,
        j.LEFT_ELBOW,
        -16,
        1,
        0,
    ]
    assert leaf[7] > leaf[12] > 0


def test_the_classifier_learns_a_rule_that_holds_in_a_mirror():
    rng = np.random.default_rng(0)
    summaries = rng.normal(3, 2, (3000, FEATURE_COUNT))
    classes = summaries[:, [3, 8, -1]].argmax(axis=1)
    classifier = fit_classifier(summaries[:2500], classes[:2500], 0)
    classifier.check()
    chances = np.exp([classifier.log_chances(summary) for summary in summaries[2500:]])
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    assert (chances.argmax(axis=1) == classes[2500:]).mean() > 0.85
    assert (mirrored(mirrored(summaries)) == summaries).all()


def test_only_a_large_run_spares_chunks_for_the_classifier():
    assert [len(held_out(range(count))) for count in (63, 64, 10_000)] == [0, 8, 64]
