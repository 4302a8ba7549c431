"""Values over the vertices of a triangle mesh."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def neighbour_means(faces: np.ndarray) -> sparse.csr_array:
    """(V, V) that takes each vertex's value to the mean of its neighbours', for a closed mesh's faces (F, 3)."""
    starts = faces.ravel()
    ends = np.roll(faces, 1, axis=1).ravel()
    return sparse.csr_array((1 / np.bincount(starts)[starts], (starts, ends)))


def filled_in(values: np.ndarray, faces: np.ndarray, region: np.ndarray) -> np.ndarray:
    """Values (V, K) with those in the region (V,) replaced, so that each is the mean of its neighbours'."""
    means = neighbour_means(faces)[region]
    result = values.copy()
    result[region] = spsolve(
        sparse.eye_array(means.shape[0], format="csr") - means[:, region], means[:, ~region] @ values[~region]
    )
    return result
