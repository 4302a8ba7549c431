"""Clothes, hair and shoes: what makes a real person's outline differ from their body's."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_matrix

from voxcap.body import armature as arm
from voxcap.body.shape import HAIR, SHOES, SKIN, TOP, TROUSERS, Figure
from voxcap.simulation.solids import Mesh, blob, circle, joined, tube

_TORSO = [arm.LUMBAR, arm.THORAX, arm.CHEST, *arm.both_sides(arm.CLAVICLE)]
_LEGS = [arm.PELVIS, *arm.both_sides(arm.THIGH, arm.SHIN)]
OUTFITS = ("any", "trousers", "skirt", "coat")
REFLECTOR = SHOES + 1  # the material of straps and markers, which dazzle a sensor


def dress(body: Figure, rng: np.random.Generator, outfit: str = "any") -> Figure:
    """Random clothes and hair. The outfit may ask for a long skirt, a long coat, or neither."""
    figure = _pad(body, rng)
    at, size = body.landmarks_m, body.height_m / 1.7
    if outfit == "coat":
        top_m, hem_m = at[arm.UPPER_ARM, 2] - 0.08 * size, rng.uniform(-0.6, -0.35) * size
        figure = _drape(figure, top_m, hem_m, rng.uniform(0.02, 0.05), rng.uniform(0.02, 0.1), TOP, rng)
    elif rng.random() < 0.55:  # an untucked shirt, a jacket, or now and then a coat
        hem_m = rng.uniform(-0.17, 0.08) if rng.random() < 0.85 or outfit != "any" else rng.uniform(-0.5, -0.2)
        top_m = at[arm.UPPER_ARM, 2] - 0.08 * size
        figure = _drape(figure, top_m, hem_m * size, rng.uniform(0, 0.05), rng.uniform(-0.02, 0.1), TOP, rng)
    if outfit == "skirt":
        hem_m = at[arm.FOOT, 2] * rng.uniform(0.7, 0.95)
        figure = _drape(figure, at[arm.LUMBAR, 2], hem_m, 0.01, rng.uniform(0.05, 0.2), TROUSERS, rng)
    elif outfit == "any" and rng.random() < 0.1:
        figure = _drape(
            figure, at[arm.LUMBAR, 2], rng.uniform(-0.7, -0.25) * size, 0.01, rng.uniform(0, 0.17), TROUSERS, rng
        )

    def wear(bone: int, material: int, centre_m: np.ndarray, low: list[float], high: list[float]) -> None:
        nonlocal figure
        mesh = blob(centre_m, rng.uniform(low, high) * size, rng.uniform(1, 1.3) if material == HAIR else 1.4)
        figure = _add(figure, mesh, np.eye(len(arm.BONES))[[bone] * len(mesh[0])], material)

    def near(mark: int, back_m: float, up_m: float) -> np.ndarray:
        return at[mark] + (rng.normal(0, [0.003, 0.01, 0.01]) + np.array([0, back_m, up_m])) * size

    if rng.random() < 0.75:
        wear(arm.HEAD, HAIR, near(arm.SKULL, 0.015, 0.04), [0.075, 0.085, 0.07], [0.105, 0.115, 0.1])
    if rng.random() < 0.3:  # long hair
        length_m = rng.uniform(0.1, 0.24)
        centre_m = near(arm.SKULL, 0.06, 0.07 - length_m)
        wear(rng.choice([arm.HEAD, arm.NECK]), HAIR, centre_m, [0.07, 0.05, length_m], [0.13, 0.1, length_m])
    if rng.random() < 0.15:  # a bun or a ponytail
        wear(arm.HEAD, HAIR, near(arm.SKULL, 0.12, rng.uniform(-0.08, 0.1)), [0.03] * 3, [0.055, 0.06, 0.11])
    if rng.random() < 0.08:  # a cap's peak, or a headset
        wear(arm.HEAD, TOP, near(arm.SKULL, -0.1, 0.04), [0.07, 0.05, 0.01], [0.09, 0.09, 0.04])
    if rng.random() < 0.25:  # a hood or a collar
        wear(arm.CHEST, TOP, near(arm.NECK, rng.uniform(0.01, 0.09), -0.02), [0.08, 0.06, 0.04], [0.14, 0.1, 0.1])
    if rng.random() < 0.03:
        wear(arm.CHEST, TOP, near(arm.CHEST, 0.15, -0.06), [0.12, 0.05, 0.15], [0.17, 0.11, 0.24])
    if rng.random() < 0.85:
        radii_m = list(rng.uniform([0.043, 0.125, 0.035], [0.06, 0.15, 0.055]))
        for foot, ball in ((arm.FOOT + arm.LEFT, arm.LEFT_BALL), (arm.FOOT + arm.RIGHT, arm.RIGHT_BALL)):
            wear(foot, SHOES, at[foot] + (at[ball] - at[foot]) * [0.45, 0.45, 0.85], radii_m, radii_m)
    return figure


def with_reflectors(figure: Figure, rng: np.random.Generator) -> Figure:
    """Straps round the limbs and markers on the body, as a mocap lab puts them on."""
    at, skin_m, weights = figure.landmarks_m, figure.vertices_m, figure.weights
    for bone in arm.both_sides(arm.UPPER_ARM, arm.FOREARM, arm.THIGH, arm.SHIN):
        if rng.random() < 0.75:
            axes = arm.frame_along(at[bone + 1] - at[bone], np.array([0, 1.0, 0]))
            centre_m = at[bone] + rng.uniform(0.4, 0.8) * (at[bone + 1] - at[bone])
            own_m = skin_m[weights[:, bone] > 0.5] - centre_m
            outwards, near = circle(12)[:, :2] @ axes[:, 1:].T, np.argsort(abs(own_m @ axes[:, 0]))[:30]
            ring_m = centre_m + outwards * ((own_m[near] @ outwards.T).max(axis=0)[:, None] + 0.006)
            mesh = tube(ring_m + rng.uniform(0.015, 0.045) * np.array([-1, 1])[:, None, None] * axes[:, 0])
            figure = _add(figure, mesh, np.eye(len(arm.BONES))[[bone] * len(mesh[0])], REFLECTOR)
    for mark in rng.integers(len(at), size=24):
        vertex = np.linalg.norm(skin_m - rng.normal(at[mark], 0.08), axis=1).argmin()
        mesh = blob(skin_m[vertex], np.full(3, rng.uniform(0.012, 0.025)))  # the glare is larger than the marker
        figure = _add(figure, mesh, weights[[vertex] * len(mesh[0])], REFLECTOR)
    return figure


def _pad(body: Figure, rng: np.random.Generator) -> Figure:
    """Smooth the body's detail away under cloth, and push it out by an uneven thickness."""
    top_m, trousers_m = np.minimum(rng.exponential([0.016, 0.012]), [0.05, 0.035])
    thickness_m, materials = np.zeros(len(arm.BONES)), np.full(len(arm.BONES), SKIN)
    sleeves = arm.both_sides(*(arm.UPPER_ARM, arm.FOREARM)[: rng.choice(3, p=[0.1, 0.3, 0.6])])
    legs = [arm.PELVIS, *arm.both_sides(*(arm.THIGH, arm.SHIN)[: rng.choice([1, 2], p=[0.25, 0.75])])]
    thickness_m[_TORSO], thickness_m[sleeves] = top_m, top_m * rng.uniform(0.5, 1.1)
    thickness_m[legs] = trousers_m
    thickness_m[arm.both_sides(arm.SHIN)] *= rng.uniform(0.6, 1.6)
    thickness_m[arm.both_sides(arm.HAND, arm.FINGERS)] = rng.exponential(0.002)
    materials[_TORSO + sleeves], materials[legs], materials[arm.both_sides(arm.FOOT)] = TOP, TROUSERS, SHOES

    vertices_m, faces = body.vertices_m, body.faces
    edges = coo_matrix(
        (np.ones(faces.size), (faces.ravel(), np.roll(faces, 1, axis=1).ravel())), (len(vertices_m),) * 2
    )
    edges = (edges + edges.T).tocsr()
    degrees = edges @ np.ones((len(vertices_m), 1))
    covered = body.weights @ (thickness_m > 0.006)[:, None].astype(float) * (degrees > 0)
    for _ in range(2):
        vertices_m = vertices_m + 0.5 * covered * (edges @ vertices_m / degrees.clip(1) - vertices_m)
    a, b, c = vertices_m[faces].swapaxes(0, 1)
    normals = np.stack([np.bincount(faces.ravel(), n.repeat(3), len(vertices_m)) for n in np.cross(b - a, c - a).T], 1)
    normals = edges @ normals
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12
    outwards_m = body.weights @ thickness_m * (1 + 0.45 * _folds(vertices_m, rng)) + 0.003 * covered[:, 0]

    per_vertex = materials[body.weights.argmax(axis=1)]
    from_skull_m = vertices_m - body.landmarks_m[arm.SKULL]
    per_vertex[(body.weights[:, arm.HEAD] > 0.5) & (from_skull_m[:, 1] + from_skull_m[:, 2] > -0.02)] = HAIR
    return replace(body, vertices_m=vertices_m + normals * outwards_m[:, None], materials=per_vertex)


