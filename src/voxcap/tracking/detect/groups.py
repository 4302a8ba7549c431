"""Cutting a connected group of cells into pieces that may each be one person."""

from collections.abc import Iterator

import numpy as np

from voxcap.fusion.body import CELL_M
from voxcap.fusion.segmentation import Segments
from voxcap.fusion.shapes import MIN_CELLS
from voxcap.tracking.fit.observation import FLATNESS, Observation

_FLAT_SHARE = 0.2  # a group with more flat cells than this holds furniture, which is taken out of it
_EVENNESS = 1.5  # how much a cut is drawn to the middle, where it does not merely trim an arm off


def without_furniture(observation: Observation, segments: Segments, members: np.ndarray) -> list[np.ndarray]:
    """The pieces that are left when flat surfaces are taken away, as of someone on a couch."""
    points, cells = observation.points, segments.cells[members]
    low, shape = cells.min(axis=0), np.ptp(cells, axis=0) + 1
    at = ((points[points[:, FLATNESS] > 0, :3] - segments.volume.origin_m) // CELL_M).astype(int) - low
    grid, where = np.zeros(shape, bool), tuple((cells - low).T)
    grid[tuple(at[((at >= 0) & (at < shape)).all(axis=1)].T)] = True
    if grid[where].mean() < _FLAT_SHARE:
        return [members]
    from scipy import ndimage  # slow to import, and only needed among furniture

    is_kept = ~ndimage.maximum_filter(grid, 3)[where]  # edges and corners go too
    grid[:] = False
    grid[where] = is_kept
    labels = ndimage.label(ndimage.maximum_filter(grid, 3))[0][where] * is_kept
    return [members[labels == label] for label in np.flatnonzero(np.bincount(labels) >= MIN_CELLS) if label]


def observation_of(observation: Observation, segments: Segments, members: np.ndarray) -> Observation:
    """Without the points in the other cells, which are of other people or things."""
    theirs = np.zeros(segments.volume.shape, bool)
    theirs[tuple(np.delete(segments.cells, members, axis=0).T)] = True
    at = ((observation.points[:, :3] - segments.volume.origin_m) // CELL_M).astype(int)
    is_theirs = theirs[tuple(at.clip(0, np.array(theirs.shape) - 1).T)]
    return observation._replace(points=observation.points[~is_theirs])


def halves(cells: np.ndarray) -> Iterator[np.ndarray]:
    """Cut across the long side of the floor plan, where the cut passes through least."""
    plan = cells[:, :2] - cells[:, :2].mean(axis=0)
    along = plan @ np.linalg.eigh(plan.T @ plan)[1][:, 1]
    slices = (along - along.min()).astype(int)
    counts = np.bincount(slices)
    before = np.cumsum(counts) / len(cells)
    cut = np.argmin((np.convolve(counts, [1, 2, 1])[1:-1] + 1) / (before * (1 - before) + 1e-3) ** _EVENNESS)
    yield slices <= cut
    yield slices > cut
