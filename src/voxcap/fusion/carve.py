"""Carving one person's box to 1 cm voxels.

Each sensor has one say on a voxel. It *sights* a voxel just behind a foreground reading, and *supports* one deeper
behind it. It *frees* a voxel that it sees through. It *doubts* one that is barely in front of a reading or under the
floor, or where it has no reading and no sign of something dark. A voxel stays if sightings outnumber
freeings, or if none frees it and its support outweighs the doubts. So a missing reading never removes what another
sensor saw, and one sensor's error does not outvote two.
"""

import numpy as np

from voxcap.calibration.sensor import pixel_of
from voxcap.compiled import in_parallel, kernel
from voxcap.fusion.body import BLOCK, CELL_M, VOXEL_M, VoxelBody
from voxcap.fusion.evidence import DARK, NO_READING, ROOM_HIDDEN, Crop, gather_evidence
from voxcap.fusion.foreground import View

# Millimetres behind a reading.
FREE_BEFORE_MM = -18  # further in front than noise and calibration explain
SIGHTED_FROM_MM, SIGHTED_TO_MM = -3, 35  # the skin, and a wrist's thickness under it
LIMB_DEPTH_MM, BODY_DEPTH_MM = 100, 380  # a limb's thickness, within which support counts double, and a trunk's
MIN_SUPPORT = 2  # one sensor close behind its reading, or two deeper
SUPPORT_PER_DOUBT = 3  # so one doubt outweighs what lies hidden from up to three sensors

_SIGHTED, _FREED, _DOUBTED, _SUPPORTED = 1, 1 << 7, 1 << 14, 1 << 21  # counters packed in one integer
_MARGIN_CELLS = 2  # round the sampled surface, for the fingers and edges that sampling misses
_MAX_CELLS_FROM_SURFACE = 7  # to the middle of the heaviest trunk
_NO_SAY = ROOM_HIDDEN  # stands for a pixel beyond the image too
_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T
_FACES = np.array(  # the bits on a block's low and high side, along x, y and z
    [[0xFFFF, 0xFFFF << 48], [0x000F000F000F000F, 0xF000F000F000F000], [0x1111111111111111, 0x8888888888888888]],
    np.uint64,
)


def carve(views: list[View], origin_m: np.ndarray, own_cells: np.ndarray, other_cells: np.ndarray) -> VoxelBody:
    """The body whose surface passes through `own_cells`, without what is nearer to `other_cells`.

    Cells are (N, 3) indices on the 4 cm lattice that starts at `origin_m`.
    """
    low = own_cells.min(axis=0) - _MARGIN_CELLS
    shape = own_cells.max(axis=0) + _MARGIN_CELLS + 1 - low
    body = VoxelBody(origin_m + low * CELL_M, np.zeros(shape, np.uint64))
    seeds = own_cells - low
    allowed = _nearer_to_own(seeds, other_cells - low, np.zeros(shape, np.int8))

    corners_m = body.origin_m + _CORNERS * shape * CELL_M
    crops = [_crop(view, corners_m) for view in views]
    images = gather_evidence(views, crops)
    evidence, windows = np.concatenate(images), np.c_[crops, np.cumsum([0, *map(len, images[:-1])])]
    lenses = np.array([view.sensor.lens for view in views])
    poses = np.array([view.sensor.world_from_sensor for view in views], np.float64)
    # Always two slabs, so that the result does not depend on the number of cores.
    middle = int(np.median(seeds[:, 2]))
    in_parallel(
        lambda slab: _flood(body.blocks, body.origin_m, allowed, seeds, *slab, evidence, windows, lenses, poses),
        [(0, middle), (middle, int(shape[2]))],
    )
    return body


