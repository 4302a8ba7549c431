import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.transform import Rotation

from voxcap import VoxcapError, load_model
from voxcap.archive import read_archive, write_archive
from voxcap.fusion.body import VoxelBody
from voxcap.pose.body_frame import MAX_SIZE
from voxcap.pose.context import UNREACHED, block_graph, limb_roots, voxel_context
from voxcap.pose.features import QUESTIONS, sample_voxels
from voxcap.pose.forest import walk
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.model import SHIPPED_MODEL, save_model
from voxcap.training.grow import record_answers

VERSION_1 = Path(__file__).parents[1] / "formats" / "model-v1.model"


def random_case(seed):
    rng = np.random.default_rng(seed)
    occupied = (rng.random((6, 5, 15)) < 0.5).repeat(8, 0).repeat(8, 1).repeat(8, 2) ^ (
        rng.random((48, 40, 120)) < 0.05
    )
    probe = Rotation.from_rotvec(rng.normal(size=3)).as_matrix() * rng.choice([0.6, MAX_SIZE])
    return VoxelBody.from_dense(rng.normal(size=3), occupied), probe


def slow_answers(body, offsets_cm, probe, voxel):
    occupied, asked = body.dense(), voxel + np.rint(probe @ offsets_cm).astype(int).T
    inside = ((asked >= 0) & (asked < occupied.shape)).all(axis=1)
    return occupied[tuple((asked * inside[:, None]).T)] & inside


def slow_leaf(tree, answers):
    node = 0
    while tree.is_split[node]:
        split = tree.is_split[:node].sum()
        code = sum(int(answers[offset]) << bit for bit, offset in enumerate(tree.offsets[:, split]))
        node = 2 * split + 1 + (int(tree.codes[split]) >> code & 1)
    return tree.leaves[:, (~tree.is_split[:node]).sum()]


