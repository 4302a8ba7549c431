"""Labelled voxel bodies, kept on disk in chunks."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from voxcap.archive import read_archive, write_archive
from voxcap.capture.frames import FrameSet
from voxcap.fusion.body import BLOCK, VOXEL_M, VoxelBody
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import Segmenter, Segments
from voxcap.motion.joints import MIRRORED
from voxcap.pose.features import sample_voxels
from voxcap.pose.parts import OTHER
from voxcap.tracking.frame import anchor_balls
from voxcap.training.labels import MIRRORED_PARTS, label_voxels

_CHUNK_KIND, _CHUNK_VERSION, _MAX_CHUNK_BYTES = "training chunk", 1, 2_000_000_000
_MIN_LABELLED_VOXELS = 1000
_MIN_CELLS, _MAX_CELLS = 100, 8000


class Example(NamedTuple):
    """A body, its true joints (all NaN for furniture), and a shuffled sample of its voxels (N, 3) with their parts."""

    body: VoxelBody
    joints_m: np.ndarray
    voxels: np.ndarray
    parts: np.ndarray

    @property
    def is_person(self) -> bool:
        return not np.isnan(self.joints_m).all()

    def mirrored(self) -> "Example":
        """Flipped along X within its box, with left and right exchanged: to a tree, another person."""
        origin_m, blocks = self.body.origin_m, self.body.blocks
        layers = blocks[..., None].view(np.uint16)  # each is one x of a block
        flipped = np.ascontiguousarray(layers[::-1, :, :, ::-1]).view(np.uint64)[..., 0]
        width, joints_m, voxels = BLOCK * len(blocks), self.joints_m[MIRRORED], self.voxels.copy()
        joints_m[:, 0] = 2 * origin_m[0] + width * VOXEL_M - joints_m[:, 0]
        voxels[:, 0] = width - 1 - voxels[:, 0]
        return Example(VoxelBody(origin_m, flipped), joints_m, voxels, MIRRORED_PARTS[self.parts].astype(np.uint8))


def fused_bodies(
    foreground: Foreground, shots: Iterable[tuple[FrameSet, Sequence[np.ndarray]]]
) -> Iterator[tuple[VoxelBody | None, np.ndarray]]:
    """Each true skeleton's voxel body, by the fusion that tracking uses; None if too little, or too much, is there."""
    segmenter = Segmenter(foreground.volume)
    for frames, people_m in shots:
        segments = segmenter.split(foreground.views(frames), [anchor_balls(joints_m) for joints_m in people_m])
        for person, joints_m in enumerate(people_m):
            yield body_of(segments, person, joints_m), joints_m


def body_of(segments: Segments, person: int, joints_m: np.ndarray) -> VoxelBody | None:
    """Their body, or the largest unclaimed one if their joints are all NaN; None if it is too small or too large."""
    members = np.flatnonzero(segments.owners == person)
    if np.isnan(joints_m).all() and segments.unclaimed:
        members = segments.unclaimed[0]
    return segments.body(members) if _MIN_CELLS <= len(members) <= _MAX_CELLS else None


def labelled_example(body: VoxelBody, joints_m: np.ndarray, voxel_share: float, rng: np.random.Generator) -> Example:
    count = max(_MIN_LABELLED_VOXELS, round(voxel_share * body.voxel_count))
    voxels = rng.permutation(sample_voxels(body, count, rng.random()))
    if np.isnan(joints_m).all():
        return Example(body, joints_m, voxels, np.full(len(voxels), OTHER, np.uint8))
    return Example(body, joints_m, voxels, label_voxels(body, joints_m, voxels))


def write_chunk(path: Path, examples: Sequence[Example]) -> None:
    def joined(arrays: Iterable[np.ndarray], dtype: type) -> np.ndarray:
        return np.concatenate([np.empty(0, dtype), *(array.ravel() for array in arrays)]).astype(dtype)

    bodies = [example.body for example in examples]
    arrays = {
        "origins_m": np.array([body.origin_m for body in bodies]),
        "joints_m": np.array([example.joints_m for example in examples]),
        "sizes": np.array([(*e.body.blocks.shape, np.count_nonzero(e.body.blocks), len(e.parts)) for e in examples]),
        "block_gaps": joined((np.diff(np.flatnonzero(body.blocks), prepend=0) for body in bodies), np.int32),
        "blocks": joined((body.blocks[body.blocks != 0] for body in bodies), np.uint64),
        "voxels": joined((example.voxels.T for example in examples), np.int16),
        "parts": joined((example.parts for example in examples), np.uint8),
    }
    header = {"examples": len(examples), "voxels": sum(body.voxel_count for body in bodies)}
    write_archive(path, _CHUNK_KIND, _CHUNK_VERSION, header, arrays)


def chunk_totals(path: Path) -> tuple[int, int]:
    """How many examples a chunk holds, and how many voxels their bodies have."""
    header, _ = read_archive(path, _CHUNK_KIND, _CHUNK_VERSION, _MAX_CHUNK_BYTES, header_only=True)
    return header["examples"], header["voxels"]


def read_chunk(path: Path) -> Iterator[Example]:
    _, arrays = read_archive(path, _CHUNK_KIND, _CHUNK_VERSION, _MAX_CHUNK_BYTES)
    block_at = voxel_at = 0
    for origin_m, joints_m, (*shape, block_count, voxel_count) in zip(
        arrays["origins_m"], arrays["joints_m"], arrays["sizes"], strict=True
    ):
        blocks, own = np.zeros(shape, np.uint64), slice(block_at, block_at + block_count)
        blocks.reshape(-1)[np.cumsum(arrays["block_gaps"][own])] = arrays["blocks"][own]
        voxels = arrays["voxels"][3 * voxel_at : 3 * (voxel_at + voxel_count)].reshape(3, -1).T.astype(np.int32)
        yield Example(VoxelBody(origin_m, blocks), joints_m, voxels, arrays["parts"][voxel_at : voxel_at + voxel_count])
        block_at, voxel_at = block_at + block_count, voxel_at + voxel_count