def _folds(points_m: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A smooth random field with a spread of about 1."""
    return np.sin(points_m @ rng.normal(0, 16, (3, 8)) + rng.uniform(0, 7, 8)).sum(axis=1) / 2


def _drape(
    figure: Figure, top_m: float, hem_m: float, slack_m: float, flare: float, material: int, rng: np.random.Generator
) -> Figure:
    """Cloth that hangs from the widest part above it, round the trunk and both legs together."""
    trunk = np.flatnonzero(figure.weights[:, _TORSO + _LEGS].sum(axis=1) > 0.9)
    points_m, outwards = figure.vertices_m[trunk], circle(20)
    heights_m = np.linspace(top_m, hem_m, 12)
    cling, reach_m, rings, weights = rng.uniform(0, 0.012), np.zeros(len(outwards)), [], []
    for height_m in heights_m:
        level = np.argsort(abs(points_m[:, 2] - height_m))[:110]
        # Cloth follows the legs' width when they are together, not spread as at rest.
        slice_m = points_m[level] * [1 - 0.45 * min(max(-height_m, 0), 0.7), 1, 0]
        reach_m = np.maximum(reach_m - cling, (slice_m @ outwards.T).max(axis=0))
        drop_m = top_m - height_m
        radii_m = reach_m + slack_m * min(1, drop_m / 0.1) + flare * drop_m - 0.008
        # The outline whose tangents lie at those distances.
        slopes_m = (np.roll(radii_m, -1) - np.roll(radii_m, 1)) / (4 * np.pi / len(outwards))
        ring_m = outwards * radii_m[:, None] + np.roll(outwards, -len(outwards) // 4, axis=0) * slopes_m[:, None]
        pull = np.exp(-np.linalg.norm(ring_m[:, None] - slice_m, axis=-1) / 0.04)
        weights.append(pull / pull.sum(axis=1, keepdims=True) @ figure.weights[trunk[level]])
        rings.append(ring_m + np.array([0, 0, height_m]))
    vertices_m, faces = tube(np.array(rings))
    vertices_m[:, :2] *= 1 + 0.03 * _folds(vertices_m, rng)[:, None]
    skin = np.vstack(weights)
    stiffness = rng.uniform(0, 0.7) * (vertices_m[:, 2:] < 0)  # a stiff hem stays with the hips as the legs move
    return _add(figure, (vertices_m, faces), skin + stiffness * (np.eye(len(arm.BONES))[arm.PELVIS] - skin), material)


def _add(figure: Figure, mesh: Mesh, weights: np.ndarray, material: int) -> Figure:
    vertices_m, faces = joined([(figure.vertices_m, figure.faces), mesh])
    materials = np.append(figure.materials, np.full(len(weights), material))
    weights = np.vstack([figure.weights, weights])
    return replace(figure, vertices_m=vertices_m, faces=faces, weights=weights, materials=materials)
