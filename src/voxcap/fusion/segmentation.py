"""Sharing the foreground out among people, on a lattice of 4 cm cells."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.body import CELL_M, VoxelBody
from voxcap.fusion.carve import carve
from voxcap.fusion.foreground import View
from voxcap.fusion.volume import CaptureVolume

NOBODY = -1
_CLUTTER = -2
_LINK_CELLS = 2  # cells this close are connected, which bridges holes in the depth
_MAX_STEPS_FROM_SKELETON = 8
_FRAGMENT_CELLS = 60
_FRAGMENT_REACH_M = 0.3
_CLUTTER_MEMORY_S = 0.35  # outlasts the flicker of a noisy edge, but not a chair that was carried off


@dataclass(frozen=True, eq=False)
class Segments:
    """One frame's foreground.

    Attributes:
        cells: (N, 3) lattice indices.
        owners: (N,) the index of the known person that each belongs to, or `NOBODY`.
        unclaimed: for each connected group that belongs to nobody, indices into `cells`; largest first.
        familiar: (N,) whether each belonged to nobody in recent frames too, as furniture does.
    """

    views: list[View]
    volume: CaptureVolume
    cells: np.ndarray
    owners: np.ndarray
    unclaimed: list[np.ndarray]
    familiar: np.ndarray

    def body(self, members: np.ndarray) -> VoxelBody:
        """Carve the body whose surface is the cells with these indices."""
        return carve(self.views, self.volume.origin_m, self.cells[members], np.delete(self.cells, members, axis=0))

    def points_of(self, members: np.ndarray) -> dict[str, np.ndarray]:
        """Each sensor's sampled points that lie in the cells with these indices."""
        wanted = np.zeros(self.volume.shape, bool)
        wanted[tuple(self.cells[members].T)] = True
        found = {}
        for view in self.views:
            cells = ((view.points_m - self.volume.origin_m) / CELL_M).astype(int).clip(0, np.array(wanted.shape) - 1)
            found[view.sensor.name] = view.points_m[wanted[tuple(cells.T)]]
        return found


class Segmenter:
    """Known people claim the cells round their last skeleton, and furniture keeps the cells that it had."""

    def __init__(self, volume: CaptureVolume) -> None:
        self._volume = volume
        self._slots = np.zeros(volume.shape, np.int32)  # each cell's index plus one, during `split`
        self._clutter_seen = np.zeros(volume.shape, np.int32)  # the last split to see clutter in each cell
        self._split = 1
        self._recent: deque[tuple[int, float]] = deque()  # the number and time of the splits that are remembered

    def split(self, views: list[View], people: Sequence[np.ndarray] = ()) -> Segments:
        """`people` holds each known person as balls, (M, 4): x, y, z and radius in metres."""
        self._advance(views)
        points_m = np.concatenate([view.points_m for view in views] or [np.empty((0, 3))])
        cells = _enter_cells(points_m, self._volume.origin_m, self._slots)
        where = tuple(cells.T)
        familiar = self._clutter_seen[where] >= self._recent[0][0]
        nearest, gaps_m = np.full(len(cells), NOBODY), np.full(len(cells), np.inf)
        centres_m = self._volume.centres_m(cells)
        for person, balls in enumerate(people):
            claim_nearer(centres_m, balls, person, nearest, gaps_m)
        owners = np.where(gaps_m < CELL_M, nearest, np.where(familiar, _CLUTTER, NOBODY))
        _spread(cells, self._slots, owners, _frontier(cells, self._slots, owners), _MAX_STEPS_FROM_SKELETON)
        owners[owners == _CLUTTER] = NOBODY

        groups = _connected_groups(cells, self._slots, owners)
        self._slots[where] = 0
        sizes = np.bincount(groups[owners == NOBODY], minlength=1)
        large = np.flatnonzero(sizes >= _FRAGMENT_CELLS)
        unclaimed = [np.flatnonzero(groups == group) for group in large[np.argsort(-sizes[large], kind="stable")]]
        # A hand cut off by a dark sleeve is a fragment near its owner.
        adopted = (owners == NOBODY) & (sizes[groups.clip(0, len(sizes) - 1)] < _FRAGMENT_CELLS)
        adopted &= gaps_m < _FRAGMENT_REACH_M
        owners[adopted] = nearest[adopted]
        return Segments(views, self._volume, cells, owners, unclaimed, familiar)

    def remember_clutter(self, cells: np.ndarray) -> None:
        self._clutter_seen[tuple(cells.T)] = self._split

    def forget_clutter(self, cells: np.ndarray) -> None:
        self._clutter_seen[tuple(cells.T)] = 0

    def _advance(self, views: list[View]) -> None:
        """Forget the splits that are too old, but never the last one, however seldom they come."""
        time_s = max((view.time_s for view in views), default=self._recent[-1][1] if self._recent else 0.0)
        while len(self._recent) > 1 and not 0 < time_s - self._recent[0][1] <= _CLUTTER_MEMORY_S:
            self._recent.popleft()
        self._split += 1
        self._recent.append((self._split, time_s))


