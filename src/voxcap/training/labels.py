"""Body-part labels for voxels, spread from the true skeleton through connected voxels."""

import numpy as np

from voxcap.compiled import kernel
from voxcap.fusion.body import VOXEL_M, VoxelBody
from voxcap.motion import joints as j
from voxcap.pose.body_frame import body_size, bone_lengths
from voxcap.pose.parts import OTHER, PART_INDEX, PARTS

_MAX_FLESH_M = 0.17  # farther than this beyond a seed's own radius is not the person
_STEP_M = 2 * VOXEL_M
_SNAP = 2  # a seed in a hole moves this many steps to reach the body
_MARGIN = 1
_NEIGHBOURS = ((0, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1))
_OTHER_SIDE = {"left": "right", "right": "left"}
MIRRORED_PARTS = np.array([PART_INDEX["_".join(_OTHER_SIDE.get(w, w) for w in name.split("_"))] for name in PARTS])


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


def label_voxels(body: VoxelBody, joints_m: np.ndarray, voxels: np.ndarray) -> np.ndarray:
    """The part of each of the body's `voxels` (N, 3), as uint8.

    Labels grow outwards from seeds on the bones, nearest surface first, and only through the body: a hand near the hip
    is not given the hip's label across the gap, and one that touches it keeps the voxels within its own thickness.
    They grow on a 2 cm lattice, and each voxel then takes the nearest of the seeds that reached it or its neighbours.
    """
    seeds_m, parts, radii_m = part_seeds(joints_m)
    seeds, radii = (seeds_m - body.origin_m) / _STEP_M - 0.5 + _MARGIN, radii_m / _STEP_M
    state = _halved(body.blocks)
    _grow(state, seeds, radii, _MAX_FLESH_M / _STEP_M)
    return np.array([*parts, OTHER], np.uint8)[_nearest_seeds(state, seeds, radii, np.ascontiguousarray(voxels))]


@kernel
def _halved(blocks: np.ndarray) -> np.ndarray:
    """1 where any of eight voxels is occupied, with an empty margin."""
    nx, ny, nz = blocks.shape
    state = np.zeros((2 * (nx + _MARGIN), 2 * (ny + _MARGIN), 2 * (nz + _MARGIN)), np.uint8)
    for x, y, z in np.ndindex(nx, ny, nz):
        if blocks[x, y, z]:
            for i, k, m in np.ndindex(2, 2, 2):
                eighth = np.uint64(0x330033) << np.uint64(32 * i + 8 * k + 2 * m)
                state[2 * x + i + _MARGIN, 2 * y + k + _MARGIN, 2 * z + m + _MARGIN] = blocks[x, y, z] & eighth != 0
    return state


@kernel
def _gap(seeds: np.ndarray, seed: int, x: float, y: float, z: float) -> float:
    return np.sqrt((x - seeds[seed, 0]) ** 2 + (y - seeds[seed, 1]) ** 2 + (z - seeds[seed, 2]) ** 2)


@kernel
def _grow(state: np.ndarray, seeds: np.ndarray, radii: np.ndarray, max_flesh: float) -> None:
    """Dijkstra with a bucket for each quarter step. `state` is 0 for empty, 1 for unlabelled, then 2 + the seed."""
    head_start = radii.max()
    entries, used = np.empty((6 * np.count_nonzero(state) + len(seeds), 5), np.int32), 0  # x, y, z, seed, next
    first = np.full(int(4 * (head_start + max_flesh)) + 1, -1, np.int32)
    offered = np.full(state.shape, len(first), np.uint8)
    for seed in range(len(seeds)):
        nearest = np.inf
        for dx, dy, dz in np.ndindex(2 * _SNAP + 1, 2 * _SNAP + 1, 2 * _SNAP + 1):
            x, y, z = (
                round(seeds[seed, 0]) + dx - _SNAP,
                round(seeds[seed, 1]) + dy - _SNAP,
                round(seeds[seed, 2]) + dz - _SNAP,
            )
            inside = 0 <= x < state.shape[0] and 0 <= y < state.shape[1] and 0 <= z < state.shape[2]
            if inside and state[x, y, z] and _gap(seeds, seed, x, y, z) < nearest:
                nearest, entries[used, 0], entries[used, 1], entries[used, 2] = _gap(seeds, seed, x, y, z), x, y, z
        if nearest < np.inf:
            bucket = int(4 * (nearest - radii[seed] + head_start))
            entries[used, 3], entries[used, 4], first[bucket] = seed, first[bucket], used
            used += 1
    for bucket in range(len(first)):
        while first[bucket] >= 0:
            at = first[bucket]
            x, y, z, seed = entries[at, 0], entries[at, 1], entries[at, 2], entries[at, 3]
            first[bucket] = entries[at, 4]
            if state[x, y, z] != 1:
                continue
            state[x, y, z] = 2 + seed
            for dx, dy, dz in _NEIGHBOURS[1:]:
                i, k, m = x + dx, y + dy, z + dz
                if state[i, k, m] == 1:
                    later = max(bucket, int(4 * (_gap(seeds, seed, i, k, m) - radii[seed] + head_start)))
                    if later < offered[i, k, m]:
                        offered[i, k, m] = later
                        entries[used, 0], entries[used, 1], entries[used, 2] = i, k, m
                        entries[used, 3], entries[used, 4], first[later] = seed, first[later], used
                        used += 1


@kernel
def _nearest_seeds(state: np.ndarray, seeds: np.ndarray, radii: np.ndarray, voxels: np.ndarray) -> np.ndarray:
    chosen = np.full(len(voxels), -1)
    for n in range(len(voxels)):
        x, y, z = (
            voxels[n, 0] / 2 - 0.25 + _MARGIN,
            voxels[n, 1] / 2 - 0.25 + _MARGIN,
            voxels[n, 2] / 2 - 0.25 + _MARGIN,
        )
        nearest = np.inf
        for dx, dy, dz in _NEIGHBOURS:
            seed = np.int64(state[round(x) + dx, round(y) + dy, round(z) + dz]) - 2
            if seed >= 0 and _gap(seeds, seed, x, y, z) - radii[seed] < nearest:
                nearest, chosen[n] = _gap(seeds, seed, x, y, z) - radii[seed], seed
    return chosen
