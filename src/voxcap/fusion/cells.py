"""Sets of 4 cm cells, and what is connected within them."""

import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.body import CELL_M
from voxcap.fusion.volume import CaptureVolume

UNLABELLED = -1
_LINK = 2  # cells this close are connected, which bridges holes in the depth
_WORD_CELLS = 32  # a column's cells are bits, this many to a word; each word also holds those in reach of them


class CellSet:
    """The cells that hold points in one frame. It is reused from frame to frame, since its lattices are large.

    Attributes:
        cells: (N, 3) lattice indices, in the order of the points.
    """

    def __init__(self, volume: CaptureVolume) -> None:
        nx, ny, nz = volume.shape
        self._origin_m = volume.origin_m
        self._slots = np.zeros(volume.shape, np.int32)  # each cell's index plus one
        self._open = np.zeros(((nz - 1) // _WORD_CELLS + 1, nx + 2 * _LINK, ny + 2 * _LINK), np.int64)
        self.cells = np.empty((0, 3), np.int64)

    def fill(self, points_m: np.ndarray) -> None:
        """Hold the cells of these points (N, 3) and no others. Points off the lattice are left out."""
        self.cells = _enter_cells(points_m, self._origin_m, self._slots, self.cells)

    def spread(self, labels: np.ndarray, max_steps: int) -> None:
        """Pass each label from 0 up on to the connected cells that are `UNLABELLED`, nearest first, in place."""
        _label(self.cells, self._slots, self._open, labels, max_steps, False)

    def groups(self, among: np.ndarray) -> np.ndarray:
        """(N,) a number from 0 for each connected group of the chosen cells, and `UNLABELLED` for the others."""
        labels = np.where(among, UNLABELLED, UNLABELLED - 1)
        _label(self.cells, self._slots, self._open, labels, len(labels), True)
        return labels.clip(UNLABELLED)


@kernel
def _enter_cells(points_m: np.ndarray, origin_m: np.ndarray, slots: np.ndarray, old: np.ndarray) -> np.ndarray:
    for cell in range(len(old)):
        slots[old[cell, 0], old[cell, 1], old[cell, 2]] = 0
    cells, count = np.empty((len(points_m), 3), np.int64), 0
    for point in range(len(points_m)):
        x = (points_m[point, 0] - origin_m[0]) / CELL_M
        y = (points_m[point, 1] - origin_m[1]) / CELL_M
        z = (points_m[point, 2] - origin_m[2]) / CELL_M
        if 0 <= x < slots.shape[0] and 0 <= y < slots.shape[1] and 0 <= z < slots.shape[2]:
            i, j, k = int(x), int(y), int(z)
            if slots[i, j, k] == 0:
                cells[count, 0], cells[count, 1], cells[count, 2] = i, j, k
                count += 1
                slots[i, j, k] = count
    return cells[:count]


@kernel
def _toggle(words: np.ndarray, x: int, y: int, z: int) -> None:
    for word in range(max(z - _LINK, 0) // _WORD_CELLS, min((z + _LINK) // _WORD_CELLS + 1, len(words))):
        words[word, x + _LINK, y + _LINK] ^= 1 << (z - word * _WORD_CELLS + _LINK)


@kernel
def _label(
    cells: np.ndarray, slots: np.ndarray, words: np.ndarray, labels: np.ndarray, max_steps: int, new_groups: bool
) -> None:
    """Flood from the labelled cells, or with `new_groups` from each unlabelled one in turn.

    `words` holds the cells that are still open, so that one test covers a column. It is left empty, as it was found.
    """
    queue, end, waiting = np.empty(len(cells), np.int64), 0, 0
    for cell in range(len(cells)):
        if labels[cell] == UNLABELLED:
            _toggle(words, cells[cell, 0], cells[cell, 1], cells[cell, 2])
            waiting += 1
        elif labels[cell] >= 0:
            queue[end] = cell
            end += 1
    at = steps = groups = first = 0
    wave_end = end
    while waiting:
        if at == end:
            if not new_groups:
                break
            while labels[first] != UNLABELLED:
                first += 1
            _toggle(words, cells[first, 0], cells[first, 1], cells[first, 2])
            labels[first], queue[end] = groups, first
            groups, end, waiting = groups + 1, end + 1, waiting - 1
        if at == wave_end:
            wave_end, steps = end, steps + 1
            if steps == max_steps and not new_groups:
                break
        x, y, z = cells[queue[at], 0], cells[queue[at], 1], cells[queue[at], 2]
        word, shift = z // _WORD_CELLS, z % _WORD_CELLS
        for i in range(2 * _LINK + 1):
            for j in range(2 * _LINK + 1):
                near = words[np.uint64(word), np.uint64(x + i), np.uint64(y + j)] >> shift & (2 << 2 * _LINK) - 1
                for k in range(2 * _LINK + 1 if near else 0):
                    if near >> k & 1:
                        other = slots[x + i - _LINK, y + j - _LINK, z + k - _LINK] - 1
                        _toggle(words, x + i - _LINK, y + j - _LINK, z + k - _LINK)
                        labels[other], queue[end] = labels[queue[at]], other
                        end, waiting = end + 1, waiting - 1
        at += 1
    for cell in range(len(cells) if waiting else 0):
        if labels[cell] == UNLABELLED:
            _toggle(words, cells[cell, 0], cells[cell, 1], cells[cell, 2])
