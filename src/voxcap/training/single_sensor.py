"""Train the single-sensor baseline on the simulator that trains the main model.

usage: python -m voxcap.training.single_sensor MOTION_FOLDER -o FILE
"""

import argparse
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.evaluation.metrics import STANDARD_THRESHOLD_M
from voxcap.evaluation.single_sensor.depth_forest import DepthForest, save_depth_forest
from voxcap.evaluation.single_sensor.silhouette import Silhouette, silhouettes
from voxcap.evaluation.single_sensor.skeleton import part_modes, sight_lines
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import Segmenter, claim_nearer
from voxcap.motion.joints import JOINTS, MIRRORED
from voxcap.pose.parts import OTHER
from voxcap.progress import progress
from voxcap.simulation.stills import random_stills
from voxcap.training.labels import MIRRORED_PARTS, part_seeds
from voxcap.training.simulated_chunks import FRAMES_PER_ROOM, pose_library, room_seed
from voxcap.training.single_sensor_tree import PIXEL, Tree, grow_tree

Example = tuple[Silhouette, np.ndarray]  # with its true joints

_FIRST_TUNING_ROOM = 1_000_000
_WINDOWS_M = (0.08, 0.11, 0.15, 0.2, 0.26, 0.34)


def simulated_examples(recorded_poses: np.ndarray, seed: int, first_room: int = 0) -> Iterator[Example]:
    """Every sensor's view of random people in random rooms, without end."""
    for room in count(first_room):
        stills = random_stills(FRAMES_PER_ROOM, recorded_poses, np.random.default_rng(room_seed(seed, room)))
        foreground = Foreground(stills.rig, stills.background)
        segmenter = Segmenter(foreground.volume)
        for frames, joints_m, _, _, has_neighbour in stills.shots:
            if not (has_neighbour or np.isnan(joints_m).any()):
                for silhouette in silhouettes(foreground, segmenter, frames, [joints_m])[0].values():
                    yield silhouette, joints_m


def labelled_pixels(
    examples: Iterable[Example], trees: int, pixels_per_image: int, rng: np.random.Generator
) -> tuple[np.ndarray, list[np.ndarray]]:
    """All images in one flat array, and each tree's own sample of their pixels. Half of each sample is mirrored."""
    images, samples, start = [], [], 0
    for silhouette, joints_m in examples:
        wanted = trees * pixels_per_image
        chosen = np.resize(rng.permutation(len(silhouette.pixels)), wanted)
        parts, mirrored = _nearest_parts(silhouette.points_m[chosen], joints_m), rng.random(wanted) < 0.5
        sample = np.zeros(wanted, PIXEL)
        sample["start"], (sample["height"], sample["width"]) = start, silhouette.depth_mm.shape
        sample["u"], sample["v"] = silhouette.pixels[chosen].T
        sample["across"] = np.where(mirrored, -1, 1) * silhouette.scales[chosen]
        sample["part"] = np.where(mirrored, MIRRORED_PARTS[parts], parts)
        images.append(silhouette.depth_mm.ravel())
        samples.append(sample.reshape(trees, -1))
        start += silhouette.depth_mm.size
    return np.concatenate(images), list(np.concatenate(samples, axis=1, dtype=PIXEL))


def _nearest_parts(points_m: np.ndarray, joints_m: np.ndarray) -> np.ndarray:
    """The main model's parts, from the same seeds along the bones."""
    seeds_m, seed_parts, radii_m = part_seeds(joints_m)
    balls = np.column_stack([seeds_m, radii_m])
    parts, gaps_m = np.full(len(points_m), OTHER), np.full(len(points_m), 0.17)
    for part in np.unique(seed_parts):
        claim_nearer(points_m, balls[seed_parts == part], part, parts, gaps_m)
    return parts


def forest_of(trees: Sequence[Tree]) -> DepthForest:
    """With no push-back yet."""
    return DepthForest(
        tree_sizes=np.array([len(tree.is_split) for tree in trees], np.int64),
        **{name: np.concatenate([getattr(tree, name) for tree in trees]) for name in Tree._fields},
        push_back_m=np.zeros(len(JOINTS)),
        windows_m=np.full(len(JOINTS), _WINDOWS_M[1]),
    )


def tuned(forest: DepthForest, examples: Iterable[Example]) -> DepthForest:
    """Give each pair of joints the window and the push-back that score best on examples that no tree has seen."""
    misses, lines = [], []
    for silhouette, joints_m in examples:
        chances = forest.part_chances(silhouette)
        modes_m = np.array([part_modes(silhouette, chances, np.full(len(JOINTS), size_m)) for size_m in _WINDOWS_M])
        misses.append(joints_m - modes_m)
        lines.append(sight_lines(silhouette, modes_m))
    misses_m, sights, pushes_m = np.array(misses), np.array(lines), np.arange(0, 0.2, 0.005)
    errors_m = np.array([np.linalg.norm(misses_m - push_m * sights, axis=3) for push_m in pushes_m])
    merit = np.nansum((1 - (errors_m / STANDARD_THRESHOLD_M) ** 2).clip(min=0), axis=1)  # a smooth stand-in for AP
    merit = merit + merit[..., MIRRORED]
    push, window = np.unravel_index(merit.reshape(-1, len(JOINTS)).argmax(0), merit.shape[:2])
    return replace(forest, push_back_m=pushes_m[push], windows_m=np.array(_WINDOWS_M)[window])


def train_depth_forest(
    recorded_poses: np.ndarray,
    *,
    images: int = 32_000,
    pixels_per_image: int = 200,
    trees: int = 3,
    depth: int = 24,
    candidates: int = 300,
    min_gain: float = 20.0,
    seed: int = 0,
) -> DepthForest:
    rng = np.random.default_rng(seed)
    examples = islice(simulated_examples(recorded_poses, seed), images)
    depth_mm, samples = labelled_pixels(progress(examples, "Simulating", images, "image"), trees, pixels_per_image, rng)
    grown = [
        grow_tree(depth_mm, pixels, depth, candidates, min_gain, rng)
        for pixels in progress(samples, "Growing", unit="tree")
    ]
    return tuned(
        forest_of(grown), islice(simulated_examples(recorded_poses, seed, _FIRST_TUNING_ROOM), images // 40 + 4)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the single-sensor baseline.")
    parser.add_argument("motion", type=Path, nargs="+", help="mocap files, or folders of them, to take poses from")
    parser.add_argument("-o", "--output", required=True, help="the model's file")
    args = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    try:
        poses = pose_library(args.motion)
        logging.getLogger("voxcap").setLevel(logging.INFO)
        save_depth_forest(args.output, train_depth_forest(poses), dict(train_depth_forest.__kwdefaults__ or {}))
    except VoxcapError as error:
        raise SystemExit(f"error: {error}") from error


if __name__ == "__main__":
    main()
