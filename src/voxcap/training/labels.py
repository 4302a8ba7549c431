"""Body-part labels for voxels, spread from the true skeleton through connected voxels."""

import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.body import VOXEL_M, VoxelBody
from voxcap.motion import joints as j
from voxcap.pose.body_frame import body_size, bone_lengths
from voxcap.pose.parts import OTHER, PART_INDEX

_MAX_FLESH_M = 0.17  # farther than this beyond a seed's own radius is not the person
_SNAP_VOXELS = 4


def _seed_table() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each seed as a blend of joints, with its part and the radius of the body there."""
    seeds: list[tuple[dict[str, float], str, float]] = []

    def line(start: str, end: str, radii_m: tuple[float, float], *parts: tuple[str, float]) -> None:
        step, t = 0.06 if parts[-1][1] <= 1 else 0.15, 0.0
        for part, until in parts:
            while t <= until:
                seeds.append(({start: 1 - t, end: t}, part, float(np.interp(t, (0, 1), radii_m))))
                t += step

    line("pelvis", "spine", (0.085, 0.09), ("pelvis", 0.45), ("spine", 1))
    line("spine", "neck", (0.09, 0.06), ("spine", 0.45), ("neck", 1))
    line("neck", "head", (0.055, 0.085), ("neck", 0.35), ("head", 1.2))
    for side in ("left", "right"):
        shoulder, elbow, wrist, hand, hip, knee, ankle, foot = (f"{side}_{name[5:]}" for name in j.JOINTS[4:12])
        line(shoulder, elbow, (0.06, 0.04), (shoulder, 0.22), (f"{side}_upper_arm", 0.74), (elbow, 1))
        line(elbow, wrist, (0.04, 0.028), (elbow, 0.26), (f"{side}_forearm", 0.74), (wrist, 1))
        line(wrist, hand, (0.028, 0.028), (wrist, 0.45), (hand, 1.5))
        line(hip, knee, (0.09, 0.055), (hip, 0.2), (f"{side}_thigh", 0.8), (knee, 1))
        line(knee, ankle, (0.055, 0.04), (knee, 0.2), (f"{side}_shin", 0.8), (ankle, 1))
        line(ankle, foot, (0.04, 0.035), (ankle, 0.45), (foot, 1.3))
        for t in np.linspace(0.2, 0.85, 9):  # down the flank
            blend = {hip: 0.65 * (1 - t), shoulder: 0.45 * t, "spine": 0.9 * t * (1 - t)}
            rest = 1 - sum(blend.values())
            blend |= {"pelvis": rest * (1 - t), "neck": rest * t}
            seeds.append((blend, f"{side}_{'waist' if t < 0.5 else 'chest'}", 0.09))
    blends = np.array([[blend.get(name, 0.0) for name in j.JOINTS] for blend, _, _ in seeds])
    return blends, np.array([PART_INDEX[part] for _, part, _ in seeds]), np.array([radius for _, _, radius in seeds])


_BLENDS, _SEED_PARTS, _SEED_RADII_M = _seed_table()


def part_seeds(joints_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points along the skeleton (S, 3), the part of each, and the radius of the body there."""
    return _BLENDS @ joints_m, _SEED_PARTS, _SEED_RADII_M * body_size(bone_lengths(joints_m))


def label_voxels(body: VoxelBody, joints_m: np.ndarray) -> np.ndarray:
    """A part for each voxel of the box, as uint8.

    Labels grow outwards from seeds on the bones, nearest surface first, and only through the body: a hand near the hip
    is not given the hip's label across the gap, and one that touches it keeps the voxels within its own thickness.
    """
    seeds_m, parts, radii_m = part_seeds(joints_m)
    margin = _SNAP_VOXELS + 1
    state = np.pad(body.dense().view(np.uint8), margin)
    seeds = (seeds_m - body.origin_m) / VOXEL_M - 0.5 + margin
    grown_from = _grow(state, seeds, radii_m / VOXEL_M, _MAX_FLESH_M / VOXEL_M)
    inner = grown_from[margin:-margin, margin:-margin, margin:-margin]
    return np.array([OTHER, OTHER, *parts], np.uint8)[inner]


@kernel
def _grow(state: np.ndarray, seeds: np.ndarray, radii: np.ndarray, max_flesh: float) -> np.ndarray:
    """Dijkstra with a bucket for each half voxel. `state` is 0 for empty, 1 for unlabelled, then 2 + the seed."""
    nx, ny, nz = state.shape
    flat, head_start = state.reshape(-1), radii.max()
    capacity = 6 * np.count_nonzero(flat) + len(seeds)
    entries, used = np.empty((capacity, 5), np.int32), 0  # x, y, z, seed, next in the bucket
    first = np.full(int(2 * (head_start + max_flesh)) + 1, -1, np.int32)
    offered = np.full(len(flat), 255, np.uint8)
    for seed in range(len(seeds)):
        sx, sy, sz = seeds[seed]
        if not (_SNAP_VOXELS <= min(sx, sy, sz) and max(sx - nx, sy - ny, sz - nz) < -_SNAP_VOXELS - 1):
            continue
        nearest = np.inf
        for reach in (0, _SNAP_VOXELS):
            for x in range(round(sx) - reach, round(sx) + reach + 1):
                for y in range(round(sy) - reach, round(sy) + reach + 1):
                    for z in range(round(sz) - reach, round(sz) + reach + 1):
                        gap = np.sqrt((x - sx) ** 2 + (y - sy) ** 2 + (z - sz) ** 2)
                        if state[x, y, z] and gap < nearest:
                            nearest, entries[used, 0], entries[used, 1], entries[used, 2] = gap, x, y, z
            if nearest < np.inf:
                bucket = int(2 * (nearest - radii[seed] + head_start))
                entries[used, 3], entries[used, 4], first[bucket] = seed, first[bucket], used
                used += 1
                break
    for bucket in range(len(first)):
        while first[bucket] >= 0:
            at = first[bucket]
            x, y, z, seed, first[bucket] = (
                entries[at, 0],
                entries[at, 1],
                entries[at, 2],
                entries[at, 3],
                entries[at, 4],
            )
            if state[x, y, z] != 1:
                continue
            state[x, y, z] = 2 + seed
            for dx, dy, dz in ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)):
                i, k, m = x + dx, y + dy, z + dz
                index = (i * ny + k) * nz + m
                if flat[index] == 1:
                    gap = np.sqrt((i - seeds[seed, 0]) ** 2 + (k - seeds[seed, 1]) ** 2 + (m - seeds[seed, 2]) ** 2)
                    later = max(bucket, int(2 * (gap - radii[seed] + head_start)))
                    if later < min(len(first), offered[index]):
                        offered[index] = later
                        entries[used, 0], entries[used, 1], entries[used, 2] = i, k, m
                        entries[used, 3], entries[used, 4], first[later] = seed, first[later], used
                        used += 1
    return state