def _crop(view: View, corners_m: np.ndarray) -> Crop:
    """The rows and columns that the box can fall on."""
    sensor = view.sensor
    pixels = sensor.project(corners_m)[0]
    if np.isnan(pixels).any():
        return 0, sensor.height, 0, sensor.width
    # Distortion bows the box's edges, but only into the empty margin round the person.
    (left, top), (right, bottom) = pixels.min(axis=0), pixels.max(axis=0)
    top, left = min(max(int(top), 0), sensor.height - 1), min(max(int(left), 0), sensor.width - 1)
    return top, min(max(int(bottom), top) + 1, sensor.height), left, min(max(int(right), left) + 1, sensor.width)


@kernel
def _nearer_to_own(own: np.ndarray, others: np.ndarray, owner: np.ndarray) -> np.ndarray:
    nx, ny, nz = owner.shape
    queue, end = np.empty((owner.size, 4), np.int32), 0
    for label, cells in ((1, own), (2, others)):
        for x, y, z in cells:
            if 0 <= x < nx and 0 <= y < ny and 0 <= z < nz and owner[x, y, z] == 0:
                owner[x, y, z] = label
                queue[end, 0], queue[end, 1], queue[end, 2], queue[end, 3] = x, y, z, 0
                end += 1
    at = 0
    while at < end and queue[at, 3] < _MAX_CELLS_FROM_SURFACE:
        x, y, z, steps = queue[at, 0], queue[at, 1], queue[at, 2], queue[at, 3]
        at += 1
        for dx, dy, dz in ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)):
            i, j, k = x + dx, y + dy, z + dz
            if 0 <= i < nx and 0 <= j < ny and 0 <= k < nz and owner[i, j, k] == 0:
                owner[i, j, k] = owner[x, y, z]
                queue[end, 0], queue[end, 1], queue[end, 2], queue[end, 3] = i, j, k, steps + 1
                end += 1
    return owner == 1


@kernel
def _flood(
    blocks: np.ndarray,
    origin_m: np.ndarray,
    allowed: np.ndarray,
    seeds: np.ndarray,
    z_from: int,
    z_to: int,
    evidence: np.ndarray,
    windows: np.ndarray,
    lenses: np.ndarray,
    poses: np.ndarray,
) -> None:
    """Carve the blocks on the surface, then each one that the body reaches into. Empty space is never visited."""
    nx, ny, _ = blocks.shape
    waiting = allowed.copy()
    queue, end = np.empty((blocks.size, 3), np.int32), 0
    for x, y, z in seeds:
        if z_from <= z < z_to and waiting[x, y, z]:
            waiting[x, y, z] = False
            queue[end, 0], queue[end, 1], queue[end, 2] = x, y, z
            end += 1
    votes, scratch, centre_m = np.empty(64, np.int32), np.empty((3, 64), np.int32), np.empty(3)
    at = 0
    while at < end:
        for axis in range(3):
            centre_m[axis] = origin_m[axis] + (queue[at, axis] + 0.5) * CELL_M
        votes[:] = 0
        for sensor in range(len(lenses)):
            _vote(centre_m, lenses[sensor], poses[sensor], windows[sensor], evidence, scratch, votes)
        word = np.uint64(0)
        for i in range(64):
            sighted, freed = votes[i] & 127, (votes[i] >> 7) & 127
            doubted, support = (votes[i] >> 14) & 127, votes[i] >> 21
            stays = (sighted > freed) | (
                (freed == 0) & (support >= MIN_SUPPORT) & (support > SUPPORT_PER_DOUBT * doubted)
            )
            word |= np.uint64(stays) << np.uint64(i)
        x, y, z = queue[at, 0], queue[at, 1], queue[at, 2]
        blocks[x, y, z] = word
        at += 1
        for axis in range(3):
            for side in range(2):
                step = 2 * side - 1
                i, j, k = x + step * (axis == 0), y + step * (axis == 1), z + step * (axis == 2)
                if (
                    word & _FACES[axis, side]
                    and 0 <= i < nx
                    and 0 <= j < ny
                    and z_from <= k < z_to
                    and waiting[i, j, k]
                ):
                    waiting[i, j, k] = False
                    queue[end, 0], queue[end, 1], queue[end, 2] = i, j, k
                    end += 1