@kernel
def claim_nearer(points_m: np.ndarray, balls: np.ndarray, person: int, owners: np.ndarray, gaps_m: np.ndarray) -> None:
    """Give `person` each point that is nearer to the surface of one of the balls than `gaps_m` says."""
    x, y, z = points_m[:, 0].copy(), points_m[:, 1].copy(), points_m[:, 2].copy()
    for bx, by, bz, radius_m in balls:
        for i in range(len(x)):
            gap_m = np.sqrt((x[i] - bx) ** 2 + (y[i] - by) ** 2 + (z[i] - bz) ** 2) - radius_m
            owners[i] = person if gap_m < gaps_m[i] else owners[i]
            gaps_m[i] = gap_m if gap_m < gaps_m[i] else gaps_m[i]


@kernel
def _enter_cells(points_m: np.ndarray, origin_m: np.ndarray, slots: np.ndarray) -> np.ndarray:
    cells, count = np.empty((len(points_m), 3), np.int64), 0
    for point_m in points_m:
        for axis in range(3):
            cells[count, axis] = min(int((point_m[axis] - origin_m[axis]) / CELL_M), slots.shape[axis] - 1)
        x, y, z = cells[count]
        if slots[x, y, z] == 0:
            count += 1
            slots[x, y, z] = count
    return cells[:count]


@kernel
def _frontier(cells: np.ndarray, slots: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """People's cells that are within reach of one with no owner. Usually few are, and the rest need not spread."""
    is_near = np.zeros(len(cells) + 1, np.bool_)
    for cell in range(len(cells) if (owners >= 0).any() else 0):
        if owners[cell] == NOBODY:
            x, y, z = cells[cell]
            for i in range(max(x - _LINK_CELLS, 0), min(x + _LINK_CELLS + 1, slots.shape[0])):
                for j in range(max(y - _LINK_CELLS, 0), min(y + _LINK_CELLS + 1, slots.shape[1])):
                    for k in range(max(z - _LINK_CELLS, 0), min(z + _LINK_CELLS + 1, slots.shape[2])):
                        is_near[slots[i, j, k]] = True
    return np.flatnonzero(is_near[1:] & (owners >= 0))


@kernel
def _spread(cells: np.ndarray, slots: np.ndarray, labels: np.ndarray, sources: np.ndarray, max_steps: int) -> None:
    """Pass the sources' labels on to connected cells that have none, nearest first."""
    queue, end, at = np.empty(len(cells), np.int64), len(sources), 0
    for i in range(end):
        queue[i] = sources[i]
    for _ in range(max_steps):
        wave_end = end
        if at == wave_end:
            break
        while at < wave_end:
            x, y, z = cells[queue[at]]
            for i in range(max(x - _LINK_CELLS, 0), min(x + _LINK_CELLS + 1, slots.shape[0])):
                for j in range(max(y - _LINK_CELLS, 0), min(y + _LINK_CELLS + 1, slots.shape[1])):
                    for k in range(max(z - _LINK_CELLS, 0), min(z + _LINK_CELLS + 1, slots.shape[2])):
                        other = slots[i, j, k] - 1
                        if other >= 0 and labels[other] == NOBODY:
                            labels[other] = labels[queue[at]]
                            queue[end] = other
                            end += 1
            at += 1


@kernel
def _connected_groups(cells: np.ndarray, slots: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """A number from 0 for each cell that has no owner, and a negative one for the rest."""
    groups, count = np.empty(len(cells), np.int64), 0
    for i in range(len(cells)):
        groups[i] = NOBODY if owners[i] == NOBODY else _CLUTTER
    for i in range(len(cells)):
        if groups[i] == NOBODY:
            groups[i] = count
            _spread(cells, slots, groups, np.full(1, i), len(cells))
            count += 1
    return groups
