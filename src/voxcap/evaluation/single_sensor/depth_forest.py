"""Shotton et al.'s forest (2011), which labels the pixels of one depth image with body parts, and its file."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from voxcap.archive import read_archive, write_archive
from voxcap.compiled import kernel
from voxcap.errors import VoxcapError
from voxcap.evaluation.single_sensor.silhouette import Silhouette
from voxcap.files import StrPath
from voxcap.motion.joints import JOINTS
from voxcap.pose.parts import PARTS

SHIPPED_PATH = Path(__file__).with_name("single_sensor.zip")
LEAF_PARTS = 4
_KIND, _VERSION, _MAX_BYTES = "single-sensor model", 1, 200_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class DepthForest:
    """The trees lie one after another, each breadth first, so that no child's index needs storing.

    Attributes:
        tree_sizes: (T,) nodes in each tree.
        is_split: (nodes,) bool.
        offsets: (splits, 4) int8: two probes' columns and rows, in pixels at the person's distance.
        thresholds_mm: (splits,) int16. A pixel goes left if the first probe's depth less the second's is below it.
        leaf_parts, leaf_shares: (leaves, 4) uint8: the likeliest parts, and their chances out of 255.
        push_back_m: (20,) how far each joint lies behind the surface of its part.
        windows_m: (20,) the radius of each joint's mean shift.
    """

    tree_sizes: np.ndarray
    is_split: np.ndarray
    offsets: np.ndarray
    thresholds_mm: np.ndarray
    leaf_parts: np.ndarray
    leaf_shares: np.ndarray
    push_back_m: np.ndarray
    windows_m: np.ndarray

    def __post_init__(self) -> None:
        splits = np.count_nonzero(self.is_split)
        leaves = self.is_split.size - splits
        layout = {
            "tree_sizes": (np.int64, (self.tree_sizes.size,)),
            "is_split": (np.bool_, (splits + leaves,)),
            "offsets": (np.int8, (splits, 4)),
            "thresholds_mm": (np.int16, (splits,)),
            "leaf_parts": (np.uint8, (leaves, LEAF_PARTS)),
            "leaf_shares": (np.uint8, (leaves, LEAF_PARTS)),
            "push_back_m": (np.float64, (len(JOINTS),)),
            "windows_m": (np.float64, (len(JOINTS),)),
        }
        for name, (dtype, shape) in layout.items():
            if getattr(self, name).dtype != dtype or getattr(self, name).shape != shape:
                raise ValueError(f"{name} has the wrong type or size")
        sizes = self.tree_sizes.tolist()
        if not 1 <= len(sizes) <= 64 or min(sizes) < 1 or sum(sizes) != splits + leaves:
            raise ValueError("the trees' sizes do not add up")
        for tree in self._trees():
            parents = np.flatnonzero(tree)
            if len(tree) != 2 * len(parents) + 1 or (parents > 2 * np.arange(len(parents))).any():
                raise ValueError("a tree's nodes do not form a tree")
        if self.leaf_parts.max() >= len(PARTS):
            raise ValueError("a leaf names an unknown part")
        if not ((abs(self.push_back_m) < 1) & (self.windows_m > 0) & (self.windows_m < 1)).all():
            raise ValueError("a push-back or a window is out of range")

    def part_chances(self, silhouette: Silhouette) -> np.ndarray:
        """(parts, N) for the person's pixels."""
        image = silhouette.depth_mm, silhouette.pixels, silhouette.scales
        splits = self.offsets, self.thresholds_mm
        chances = np.zeros((len(PARTS), len(silhouette.pixels)), np.float32)
        _classify(*image, *self._links, *splits, self.leaf_parts, self.leaf_shares, chances)
        return chances / np.float32(255 * len(self.tree_sizes))

    def _trees(self) -> list[np.ndarray]:
        return np.split(self.is_split != 0, self.tree_sizes.cumsum()[:-1])

    @cached_property
    def _links(self) -> tuple[np.ndarray, np.ndarray]:
        """The roots, and for each node its left child (0 for a leaf) and its row among the splits or the leaves."""
        roots, is_split = self.tree_sizes.cumsum() - self.tree_sizes, self.is_split != 0
        left = np.concatenate([root + 2 * tree.cumsum() - 1 for root, tree in zip(roots, self._trees(), strict=True)])
        rows = np.where(is_split, is_split.cumsum(), (~is_split).cumsum()) - 1
        return roots, np.column_stack([left * is_split, rows]).astype(np.int32)


def load_depth_forest(path: StrPath = SHIPPED_PATH) -> DepthForest:
    _, arrays = read_archive(path, _KIND, _VERSION, _MAX_BYTES)
    try:
        return DepthForest(**arrays)
    except (TypeError, ValueError) as error:
        raise VoxcapError(f"{path} is damaged ({error}). Install Voxcap again, or grow the model again.") from error


def save_depth_forest(path: StrPath, forest: DepthForest, training: dict[str, Any]) -> None:
    """`training` records how it was grown."""
    arrays = {name: getattr(forest, name) for name in forest.__dataclass_fields__}
    write_archive(path, _KIND, _VERSION, {"training": training}, arrays)


@kernel
def probe_at(pixel: tuple[np.float32, ...], offset_u: np.float32, offset_v: np.float32) -> np.uint32:
    """A probe's index in the flattened image. One outside the image lands on its border, which is background.

    `pixel` is the column and row, the scale of offsets across and down, and the image's width and height.
    """
    f = np.float32
    u, v, across, down, width, height = pixel
    column, row = u + np.floor(across * f(offset_u) + f(0.5)), v + np.floor(down * f(offset_v) + f(0.5))
    column, row = column if column > 0 else f(0), row if row > 0 else f(0)
    column, row = column if column < width else width - f(1), row if row < height else height - f(1)
    return np.uint32(np.int32(row * width + column))


@kernel
def _classify(
    depth_mm: np.ndarray,
    pixels: np.ndarray,
    scales: np.ndarray,
    roots: np.ndarray,
    links: np.ndarray,
    offsets: np.ndarray,
    thresholds_mm: np.ndarray,
    leaf_parts: np.ndarray,
    leaf_shares: np.ndarray,
    chances: np.ndarray,
) -> None:
    (height, width), flat, f = depth_mm.shape, depth_mm.reshape(-1), np.float32
    for root in roots:
        for i in range(len(pixels)):
            node, pixel = root, (f(pixels[i, 0]), f(pixels[i, 1]), scales[i], scales[i], f(width), f(height))
            while links[node, 0]:
                split = links[node, 1]
                first = flat[probe_at(pixel, offsets[split, 0], offsets[split, 1])]
                second = flat[probe_at(pixel, offsets[split, 2], offsets[split, 3])]
                node = links[node, 0] + (first - second >= thresholds_mm[split])
            for k in range(LEAF_PARTS):
                chances[leaf_parts[links[node, 1], k], i] += leaf_shares[links[node, 1], k]
