"""Simple meshes, for clothes and furniture."""

import numpy as np

Mesh = tuple[np.ndarray, np.ndarray]  # vertices (V, 3) and faces (F, 3)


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


def joined(meshes: list[Mesh]) -> Mesh:
    starts = np.cumsum([0] + [len(vertices) for vertices, _ in meshes[:-1]])
    faces = [faces + start for (_, faces), start in zip(meshes, starts, strict=True)]
    return np.vstack([vertices for vertices, _ in meshes]), np.vstack(faces).astype(np.int32)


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
