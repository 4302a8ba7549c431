"""The walls, ceiling and floor round a rig. A room is planes (P, 4): an outward normal, and the distance along it."""

import numpy as np

from voxcap.body.armature import turn
from voxcap.calibration.rig import Rig
from voxcap.simulation.sensors import middle_of
from voxcap.simulation.solids import Mesh, slab

_CLEAR_RADIUS_M, _CLEAR_HEIGHT_M = 1.3, 2.0  # kept free for the people
_WALLS_APART = 55  # degrees


def square_room(half_width_m: float) -> np.ndarray:
    walls = [[*normal, 0, half_width_m] for normal in ((1, 0), (-1, 0), (0, 1), (0, -1))]
    return np.array([*walls, [0, 0, 1, 4], [0, 0, -1, 0]], float)


def close_walls(rig: Rig, rng: np.random.Generator) -> np.ndarray:
    """A low ceiling, and three walls as near to the middle as the sensors allow, some of which lean in."""
    middle_m = middle_of(rig)
    eyes_m = np.array([sensor.position_m for sensor in rig.sensors]) - middle_m
    candidates = []
    for bearing in rng.uniform(0, 360, 40):
        normal = turn("z", bearing) @ turn("y", -rng.choice([0, rng.uniform(10, 35)]))[:, 0]
        clear_m = _CLEAR_RADIUS_M * np.hypot(*normal[:2]) + 0.6 * _CLEAR_HEIGHT_M * normal[2]
        distance_m = max(clear_m, (eyes_m @ normal).max() + 0.1)
        candidates.append((distance_m - 1.5 * normal[2], bearing, [*normal, distance_m + normal @ middle_m]))
    walls: dict[float, list[float]] = {}
    for _, bearing, plane in sorted(candidates):
        if len(walls) < 3 and all(abs((bearing - other + 180) % 360 - 180) > _WALLS_APART for other in walls):
            walls[bearing] = plane
    return np.array([*walls.values(), [0, 0, 1, max(eyes_m[:, 2].max() + 0.1, rng.uniform(2.35, 2.7))]])


def piece_of_room(rng: np.random.Generator) -> Mesh:
    """A ragged, uneven patch of floor, wall or leaning wall at the origin, as a search for people may be handed one."""
    vertices_m, faces = slab([0, 0, 0], [*rng.uniform(0.5, 2.2, 2), 0.02])
    waves = np.sin(vertices_m @ rng.normal(0, 5, (3, 6)) + rng.uniform(0, 7, 6))
    vertices_m = vertices_m + (waves[:, :3] + waves[:, 3:]) * rng.uniform(0, [0.1, 0.1, 0.025])
    tilt = rng.choice([0, 90, rng.uniform(30, 90)])
    vertices_m[:, 2] += (tilt > 0) * rng.normal(0, 0.12) * vertices_m[:, 0] ** 2  # a dome, or a curtain
    vertices_m = vertices_m @ turn("x", tilt).T
    above_m = rng.uniform(0.02, 0.07) if tilt == 0 else rng.choice([0, rng.uniform(0, 1)]) - vertices_m[:, 2].min()
    return vertices_m + np.array([0, 0, above_m]), faces
