"""Telling cheaply, from its cells alone, that a group is a piece of the room or a plain box."""

import numpy as np

from voxcap.fusion.body import CELL_M
from voxcap.fusion.volume import LOWEST_M

MIN_CELLS = 120  # of a small child, seen from one side
_MAX_CELLS = 20_000  # a dozen people who all touch
_MIN_LENGTH_M = 0.55  # a child curled up
_MAX_FEET_M = 2.0  # nobody's lowest point is higher
_SAMPLED_CELLS, _PROBES, _HULL_CELLS = 1500, 48, 400  # enough for shares good to a few hundredths
_PROBE_CELLS = 7  # the radius in which a surface is judged: past both sides of a trunk

# Thickness over width round a probe. A body's median is above the first, or seen from one side, the second.
_ROUND, _FLAT = 0.56, 0.3
_MIN_ROUND_CELLS = 300  # so many round cells on something flat may be someone who leans on it
_SHEET, _MAX_SHEET_CELLS = 0.19, 1.6  # misfit to a curved sheet, over its width and in cells: thinner than any body
_INSIDE_CELLS, _MAX_INSIDE_SHARE = 2, 0.03  # a box is all outline, but a neck and armpits lie inside it


def could_be_people(cells: np.ndarray) -> bool:
    """False for a speck, a piece of wall, floor or ceiling, and a plain box or drum. In doubt it is True.

    Args:
        cells: (N, 3) one connected group, as indices into a `CaptureVolume`.
    """
    if not MIN_CELLS <= len(cells) <= _MAX_CELLS or LOWEST_M + cells[:, 2].min() * CELL_M > _MAX_FEET_M:
        return False
    sample = _thinned(cells, _SAMPLED_CELLS).astype(float)
    sample -= sample.mean(axis=0)
    sample = sample @ np.linalg.eigh(sample.T @ sample)[1]  # thinnest direction first
    if (np.ptp(sample[:, 2]) + 1) * CELL_M < _MIN_LENGTH_M:
        return False
    roundness = _roundness(sample)
    typical = np.median(roundness)
    if typical > _ROUND:
        return True
    if typical < _FLAT and (roundness > _ROUND).mean() * len(cells) < _MIN_ROUND_CELLS:
        return False
    misfit = _misfit_to_sheet(sample)
    if misfit < _MAX_SHEET_CELLS:
        return bool(misfit > _SHEET * sample[:, 1].std())
    return _share_inside_hull(_thinned(sample, _HULL_CELLS)) > _MAX_INSIDE_SHARE


def _thinned(cells: np.ndarray, most: int) -> np.ndarray:
    return cells[:: -(-len(cells) // most)]


def _roundness(cells: np.ndarray) -> np.ndarray:
    """Round each probe, the least standard deviation of the cells over the next: 0 on a plane, 1 on a limb."""
    probes = _thinned(cells, _PROBES)
    squares = (probes**2).sum(axis=1)[:, None] - 2 * probes @ cells.T + (cells**2).sum(axis=1)
    weights = (squares < _PROBE_CELLS**2).astype(float)
    weights /= weights.sum(axis=1, keepdims=True)
    means = weights @ cells
    products = (weights @ (cells[:, :, None] * cells[:, None]).reshape(-1, 9)).reshape(-1, 3, 3)
    variances = np.linalg.eigvalsh(products - means[:, :, None] * means[:, None]).clip(1e-6)
    return np.sqrt(variances[:, 0] / variances[:, 1])


def _misfit_to_sheet(cells: np.ndarray) -> float:
    """Root mean square, in cells, from the best quadratic over the two widest directions."""
    z, x, y = cells.T
    powers = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
    return float((z - powers @ np.linalg.lstsq(powers, z, rcond=None)[0]).std())


def _share_inside_hull(cells: np.ndarray) -> float:
    from scipy.spatial import ConvexHull  # slow to import, and seldom needed

    faces = ConvexHull(cells, qhull_options="QJ").equations  # joggled, since lattice points share planes
    return float(((cells @ faces[:, :3].T + faces[:, 3]).max(axis=1) < -_INSIDE_CELLS).mean())
