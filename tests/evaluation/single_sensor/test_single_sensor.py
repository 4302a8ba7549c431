import json
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from evaluation.movements import elsewhere, saved

from voxcap.archive import write_archive
from voxcap.calibration.rig import Rig
from voxcap.capture.frames import FrameSet
from voxcap.errors import VoxcapError
from voxcap.evaluation.metrics import SCORED
from voxcap.evaluation.single_sensor.depth_forest import load_depth_forest, save_depth_forest
from voxcap.evaluation.single_sensor.silhouette import BACKGROUND_MM, silhouettes
from voxcap.evaluation.single_sensor.skeleton import find_joints
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import Segmenter
from voxcap.motion.io import read_person
from voxcap.motion.joints import HEAD, PELVIS, SPINE
from voxcap.pose.parts import PARTS
from voxcap.simulation.sensors import random_rig
from voxcap.simulation.stills import random_stills
from voxcap.training.single_sensor import forest_of, labelled_pixels, simulated_examples, tuned
from voxcap.training.single_sensor_tree import THRESHOLDS_MM, best_split, grow_tree

NO_POSES = np.empty(0)


@pytest.fixture(scope="module")
def examples():
    return list(islice(simulated_examples(NO_POSES, seed=99), 60))


@pytest.fixture(scope="module")
def small_forest(examples):
    rng = np.random.default_rng(0)
    depth_mm, samples = labelled_pixels(examples[:4], 2, 1500, rng)
    return forest_of([grow_tree(depth_mm, pixels, 14, 50, 3.0, rng) for pixels in samples])


def plain_difference(image, u, v, across, offsets):
    def depth(offset):
        column, row = np.floor(np.float32([across, abs(across)]) * offset + 0.5).astype(int) + np.array([u, v])
        return int(image[row, column]) if 0 <= row < len(image) and 0 <= column < image.shape[1] else BACKGROUND_MM

    return depth(offsets[:2]) - depth(offsets[2:])


def share_within_10_cm(forest, examples):
    misses_m = np.array([find_joints(forest, silhouette)[0] - joints_m for silhouette, joints_m in examples])
    return np.mean(np.linalg.norm(misses_m[:, SCORED], axis=2) < 0.1)


def test_pixels_are_classified_as_by_a_plain_walk_down_the_trees(examples, small_forest):
    forest, silhouette = small_forest, examples[9][0]
    for i in range(0, len(silhouette.pixels), 97):
        expected, root = np.zeros(len(PARTS)), 0
        for size in forest.tree_sizes:
            node = root
            while forest.is_split[node]:
                split = forest.is_split[:node].sum()
                place = *silhouette.pixels[i], silhouette.scales[i]
                right = (
                    plain_difference(silhouette.depth_mm, *place, forest.offsets[split]) >= forest.thresholds_mm[split]
                )
                node = root + 2 * forest.is_split[root:node].sum() + 1 + right
            leaf, root = (~forest.is_split[:node]).sum(), root + size
            np.add.at(expected, forest.leaf_parts[leaf], forest.leaf_shares[leaf] / 510)
        assert forest.part_chances(silhouette)[:, i] == pytest.approx(expected, abs=1e-6)


def test_the_best_split_is_the_one_a_plain_search_finds(examples):
    rng = np.random.default_rng(1)
    depth_mm, (pixels,) = labelled_pixels(examples[:1], 1, 150, rng)
    offsets, image = rng.integers(-30, 30, (6, 4)).astype(np.int8), examples[0][0].depth_mm

    def disorder(parts):
        counts = np.unique(parts, return_counts=True)[1]
        return -(counts * np.log(counts / max(len(parts), 1))).sum()

    gains = np.zeros((len(offsets), len(THRESHOLDS_MM)))
    for k, pair in enumerate(offsets):
        differences = np.array([plain_difference(image, p["u"], p["v"], p["across"], pair) for p in pixels])
        for b, left in enumerate(differences < THRESHOLDS_MM[:, None]):
            gains[k, b] = disorder(pixels["part"]) - disorder(pixels["part"][left]) - disorder(pixels["part"][~left])
    gain, k, b = best_split(depth_mm, pixels, offsets)
    assert (gain * len(pixels), gains[k, b]) == pytest.approx((gains.max(), gains.max()), rel=1e-4)


