"""Which voxels are asked, and what they can ask: "is the voxel at this offset from me occupied?"."""

from typing import NamedTuple

import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.body import BLOCK, VoxelBody, block_counts
from voxcap.pose.body_frame import MAX_SIZE
from voxcap.pose.context import CONTEXT_LEVELS, CONTEXT_VALUES

# A node names each of its five questions in 12 bits. The first are the model's offsets; the rest ask whether one of
# the voxel's context values is above one of the levels.
QUESTIONS = 4096
BANK_SIZE = QUESTIONS - CONTEXT_VALUES * CONTEXT_LEVELS
OFFSETS_PER_FEATURE = 5
MAX_OFFSET_CM = 200


class BitGrid(NamedTuple):
    """A body as one string of bits, so that an offset is one addition.

    Each row, each layer and the whole are followed by as much empty space as an offset can reach, so an offset never
    wraps onto the body. The length is a power of two, and positions are taken modulo it.
    """

    bits: np.ndarray
    strides: np.ndarray

    def positions(self, voxels: np.ndarray) -> np.ndarray:
        _, row, layer = self.strides.tolist()
        return (voxels[:, 0] + row * voxels[:, 1] + layer * voxels[:, 2]).astype(np.int32)


def bit_grid(body: VoxelBody, offset_range_cm: float) -> BitGrid:
    reach = int(offset_range_cm * MAX_SIZE) + 2
    nx, ny, nz = (side * BLOCK for side in body.blocks.shape)
    row = -(-(nx + reach) // 8) * 8
    strides = np.array([1, row, row * (ny + reach)], np.int64)
    bits = np.zeros(max(8, 1 << int(strides[2] * (nz + reach + 1) // 8).bit_length()), np.uint8)
    _pack(body.blocks, strides, bits)
    return BitGrid(bits, strides)


def random_offsets(offset_range_cm: float, rng: np.random.Generator, count: int = BANK_SIZE) -> np.ndarray:
    """(3, count) in centimetres: denser near the voxel, where a centimetre matters more."""
    directions = rng.normal(size=(3, count))
    radii = 1.5 + (offset_range_cm - 1.5) * rng.random(count) ** 1.5
    return (directions / np.linalg.norm(directions, axis=0) * radii).astype(np.float32)


def sample_voxels(body: VoxelBody, count: int, phase: float = 0.5) -> np.ndarray:
    """About `count` voxels (N, 3), evenly spread but favouring thin parts, or a hand would get almost none."""
    return _sample(body.blocks, block_counts(body.blocks), count, phase)


@kernel
def offset_steps(offsets_cm: np.ndarray, world_from_probe: np.ndarray, strides: np.ndarray) -> np.ndarray:
    """Each offset, turned and scaled into the world, as a step along a `BitGrid`. Padded to `QUESTIONS`."""
    steps = np.zeros(QUESTIONS, np.int32)
    x, y, z = offsets_cm[0], offsets_cm[1], offsets_cm[2]
    for axis in range(3):
        row, stride = world_from_probe[axis], np.int32(strides[axis])
        a, b, c = np.float32(row[0]), np.float32(row[1]), np.float32(row[2])
        for i in range(len(x)):
            steps[i] += np.int32(np.rint(a * x[i] + b * y[i] + c * z[i])) * stride
    return steps


@kernel
def bit_at(bits: np.ndarray, position: int) -> np.uint64:
    """Safe for any position, with no branch to mispredict."""
    at = np.uint64(position)
    return np.uint64(bits[(at >> np.uint64(3)) & np.uint64(len(bits) - 1)]) >> (at & np.uint64(7)) & np.uint64(1)


@kernel
def answer(
    question: np.uint64, bits: np.ndarray, steps: np.ndarray, position: int, context: np.ndarray, voxel: int
) -> np.uint64:
    """Both kinds of answer are fetched and one is kept, which is faster than a branch that cannot be foreseen."""
    value = context[voxel, question // np.uint64(CONTEXT_LEVELS) % np.uint64(CONTEXT_VALUES)]
    above, occupied = np.uint64(value > question % np.uint64(CONTEXT_LEVELS)), bit_at(bits, position + steps[question])
    is_context = (question + np.uint64(QUESTIONS - BANK_SIZE)) // np.uint64(QUESTIONS)
    return occupied ^ ((occupied ^ above) & is_context)


@kernel
def _pack(blocks: np.ndarray, strides: np.ndarray, bits: np.ndarray) -> None:
    for x in range(blocks.shape[0]):
        for y in range(blocks.shape[1]):
            for z in range(blocks.shape[2]):
                word = blocks[x, y, z]
                if word:
                    for i in range(16):
                        # Gather the four bits of one run along x, which lie 16 apart.
                        run = (word >> np.uint64(i)) & np.uint64(0x0001000100010001)
                        nibble = ((run * np.uint64(0x0001000200040008)) >> np.uint64(48)) & np.uint64(15)
                        at = 4 * x + (4 * y + (i >> 2)) * strides[1] + (4 * z + (i & 3)) * strides[2]
                        bits[at >> 3] |= nibble << np.uint64(at & 7)


@kernel
def _sample(blocks: np.ndarray, counts: np.ndarray, wanted: int, phase: float) -> np.ndarray:
    nx, ny, nz = counts.shape
    weights, places, found = np.empty(counts.size), np.empty((counts.size, 3), np.int32), 0
    for x in range(nx):
        for y in range(ny):
            for z in range(nz):
                if counts[x, y, z]:
                    around = 0
                    for i in range(max(x - 1, 0), min(x + 2, nx)):
                        for j in range(max(y - 1, 0), min(y + 2, ny)):
                            for k in range(max(z - 1, 0), min(z + 2, nz)):
                                around += counts[i, j, k]
                    density = around / (27 * 64) + 0.15
                    weights[found] = counts[x, y, z] / (density * np.sqrt(density))
                    places[found, 0], places[found, 1], places[found, 2] = x, y, z
                    found += 1
    voxels, taken, due = np.empty((wanted + 1, 3), np.int32), 0, phase
    total = weights[:found].sum()
    for block in range(found):
        x, y, z = places[block, 0], places[block, 1], places[block, 2]
        due += weights[block] * wanted / total
        bit, left = (block * 11 + int(phase * 64)) & 63, counts[x, y, z]
        while due >= 1 and taken <= wanted:
            due -= 1
            if left:
                left -= 1
                bit = (bit + 27) & 63  # an odd step visits all 64, far apart
                while not (blocks[x, y, z] >> np.uint64(bit)) & np.uint64(1):
                    bit = (bit + 27) & 63
                voxels[taken, 0], voxels[taken, 1] = 4 * x + (bit >> 4), 4 * y + ((bit >> 2) & 3)
                voxels[taken, 2] = 4 * z + (bit & 3)
                taken += 1
    return voxels[:taken]