@kernel
def _vote(
    centre_m: np.ndarray,
    lens: np.ndarray,
    pose: np.ndarray,
    window: np.ndarray,
    evidence: np.ndarray,
    scratch: np.ndarray,
    votes: np.ndarray,
) -> None:
    """Add one sensor's say on a block. Across 4 cm the projection is linear to a small part of a pixel."""
    dx, dy, dz = centre_m[0] - pose[0, 3], centre_m[1] - pose[1, 3], centre_m[2] - pose[2, 3]
    x = pose[0, 0] * dx + pose[1, 0] * dy + pose[2, 0] * dz
    y = pose[0, 1] * dx + pose[1, 1] * dy + pose[2, 1] * dz
    z = pose[0, 2] * dx + pose[1, 2] * dy + pose[2, 2] * dz
    u, v = pixel_of(lens, x, y, z)
    ua, va = pixel_of(lens, x + VOXEL_M * pose[0, 0], y + VOXEL_M * pose[0, 1], z + VOXEL_M * pose[0, 2])
    ub, vb = pixel_of(lens, x + VOXEL_M * pose[1, 0], y + VOXEL_M * pose[1, 1], z + VOXEL_M * pose[1, 2])
    uc, vc = pixel_of(lens, x + VOXEL_M * pose[2, 0], y + VOXEL_M * pose[2, 1], z + VOXEL_M * pose[2, 2])
    if np.isnan(u + ua + ub + uc):
        return
    f, i32 = np.float32, np.int32
    rows, columns, start = i32(window[1] - window[0]), i32(window[3] - window[2]), i32(window[4])
    u0, v0, z0 = f(u - window[2] + 0.5), f(v - window[0] + 0.5), f(1000 * z + 0.5)
    ux, uy, uz, vx, vy, vz = f(ua - u), f(ub - u), f(uc - u), f(va - v), f(vb - v), f(vc - v)
    zx, zy, zz = f(1000 * VOXEL_M * pose[0, 2]), f(1000 * VOXEL_M * pose[1, 2]), f(1000 * VOXEL_M * pose[2, 2])
    half = f((BLOCK - 1) / 2)
    # Three short loops rather than one, so that the first and last use vector instructions.
    for i in range(len(votes)):
        a, b, c = f(i32(i >> 4)) - half, f(i32((i >> 2) & 3)) - half, f(i32(i & 3)) - half
        column, row = u0 + ux * a + uy * b + uz * c, v0 + vx * a + vy * b + vz * c
        inside = (column >= 0) & (column < f(columns)) & (row >= 0) & (row < f(rows))
        scratch[0, i] = i32(start + i32(i32(row) * columns) + i32(column)) if inside else i32(-1)
        scratch[1, i] = i32(z0 + zx * a + zy * b + zz * c)
    for i in range(len(votes)):
        scratch[2, i] = evidence[np.uint32(scratch[0, i])] if scratch[0, i] >= 0 else _NO_SAY
    for i in range(len(votes)):
        reading = scratch[2, i]
        behind_mm = i32(scratch[1, i] - abs(reading))
        on_person = i32(_SUPPORTED) if behind_mm < BODY_DEPTH_MM else i32(0)
        on_person = i32(2 * _SUPPORTED) if behind_mm < LIMB_DEPTH_MM else on_person
        on_person = i32(_SIGHTED) if behind_mm < SIGHTED_TO_MM else on_person
        in_room = i32(_DOUBTED) if (reading < _NO_SAY) & (behind_mm < BODY_DEPTH_MM) else i32(0)
        vote = on_person if reading > 0 else in_room
        vote = i32(_DOUBTED) if behind_mm < SIGHTED_FROM_MM else vote
        vote = i32(_FREED) if behind_mm < FREE_BEFORE_MM else vote
        vote = i32(_DOUBTED) if reading == NO_READING else vote
        vote = i32(_SUPPORTED) if reading == DARK else vote
        votes[i] += vote