def test_a_forest_learns_its_examples_and_the_push_back_helps(examples, small_forest):
    better = tuned(small_forest, examples[:4])
    assert better.push_back_m[[PELVIS, SPINE, HEAD]].mean() > 0.03
    assert share_within_10_cm(better, examples[:4]) > max(0.55, share_within_10_cm(small_forest, examples[:4]))


def test_the_shipped_model_finds_joints_in_unseen_images(examples):
    assert share_within_10_cm(load_depth_forest(), examples) > 0.3


def test_a_sensor_on_its_side_sees_the_same_upright_person():
    rng = np.random.default_rng(2)
    stills = random_stills(3, NO_POSES, rng, random_rig(3, "tof", rng))
    frames, joints_m, *_ = next(shot for shot in stills.shots if not np.isnan(shot[1]).any())
    upright = replace(stills.rig.sensors[0], distortion=())
    on_its_side = replace(
        upright,
        name="side",
        width=upright.height,
        height=upright.width,
        cx=upright.cy,
        cy=upright.width - 1 - upright.cx,
        world_from_sensor=upright.world_from_sensor[:, [1, 0, 2, 3]] * [1, -1, 1, 1],
    )
    both = FrameSet(time_s=0, depth={"cam0": frames.depth["cam0"], "side": np.rot90(frames.depth["cam0"])})
    foreground = Foreground(Rig((upright, on_its_side)))
    seen = silhouettes(foreground, Segmenter(foreground.volume), both, [joints_m])[0]
    assert np.mean(seen["cam0"].depth_mm == seen["side"].depth_mm) > 0.97
    assert np.corrcoef(seen["side"].pixels[:, 1], seen["side"].points_m[:, 2])[0, 1] < -0.5


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("is_split", lambda array: array[::-1]),
        ("tree_sizes", lambda array: array + np.array([2, -2])),
        ("tree_sizes", lambda array: array * 2),
        ("offsets", lambda array: array[:-1]),
        ("thresholds_mm", lambda array: array.astype(float)),
        ("leaf_parts", lambda array: array + 200),
        ("windows_m", lambda array: array * np.nan),
    ],
)
def test_a_malformed_model_is_refused_before_any_kernel_sees_it(tmp_path, small_forest, name, spoil):
    arrays = {field: getattr(small_forest, field) for field in small_forest.__dataclass_fields__}
    write_archive(tmp_path / "bad.zip", "single-sensor model", 1, {}, arrays | {name: spoil(arrays[name])})
    with pytest.raises(VoxcapError, match=r"bad\.zip is damaged"):
        load_depth_forest(tmp_path / "bad.zip")


def test_a_model_survives_its_file(tmp_path, examples, small_forest):
    save_depth_forest(tmp_path / "model.zip", small_forest, {})
    chances = load_depth_forest(tmp_path / "model.zip").part_chances(examples[0][0])
    assert np.array_equal(chances, small_forest.part_chances(examples[0][0]))


def test_compare_scores_the_fused_skeleton_beside_each_sensor_or_a_vendors_file(tmp_path, voxcap):
    take = tmp_path / "take"
    assert voxcap("simulate", "-o", take, "--frames", 8, "--sensors", 3, "--postures", "standing")[0] == 0
    status, out, _ = voxcap("compare", take, "--json")
    scores = {line["estimate"]: line["map_10cm"] for line in map(json.loads, out.splitlines())}
    assert status == 0
    assert list(scores) == ["fused", "cam0 alone", "cam1 alone", "cam2 alone"]
    assert scores.pop("fused") > np.mean(list(scores.values())) > 0.2

    vendor = saved(tmp_path / "vendor.csv", elsewhere(read_person(take / "reference.csv")))
    status, out, _ = voxcap("compare", take, "--vendor", vendor, "--register")
    assert out.splitlines()[0].split()[-2:] == ["fused", "vendor.csv"]
    assert out.splitlines()[-1].split()[:2] == ["vendor.csv", "1.000"]

    (take / "reference.csv").unlink()
    assert "--reference FILE" in voxcap("compare", take)[2]
