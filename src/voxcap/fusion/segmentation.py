"""Sharing the foreground out among people, on a lattice of 4 cm cells."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.body import CELL_M, VoxelBody
from voxcap.fusion.carve import carve
from voxcap.fusion.cells import UNLABELLED, CellSet
from voxcap.fusion.foreground import View
from voxcap.fusion.strap_cover import strap_points
from voxcap.fusion.volume import CaptureVolume

NOBODY = UNLABELLED
_CLUTTER = -2
_MAX_STEPS_FROM_SKELETON = 8  # of up to 8 cm each: an arm that was last seen somewhere else
_MAX_STEPS_OUTSIDE = 8  # likewise, an arm that reaches out of the shared area
_FRAGMENT_CELLS = 60  # a hand with its forearm, or a foot. Anything larger may be somebody else.
_FRAGMENT_REACH_M = 0.3  # a forearm's length
_PIECE_CELLS = 5  # a hand has more, and a speck of noise fewer
_PIECE_GAP_M = 0.22  # the widest strap, and a cell
_NEW_SHARE = 0.9  # a group with more familiar cells than this is furniture, not worth completing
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
        self._set = CellSet(volume)
        self._clutter_seen = np.zeros(volume.shape, np.int32)  # the last split to see clutter in each cell
        self._split = 1
        self._recent: deque[tuple[int, float]] = deque()  # the number and time of the splits that are remembered

    def split(
        self, views: list[View], people: Sequence[np.ndarray] = (), *, spread: bool = True, remember: bool = True
    ) -> Segments:
        """Share out one frame's foreground.

        Args:
            people: each known person as balls, (M, 4): x, y, z and radius in metres.
            spread: people also claim what is connected to the cells at their balls, and fragments near them. Without
                it, someone new who touches them stays a group of their own.
            remember: let this frame count in the memory of where furniture is. Without it, asking changes nothing.
        """
        if remember:
            self._advance(views)
        points_m = [view.points_m for view in views]
        points_m += [strap_points(view.sensor, view.depth, view.straps) for view in views]
        self._set.fill(np.concatenate(points_m or [np.empty((0, 3))]))
        cells = self._set.cells
        familiar = self._clutter_seen[tuple(cells.T)] >= (self._recent[0][0] if self._recent else self._split)
        nearest, gaps_m = np.full(len(cells), NOBODY), np.full(len(cells), np.inf)
        centres_m = self._volume.centres_m(cells)
        for person, balls in enumerate(people):
            _claim_within_reach(centres_m, balls, person, nearest, gaps_m)
        owners = np.where(gaps_m < CELL_M, nearest, np.where(familiar, _CLUTTER, NOBODY))
        if spread:
            self._set.spread(owners, _MAX_STEPS_FROM_SKELETON)
        owners[owners == _CLUTTER] = NOBODY

        groups = self._groups(views, owners == NOBODY, remember)
        sizes = np.bincount(groups[groups >= 0], minlength=1)
        large = np.flatnonzero(sizes >= _FRAGMENT_CELLS)
        # A hand cut off by a dark sleeve is a fragment near its owner.
        adopted = (groups >= 0) & (sizes[groups] < _FRAGMENT_CELLS) & (gaps_m < _FRAGMENT_REACH_M) & spread
        owners[adopted] = nearest[adopted]
        groups[adopted] = NOBODY
        for group in large.tolist():
            if familiar[groups == group].mean() < _NEW_SHARE:
                _join_pieces(centres_m, groups, sizes, group)
        unclaimed = [np.flatnonzero(groups == group) for group in large[np.argsort(-sizes[large], kind="stable")]]
        return Segments(views, self._volume, cells, owners, unclaimed, familiar)

    def remember_clutter(self, cells: np.ndarray) -> None:
        self._clutter_seen[tuple(cells.T)] = self._split

    def forget_clutter(self, cells: np.ndarray) -> None:
        self._clutter_seen[tuple(cells.T)] = 0

    def _groups(self, views: list[View], is_free: np.ndarray, remember: bool) -> np.ndarray:
        """Among furniture, a group starts in the shared area, and takes from outside it only what is within reach."""
        if all(view.knows_room for view in views):
            return self._set.groups(is_free)
        x, y, _ = self._set.cells.T
        groups = self._set.groups(is_free & self._volume.shared[x, y])
        groups[~is_free] = _CLUTTER
        self._set.spread(groups, _MAX_STEPS_OUTSIDE)
        if remember:
            self.remember_clutter(self._set.cells[groups == UNLABELLED])  # nobody else is shown them
        return groups.clip(UNLABELLED)

    def _advance(self, views: list[View]) -> None:
        """Forget the splits that are too old, but never the last one, however seldom they come."""
        time_s = max((view.time_s for view in views), default=self._recent[-1][1] if self._recent else 0.0)
        while len(self._recent) > 1 and not 0 < time_s - self._recent[0][1] <= _CLUTTER_MEMORY_S:
            self._recent.popleft()
        self._split += 1
        self._recent.append((self._split, time_s))


def _join_pieces(centres_m: np.ndarray, groups: np.ndarray, sizes: np.ndarray, group: int) -> None:
    """Add to a group, which has no skeleton yet to claim them, the fragments that a strap may have cut off it."""
    is_piece = (sizes >= _PIECE_CELLS) & (sizes < _FRAGMENT_CELLS)
    pieces = np.flatnonzero((groups >= 0) & is_piece[groups])
    if len(pieces):
        own_m, gaps_m = centres_m[groups == group], np.full(len(pieces), np.inf)
        _claim_within_reach(centres_m[pieces], np.c_[own_m, np.zeros(len(own_m))], 0, np.zeros_like(pieces), gaps_m)
        groups[pieces[np.isin(groups[pieces], groups[pieces[gaps_m < _PIECE_GAP_M]])]] = group


def _claim_within_reach(
    points_m: np.ndarray, balls: np.ndarray, person: int, owners: np.ndarray, gaps_m: np.ndarray
) -> None:
    """`claim_nearer`, without the work for points that are too far off to be claimed or adopted."""
    if len(balls):
        reach_m = balls[:, 3].max() + _FRAGMENT_REACH_M
        (low_x, low_y), (high_x, high_y) = balls[:, :2].min(axis=0) - reach_m, balls[:, :2].max(axis=0) + reach_m
        x, y, _ = points_m.T
        near = np.flatnonzero((x > low_x) & (x < high_x) & (y > low_y) & (y < high_y))
        near_owners, near_gaps_m = owners[near], gaps_m[near]
        claim_nearer(points_m.take(near, 0), balls, person, near_owners, near_gaps_m)
        owners[near], gaps_m[near] = near_owners, near_gaps_m


@kernel
def claim_nearer(points_m: np.ndarray, balls: np.ndarray, person: int, owners: np.ndarray, gaps_m: np.ndarray) -> None:
    """Give `person` each point that is nearer to the surface of one of the balls than `gaps_m` says."""
    x, y, z = points_m[:, 0].copy(), points_m[:, 1].copy(), points_m[:, 2].copy()
    for bx, by, bz, radius_m in balls:
        for i in range(len(x)):
            gap_m = np.sqrt((x[i] - bx) ** 2 + (y[i] - by) ** 2 + (z[i] - bz) ** 2) - radius_m
            owners[i] = person if gap_m < gaps_m[i] else owners[i]
            gaps_m[i] = gap_m if gap_m < gaps_m[i] else gaps_m[i]
