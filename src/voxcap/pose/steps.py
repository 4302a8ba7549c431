"""The paper's steps from a voxel body to joints, one function each, with their arguments checked."""

import numpy as np
from numpy.typing import ArrayLike

from voxcap.compiled import kernel
from voxcap.errors import VoxcapError
from voxcap.fusion.body import VoxelBody, is_occupied
from voxcap.pose import features
from voxcap.pose.features import OFFSETS_PER_FEATURE
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.mean_shift import adaptive_mean_shift
from voxcap.pose.model import Model, load_model
from voxcap.pose.orientation import find_orientation
from voxcap.pose.parts import PARTS
from voxcap.pose.proposals import PART_WINDOW_M, part_centres

_MAX_OFFSET_CM = 10_000


def sample_voxels(body: VoxelBody, count: int, seed: int = 0) -> np.ndarray:
    """About `count` of the body's voxels, as indices (N, 3). Thin parts get more, or a hand would get almost none."""
    if count < 1:
        raise VoxcapError(f"{count} voxels cannot be sampled. Ask for at least one.")
    if count >= body.voxel_count:
        return body.voxels()
    return features.sample_voxels(body, int(count), np.random.default_rng(seed).random())


def random_offsets(count: int, range_cm: float = 70.0, seed: int = 0) -> np.ndarray:
    """(count, 3) offsets in centimetres, in any direction, and denser near the voxel."""
    return features.random_offsets(range_cm, np.random.default_rng(seed), count).T


def occupancy(body: VoxelBody, voxels: ArrayLike, offsets_cm: ArrayLike) -> np.ndarray:
    """Whether the body fills the place at each offset (..., 3) from each voxel (N, 3), as (N, ...) of 0 and 1.

    Offsets are along the world's axes, and are rounded to whole voxels.
    """
    offsets_cm = np.asarray(offsets_cm, float)
    if offsets_cm.shape[-1:] != (3,) or not (abs(offsets_cm) < _MAX_OFFSET_CM).all():
        raise VoxcapError(f"Offsets of shape {offsets_cm.shape} cannot be used. Give finite (..., 3) centimetres.")
    voxels = checked_voxels(body, voxels)
    steps = np.ascontiguousarray(np.rint(offsets_cm).reshape(-1, 3), np.int32)
    return _occupancy(body.blocks, voxels, steps).reshape(len(voxels), *offsets_cm.shape[:-1])


def five_offset_features(body: VoxelBody, voxels: ArrayLike, offsets_cm: ArrayLike) -> np.ndarray:
    """The paper's features (N, F), from 0 to 31, for offsets (F, 5, 3). Bit i is the occupancy at offset i."""
    if np.shape(offsets_cm)[-2:] != (OFFSETS_PER_FEATURE, 3):
        raise VoxcapError(f"Offsets of shape {np.shape(offsets_cm)} cannot be used. Give (features, 5, 3).")
    return np.packbits(occupancy(body, voxels, offsets_cm), axis=-1, bitorder="little")[..., 0]


def part_probabilities(body: VoxelBody, voxels: ArrayLike, model: Model | None = None) -> np.ndarray:
    """(N, 33) each voxel's chance of being each of `PARTS`, by a model or the shipped one. Rows sum to 1."""
    voxels = checked_voxels(body, voxels)
    query = ForestQuery(model or load_model(), body)
    hypothesis = find_orientation(query)
    chances = query.part_probabilities(hypothesis.probe, hypothesis.roots, voxels)
    return chances / chances.sum(axis=1, keepdims=True).clip(1e-9)  # a leaf keeps only its likeliest parts


def mean_shift(points_m: ArrayLike, weights: ArrayLike | None = None, window_m: float = PART_WINDOW_M) -> np.ndarray:
    """The centre (3,) of the main cluster of points (N, 3); NaN if none has weight.

    The window starts round all the points, and shrinks to the radius `window_m`.
    """
    points_m = _checked_points(points_m)
    weights = np.ones(len(points_m)) if weights is None else np.asarray(weights, float)
    if weights.shape != (len(points_m),) or not (np.isfinite(weights) & (weights >= 0)).all() or not window_m > 0:
        raise VoxcapError("Mean shift needs one weight of 0 or more for each point, and a window above 0 m.")
    return adaptive_mean_shift(np.ascontiguousarray([*points_m.T, weights], np.float32), float(window_m))[0]


def joints_from_parts(points_m: ArrayLike, probabilities: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Joints (20, 3) and confidences (20,), by mean shift on voxel centres (N, 3) with part probabilities (N, 33)."""
    points_m = _checked_points(points_m)
    probabilities = np.ascontiguousarray(probabilities, np.float32)
    if probabilities.shape != (len(points_m), len(PARTS)):
        raise VoxcapError(
            f"Probabilities of shape {probabilities.shape} cannot be used. Give ({len(points_m)}, {len(PARTS)}): "
            "a row for each point, and a column for each of PARTS."
        )
    return part_centres(points_m, probabilities)


def checked_voxels(body: VoxelBody, voxels: ArrayLike) -> np.ndarray:
    """(N, 3) int32, all of them in the body. The kernels do not check."""
    voxels = np.asarray(voxels)
    if voxels.ndim != 2 or voxels.shape[1] != 3 or voxels.dtype.kind not in "iu":
        raise VoxcapError(f"Voxels are whole-number indices (N, 3), not {voxels.dtype} {voxels.shape}.")
    narrow = np.ascontiguousarray(voxels, np.int32)
    if (narrow != voxels).any() or not _occupancy(body.blocks, narrow, np.zeros((1, 3), np.int32)).all():
        raise VoxcapError("Some of those voxels are not in the body. Take them from `sample_voxels` or its `voxels()`.")
    return narrow


def _checked_points(points_m: ArrayLike) -> np.ndarray:
    points_m = np.ascontiguousarray(points_m, float)
    if points_m.ndim != 2 or points_m.shape[1] != 3 or not (abs(points_m) < 1e5).all():
        raise VoxcapError(f"Points of shape {points_m.shape} cannot be used. Give finite (N, 3) metres.")
    return points_m


@kernel
def _occupancy(blocks: np.ndarray, voxels: np.ndarray, steps: np.ndarray) -> np.ndarray:
    answers = np.empty((len(voxels), len(steps)), np.uint8)
    for n in range(len(voxels)):
        for k in range(len(steps)):
            x = np.int64(voxels[n, 0]) + steps[k, 0]
            y = np.int64(voxels[n, 1]) + steps[k, 1]
            z = np.int64(voxels[n, 2]) + steps[k, 2]
            answers[n, k] = is_occupied(blocks, x, y, z)
    return answers
