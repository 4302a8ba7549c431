"""What one body in one frame says about the sensors' corrections.

The fit has already compromised between the sensors, and its mesh is not quite the person. So each bone may move and
swell, and each patch may lie off the skin; those unknowns are eliminated. What remains is how the sensors disagree
with each other, whatever the fit made of it.
"""

from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voxcap.body.topology import topology
from voxcap.calibration.sensor import Sensor
from voxcap.tracking.rig.correction import CLOCK, VALUES, jacobian
from voxcap.tracking.rig.medians import median
from voxcap.tracking.rig.pairing import Pairs

_READING_M = 0.005  # the spread of one residual
_PATCH_M = 0.008  # of a patch from the skin or the clothes
_BONE_SPREADS = np.array([0.2] * 3 + [0.03] * 3 + [0.02])  # its turn in radians, its shift and its swelling in metres
_ROBUST_M = (0.012, 0.06)  # the least and the greatest residual at which a pair's weight is halved
_MEDIANS_TO_HALVE = 2.0
_STILL_M_S = 0.1  # slower movement may be the fit's own jitter, which says nothing of a clock
_FAST_M_S = 2.0  # a late sensor's faster limbs pair with the wrong skin, and would outweigh all the rest
_LEAST_PAIRS = 15


class Information(NamedTuple):
    """Normal equations: the best values x solve `matrix @ x = vector`."""

    matrix: np.ndarray
    vector: np.ndarray


def body_information(
    surface: np.ndarray,
    velocities_m_s: np.ndarray,
    paired: Mapping[int, tuple[Sensor, Pairs]],
    sensor_count: int,
) -> Information | None:
    """About the step from the present values, 8 for each sensor in turn. None unless two sensors see the body.

    Args:
        surface: (P, 6) the centres and normals of the body's patches.
        velocities_m_s: (P, 3) theirs.
        paired: by its index, each sensor as it is corrected now, and its pairs with the body at its image's time.
    """
    usable = {index: each for index, each in paired.items() if np.isfinite(each[1].residuals_m).sum() >= _LEAST_PAIRS}
    if len(usable) < 2:
        return None
    size = VALUES * sensor_count
    normals = surface[:, 3:]
    speeds_m_s = np.linalg.norm(velocities_m_s, axis=1)
    outwards_m_s = np.einsum("ij,ij->i", normals, velocities_m_s) * (speeds_m_s > _STILL_M_S)
    bones, bone_means = _bones()
    bone_columns = jacobian(surface[:, :3] - (bone_means @ surface[:, :3])[bones], normals)[:, : len(_BONE_SPREADS)]
    bone_columns[:, -1] = 1

    # A row for each sensor and patch: the sensors' values, the bone's, and the residual.
    rows = np.zeros((len(usable), len(surface), size + len(_BONE_SPREADS) + 1))
    weights = np.zeros(rows.shape[:2])
    for row, (index, (sensor, pairs)) in enumerate(usable.items()):
        found = np.isfinite(pairs.residuals_m)
        residuals_m = pairs.residuals_m[found]
        own = jacobian(pairs.points_m[found] - sensor.position_m, normals[found])
        own[:, CLOCK] = -outwards_m_s[found]
        rows[row, found, VALUES * index : VALUES * (index + 1)] = own
        rows[row, found, -1] = -residuals_m
        halved_m = min(max(_MEDIANS_TO_HALVE * float(median(abs(residuals_m))), _ROBUST_M[0]), _ROBUST_M[1])
        weights[row, found] = _READING_M**-2 / (1 + (residuals_m / halved_m) ** 2) ** 2
    weights /= 1 + (speeds_m_s / _FAST_M_S) ** 4
    rows[:, :, size:-1] = bone_columns

    # Taking this share of a patch's weighted mean from its rows eliminates its own offset.
    totals = weights.sum(axis=0)
    shares = (1 - 1 / np.sqrt(1 + totals * _PATCH_M**2)) / np.maximum(totals, 1e-9)
    rows -= shares[:, None] * np.einsum("sp,spk->pk", weights, rows)
    patches, sensors = np.nonzero(weights.T)
    order = np.argsort(bones[patches], kind="stable")
    patches = patches[order]
    sensors = sensors[order]
    whitened = rows[sensors, patches] * np.sqrt(weights[sensors, patches])[:, None]
    edges = [0, *(np.flatnonzero(np.diff(bones[patches])) + 1).tolist(), len(patches)]
    products = np.array([whitened[start:end].T @ whitened[start:end] for start, end in pairwise(edges)])

    kept = np.append(np.arange(size), -1)
    coupling = products[:, size:-1][:, :, kept]
    stiffness = products[:, size:-1, size:-1] + np.diag(_BONE_SPREADS**-2.0)
    eliminated = coupling.reshape(-1, size + 1).T @ np.linalg.solve(stiffness, coupling).reshape(-1, size + 1)
    reduced = products.sum(axis=0)[np.ix_(kept, kept)] - eliminated
    return Information(reduced[:size, :size], reduced[:size, size])


@cache
def _bones() -> tuple[np.ndarray, np.ndarray]:
    """The bone of each patch (P,), and the matrix (bones, P) that averages each bone's patches."""
    mesh = topology()
    bones = np.unique(mesh.bones[mesh.centres, 0], return_inverse=True)[1]
    members = bones == np.arange(bones.max() + 1)[:, None]
    return bones, members / members.sum(axis=1, keepdims=True)