@pytest.mark.parametrize("seed", range(3))
def test_features_walks_and_votes_match_plain_versions(seed):
    model, (body, probe) = load_model(), random_case(seed)
    query = ForestQuery(model, body)
    query.sample = voxels = sample_voxels(body, 25)
    roots, forest = query.roots(body.centres_m(voxels[::6][:4])), model.parts
    asked, table = query.asked(probe, roots, voxels), np.empty((len(voxels), QUESTIONS // 8), np.uint8)
    record_answers(*asked, np.arange(QUESTIONS, dtype=np.uint16), table)
    reached = walk(forest.nodes, forest.roots, *asked)

    probabilities, votes, promise = np.zeros((len(voxels), forest.class_count)), [], 0
    for i, voxel in enumerate(voxels):
        answers = np.append(slow_answers(body, model.offsets_cm, probe, voxel), asked[3][i][:, None] > np.arange(32))
        assert (np.unpackbits(table[i], bitorder="little") == answers).all()
        for t, tree in enumerate(forest.trees):
            leaf = slow_leaf(tree, answers)
            assert (forest.leaves[reached[t, i]] == leaf).all()
            np.add.at(probabilities[i], leaf[0:6:2], leaf[1:6:2] / 255 / len(forest.trees))
            for joint, weight, *offset in leaf[6:].reshape(2, 5):
                at_m = body.centres_m(voxel) + probe @ (np.array(offset) - 128.0) / 100
                votes += [(joint, *at_m, weight / 255 / reached.size)] if weight else []
        promise += sum(int(slow_leaf(tree, answers)[[7, 12]].sum()) for tree in model.rough.trees)
    labels, votes = query.labels(probe, roots), np.array(sorted(votes, key=lambda vote: vote[0]))
    np.testing.assert_allclose(labels.probabilities, probabilities, atol=1e-6)
    np.testing.assert_allclose(labels.votes.T, votes[:, 1:], atol=1e-5)
    assert np.diff(labels.starts).tolist() == np.bincount(votes[:, 0].astype(int), minlength=20).tolist()
    assert query.vote_strength(probe[None], len(voxels))[0] == promise


def test_path_lengths_match_scipys():
    body, _ = random_case(0)
    graph = block_graph(body)
    links = np.array(
        [(block, *edge) for block, degree in enumerate(graph.degrees) for edge in graph.edges[block, :degree]]
    )
    links = links[np.argsort(links[:, 2])]
    links = links[np.unique(links[:, :2], axis=0, return_index=True)[1]]
    matrix = coo_matrix((links[:, 2], links[:, :2].T), (len(graph.places),) * 2)
    starts = [3, 200, 900, 1500]
    paths = limb_roots(body, graph, body.origin_m + (graph.places[starts] + 0.5) * 0.04).paths
    # Rounding may also start a path from a neighbour, a step and its toll early.
    shortfall = dijkstra(matrix.tocsr(), indices=starts).clip(max=UNREACHED) - paths
    assert (np.median(paths, axis=1) > 50).all() and shortfall.min() == 0 and np.median(shortfall) <= 11


def test_context_tells_crossed_legs_apart():
    occupied = np.zeros((60, 40, 100), bool)
    occupied[12:48, 4:36, 88:] = True  # the pelvis; each leg slants to the other side, one in front of the other
    for z in range(88):
        occupied[12 + z // 3 : 20 + z // 3, 4:12, z] = occupied[40 - z // 3 : 48 - z // 3, 28:36, z] = True
    body, feet = VoxelBody.from_dense(np.zeros(3), occupied), np.array([[16, 8, 2], [44, 32, 2]], np.int32)
    graph = block_graph(body)
    roots = limb_roots(body, graph, np.array([[0.44, 0.1, 0.94], [0.16, 0.3, 0.94]] * 2))
    left_foot, right_foot = voxel_context(body, graph, roots, np.eye(3), feet)
    assert left_foot[7] < 16 < right_foot[7]  # each lies on the other's side
    assert left_foot[12] < 12 and right_foot[12] > 20  # but is nearer its own hip through the body


def test_samples_are_distinct_occupied_voxels_and_favour_thin_parts():
    occupied = np.zeros((80, 32, 32), bool)
    occupied[:32], occupied[32:, 14:18, 14:18] = True, True
    voxels = sample_voxels(VoxelBody.from_dense(np.zeros(3), occupied), 1000)
    assert 990 <= len(np.unique(voxels, axis=0)) == len(voxels) <= 1001
    assert occupied[tuple(voxels.T)].all()
    assert (voxels[:, 0] >= 32).mean() > 3 * occupied[32:].sum() / occupied.sum()


def test_version_1_opens_whole(tmp_path):
    model = load_model(VERSION_1)
    assert (model.record["seed"], model.record["settings"]["depth"], len(model.parts.trees)) == (5, 4, 1)
    save_model(tmp_path / "again.model", model)
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(tmp_path / "again.model") as new:
        assert json.loads(old.read("header.json")) == json.loads(new.read("header.json"))
        assert all(old.read(name) == new.read(name) for name in old.namelist() if name.endswith(".npy"))


def test_the_shipped_model_is_within_its_size_and_says_how_it_was_made():
    assert SHIPPED_MODEL.stat().st_size <= 25_000_000
    assert {"settings", "seed", "data"} <= set(load_model().record)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("parts0_offsets", lambda array: array + np.uint16(4096)),
        ("parts0_offsets", lambda array: array.astype(np.int16)),
        ("parts0_is_split", lambda array: array[::-1]),
        ("parts0_is_split", lambda array: np.ones_like(array)),
        ("parts0_codes", lambda array: array[1:]),
        ("parts0_leaves", lambda array: np.where(np.arange(16)[:, None] == 11, np.uint8(20), array)),
        ("facing0_leaves", lambda array: np.where(np.arange(16)[:, None] == 4, np.uint8(3), array)),
        ("offsets_cm", lambda array: array[:, 1:]),
        ("offsets_cm", lambda array: array * np.float32("nan")),
        ("facing0_codes", lambda array: None),
        ("referee_hidden", lambda array: array[1:]),
        ("referee_output", lambda array: array * np.float32("nan")),
    ],
)
def test_a_malformed_model_never_reaches_a_kernel(tmp_path, name, spoil):
    header, arrays = read_archive(VERSION_1, "model", 1, 10**7)
    arrays[name] = spoil(arrays[name])
    write_archive(tmp_path / "bad.model", "model", 1, header, {k: v for k, v in arrays.items() if v is not None})
    with pytest.raises(VoxcapError, match=r"bad\.model is a damaged model"):
        load_model(tmp_path / "bad.model")


def test_newer_and_cut_off_models_are_refused_by_name(tmp_path):
    write_archive(tmp_path / "new.model", "model", 3, {}, {})
    (tmp_path / "cut.model").write_bytes(VERSION_1.read_bytes()[:-100])
    with pytest.raises(VoxcapError, match=r"new\.model.*version 3.*Upgrade"):
        load_model(tmp_path / "new.model")
    with pytest.raises(VoxcapError, match=r"cut\.model is damaged"):
        load_model(tmp_path / "cut.model")
