"""Simple meshes, for clothes and furniture."""

import numpy as np
from numpy.typing import ArrayLike

from voxcap.body.armature import frame_along

Mesh = tuple[np.ndarray, np.ndarray]  # vertices (V, 3) and faces (F, 3)
_LONGEST_EDGE_M = 0.15  # a triangle is not drawn if a corner is far outside the image, so large ones would leave gaps


def tube(rings: np.ndarray) -> Mesh:
    """Join rings of points, (rings, points, 3), into a surface."""
    count, around = rings.shape[:2]
    here = np.arange((count - 1) * around).reshape(-1, around)
    beside = np.roll(here, 1, axis=1)
    faces = np.stack([here, beside, here + around, beside, beside + around, here + around], axis=-1)
    return rings.reshape(-1, 3), faces.reshape(-1, 3).astype(np.int32)


def circle(points: int, start: float = 0.0) -> np.ndarray:
    angles = start + np.arange(points) * 2 * np.pi / points
    return np.stack([np.cos(angles), np.sin(angles), np.zeros(points)], axis=1)


def blob(centre_m: np.ndarray, radii_m: np.ndarray, squareness: float = 1.0) -> Mesh:
    """An ellipsoid, which tends to a box as `squareness` grows."""
    latitudes = np.linspace(-np.pi / 2, np.pi / 2, 9)[:, None, None]
    sphere = circle(12) * np.cos(latitudes) + np.sin(latitudes) * [0, 0, 1]
    return tube(centre_m + np.sign(sphere) * abs(sphere) ** (1 / squareness) * radii_m)


def box(centre_m: np.ndarray, size_m: np.ndarray, sides: int = 4) -> Mesh:
    """A closed box, or with more sides a cylinder."""
    outline = circle(sides, np.pi / sides) / np.cos(np.pi / sides)
    rings = np.array([outline * width + [0, 0, z] for width, z in ((0, -1), (1, -1), (1, 1), (0, 1))])
    return tube(centre_m + rings * size_m / 2)


def slab(centre_m: ArrayLike, size_m: ArrayLike) -> Mesh:
    """A box made of small triangles."""
    half_m = np.asarray(size_m) / 2
    across, up = (int(np.ceil(2 * length_m / _LONGEST_EDGE_M)) for length_m in (half_m[:2].max(), half_m[2]))
    corners = np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]])
    outline = np.linspace(corners, np.roll(corners, -1, axis=0), across, endpoint=False, axis=1).reshape(-1, 3)
    lid = np.linspace(0, 1, across // 2 + 1, endpoint=False)
    profile = [*((w, -1) for w in lid), *((1, z) for z in np.linspace(-1, 1, up + 1)), *((w, 1) for w in lid[::-1])]
    return tube(np.asarray(centre_m) + np.array([outline * width + [0, 0, z] for width, z in profile]) * half_m)


def rod(start_m: ArrayLike, end_m: ArrayLike, radius_m: float, sides: int = 6) -> Mesh:
    along_m = np.subtract(end_m, start_m)
    axes = frame_along(along_m, np.eye(3)[abs(along_m).argmin()])
    shares = np.array([0, *np.linspace(0, 1, int(np.linalg.norm(along_m) / _LONGEST_EDGE_M) + 2), 1])
    radii_m = np.pad(np.full(len(shares) - 2, radius_m), 1)
    outline = circle(sides)[:, :2] @ axes[:, 1:].T
    return tube(np.asarray(start_m) + shares[:, None, None] * along_m + radii_m[:, None, None] * outline)


def hoop(centre_m: np.ndarray, radius_m: float, thickness_m: float) -> Mesh:
    """A tyre on an axle along X. `thickness_m` is the radius of its section."""
    spokes, section = np.roll(circle(18), 1, axis=1)[[*range(18), 0], None], thickness_m * circle(6)
    return tube(centre_m + spokes * (radius_m + section[:, :1]) + section[:, 1:2] * [1, 0, 0])


def joined(meshes: list[Mesh]) -> Mesh:
    starts = np.cumsum([0] + [len(vertices) for vertices, _ in meshes[:-1]])
    faces = [faces + start for (_, faces), start in zip(meshes, starts, strict=True)]
    return np.vstack([vertices for vertices, _ in meshes]), np.vstack(faces).astype(np.int32)


def points_on(mesh: Mesh, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, 3) spread evenly over the surface."""
    corners_m = mesh[0][mesh[1]]
    areas = np.linalg.norm(np.cross(corners_m[:, 1] - corners_m[:, 0], corners_m[:, 2] - corners_m[:, 0]), axis=1)
    faces = np.searchsorted(areas.cumsum(), np.linspace(0, areas.sum(), count, endpoint=False))
    return np.einsum("nc,ncx->nx", rng.dirichlet(np.ones(3), count), corners_m[faces])


def random_furniture(rng: np.random.Generator) -> Mesh:
    """A table, chair, cupboard, stand or heap, on the floor at the origin."""
    kind = rng.choice(["table", "chair", "chair", "cupboard", "stand", "heap"])
    if kind in ("table", "chair"):
        largest_m = [1.6, 1.0, 1.0] if kind == "table" else [0.7, 0.7, 0.55]
        width, depth, height = rng.uniform([0.35, 0.35, 0.35], largest_m)
        thick, leg = rng.uniform(0.03, 0.15, 2)
        parts = [box(np.array([0, 0, height]), np.array([width, depth, thick]))]
        for x, y in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
            parts.append(
                box(np.array([x * (width - leg), y * (depth - leg), height]) / 2, np.array([leg, leg, height]))
            )
        if kind == "chair":
            back = rng.uniform(0.3, 0.8)
            parts.append(box(np.array([0, depth / 2, height + back / 2]), np.array([width, thick, back])))
    elif kind == "cupboard":
        size_m = np.exp(rng.uniform(np.log([0.2, 0.1, 0.35]), np.log([1.4, 0.8, 2.0])))
        parts = [box(size_m * [0, 0, 0.5], size_m, rng.choice([4, 4, 12]))]
    else:
        height = rng.uniform(1.0, 1.9) if kind == "stand" else rng.uniform(0.3, 0.9)
        parts = [box(np.array([0, 0, height / 2]), np.array([*rng.uniform(0.04, 0.2, 2), height]), 8)]
        for _ in range(rng.integers(1, 6)):
            centre_m = np.array([*rng.normal(0, 0.13 if kind == "stand" else 0.3, 2), height * rng.uniform(0.1, 1)])
            parts.append(blob(centre_m, rng.uniform(0.06, 0.35, 3), rng.uniform(1, 2.5)))
    return joined(parts)
