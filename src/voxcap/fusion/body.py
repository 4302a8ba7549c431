"""One person as 1 cm voxels."""

from dataclasses import dataclass

import numpy as np

from voxcap.compiled import kernel

VOXEL_M = 0.01
BLOCK = 4  # voxels along a block's side, so that a block is one 64-bit word
CELL_M = BLOCK * VOXEL_M


@dataclass(frozen=True, eq=False)
class VoxelBody:
    """Occupancy in a box that is aligned with the world's axes.

    Attributes:
        origin_m: (3,) the box's lowest corner.
        blocks: (nx, ny, nz) uint64. Bit 16x + 4y + z of a block is its voxel (x, y, z).
    """

    origin_m: np.ndarray
    blocks: np.ndarray

    @classmethod
    def from_dense(cls, origin_m: np.ndarray, occupied: np.ndarray) -> "VoxelBody":
        padded = np.pad(occupied, [(0, -side % BLOCK) for side in occupied.shape])
        nx, ny, nz = (side // BLOCK for side in padded.shape)
        bits = padded.reshape(nx, BLOCK, ny, BLOCK, nz, BLOCK).transpose(0, 2, 4, 1, 3, 5).reshape(nx, ny, nz, 64)
        return cls(origin_m, np.ascontiguousarray(np.packbits(bits, axis=-1, bitorder="little")).view("<u8")[..., 0])

    def dense(self) -> np.ndarray:
        """A boolean for each voxel of the box."""
        bits = np.unpackbits(self.blocks[..., None].view(np.uint8), axis=-1, bitorder="little").view(bool)
        by_axis = bits.reshape(*self.blocks.shape, BLOCK, BLOCK, BLOCK).transpose(0, 3, 1, 4, 2, 5)
        return by_axis.reshape([side * BLOCK for side in self.blocks.shape])

    def voxels(self) -> np.ndarray:
        """(N, 3) int32 indices of the occupied voxels."""
        return np.ascontiguousarray(np.argwhere(self.dense()), np.int32)

    def centres_m(self, voxels: np.ndarray) -> np.ndarray:
        return self.origin_m + (voxels + 0.5) * VOXEL_M

    @property
    def voxel_count(self) -> int:
        return int(block_counts(self.blocks).sum())


@kernel
def bit_count(word: np.uint64) -> int:
    count = 0
    while word:  # compiles to one instruction
        word &= word - np.uint64(1)
        count += 1
    return count


@kernel
def block_counts(blocks: np.ndarray) -> np.ndarray:
    words = blocks.reshape(-1)
    counts = np.empty(len(words), np.int32)
    for i in range(len(words)):
        counts[i] = bit_count(words[i])
    return counts.reshape(blocks.shape)


@kernel
def is_occupied(blocks: np.ndarray, x: int, y: int, z: int) -> bool:
    if min(x, y, z) < 0 or x >> 2 >= blocks.shape[0] or y >> 2 >= blocks.shape[1] or z >> 2 >= blocks.shape[2]:
        return False
    return (blocks[x >> 2, y >> 2, z >> 2] >> np.uint64(16 * (x & 3) + 4 * (y & 3) + (z & 3))) & np.uint64(1) != 0
