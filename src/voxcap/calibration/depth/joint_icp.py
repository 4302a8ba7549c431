"""Point-to-plane ICP over every pair of sensors and every frame at once."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.calibration.depth.surfaces import ROOM, Matches, OrientedPoints
from voxcap.calibration.poses import invert, make_pose, transform

# Each stage: the gap in metres at which a match counts a quarter, points a sensor, and most steps.
COARSE = ((0.12, 1200, 6), (0.06, 1200, 6), (0.03, 2000, 8))
FINE = ((0.02, 6000, 6), (0.01, 12_000, 8))
_SETTLED = 0.01  # as a share of the stage's gap
_DAMPING = 3.0  # in matches; holds still what the surfaces do not determine
_CHECK_POINTS = 5000
_CHECK_REACH_M = 0.12
_MAX_SLIP_M = 0.02
_MIN_MATCHES = 30


def align(
    surfaces: Sequence[OrientedPoints],
    world_from_sensors: np.ndarray,
    free: Sequence[int],
    stages: Sequence[tuple[float, int, int]] = COARSE + FINE,
) -> np.ndarray:
    """Poses (sensors, 4, 4) that bring the surfaces together, moving only the `free` sensors."""
    poses = world_from_sensors.copy()
    centre = np.vstack([people_sample(s, pose) for s, pose in zip(surfaces, poses, strict=True)]).mean(axis=0)
    unknowns = (6 * np.array(free)[:, None] + np.arange(6)).ravel()
    for scale_m, count, steps in stages:
        samples = [surface.sample(count * 4 // max(4, len(surfaces)), seed=0) for surface in surfaces]
        for _ in range(steps):
            hessian, gradient = np.zeros((len(poses), 6, len(poses), 6)), np.zeros((len(poses), 6))
            for a, b, matches in _all_matches(surfaces, samples, poses, 2.5 * scale_m, free):
                normals = matches.normals @ poses[b][:3, :3].T
                rows = np.hstack([np.cross(transform(poses[b], matches.points_m) - centre, normals), normals])
                weights = (1 + (matches.gaps_m / scale_m) ** 2) ** -2.0
                weights /= 1 + (matches.slips_m / max(scale_m, _MAX_SLIP_M)) ** 4
                block, push = (rows.T * weights) @ rows, (weights * matches.gaps_m) @ rows
                for row, column, sign in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
                    hessian[row, :, column] += sign * block
                gradient[a] += push
                gradient[b] -= push
            system = hessian.reshape(gradient.size, -1)[np.ix_(unknowns, unknowns)] + _DAMPING * np.eye(len(unknowns))
            moves = np.linalg.solve(system, -gradient.ravel()[unknowns]).reshape(-1, 6)
            for index, move in zip(free, moves, strict=True):
                turn = Rotation.from_rotvec(move[:3]).as_matrix()
                poses[index] = make_pose(turn, centre - turn @ centre + move[3:]) @ poses[index]
            if abs(moves).max() < _SETTLED * scale_m:
                break
    return poses


def surface_gaps_m(surfaces: Sequence[OrientedPoints], world_from_sensors: np.ndarray) -> np.ndarray:
    """(sensors,) the median gap between each sensor's people and the others'; NaN if it shares too little.

    The points are drawn apart from those that `align` fits.
    """
    samples = [surface.sample(_CHECK_POINTS, seed=1) for surface in surfaces]
    gaps: list[list[float]] = [[] for _ in surfaces]
    for a, b, matches in _all_matches(surfaces, samples, world_from_sensors, _CHECK_REACH_M, range(len(surfaces))):
        found = abs(
            matches.gaps_m[matches.on_people & (matches.slips_m < np.maximum(_MAX_SLIP_M, abs(matches.gaps_m)))]
        )
        gaps[a].extend(found)
        gaps[b].extend(found)
    return np.array([np.median(found) if len(found) >= _MIN_MATCHES else np.nan for found in gaps])


def people_sample(surface: OrientedPoints, world_from_sensor: np.ndarray) -> np.ndarray:
    """A few hundred world points on people."""
    points = surface.points_m[surface.frames != ROOM]
    return transform(world_from_sensor, points[:: len(points) // 300 + 1])


def _all_matches(
    surfaces: Sequence[OrientedPoints],
    samples: Sequence[np.ndarray],
    poses: np.ndarray,
    reach_m: float,
    among: Sequence[int],
) -> Iterator[tuple[int, int, Matches]]:
    for a, b in permutations(range(len(surfaces)), 2):
        if a in among or b in among:
            yield a, b, surfaces[b].match(surfaces[a], samples[a], invert(poses[b]) @ poses[a], reach_m)
