"""The surface that the rig moves: one fine mesh, shaped to a fitted body or to a person's bones."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from voxcap.motion import joints as j
from voxcap.motion.humanoid.mannequin import (
    anatomical_mesh,
    coarse_vertices_m,
    mannequin_undersides,
    standard_mesh,
    unfitted_vertices,
)
from voxcap.motion.humanoid.rig import JOINT_OF, PARENT_OF
from voxcap.motion.humanoid.surface import filled_in
from voxcap.motion.rotations import unit
from voxcap.motion.skeleton import SkinnedMesh
from voxcap.motion.sole_shape import ANKLES, BALLS, soles_of, undersides, with_soles, with_toes
from voxcap.motion.standard_body import body_size

_HIPS, _SHOULDERS = [j.LEFT_HIP, j.RIGHT_HIP], [j.LEFT_SHOULDER, j.RIGHT_SHOULDER]
_NEIGHBOURS, _FADE = 12, 4.0  # coarse vertices that move a fine one; the farthest counts 2% of one at no distance
_OTHER_BONE_M = 0.05
_WIDTH_RANGE = (0.85, 1.15)  # of the trunk, for its size: skeletons disagree more on where shoulders are than people do

_SHORTEST_NECK = 0.85  # of the usual height from shoulders to head: some skeletons put the head at the chin
_PALM_RANGE = (0.75, 1.25)  # of its length, for its size: some skeletons put the hand in the palm or at a fingertip


def refined(mesh: SkinnedMesh) -> SkinnedMesh:
    """The mannequin in the shape of a tracker's mesh, which is too coarse to be shown. Others stay as they are."""
    coarse_m = coarse_vertices_m()
    if mesh.vertices_m.shape != coarse_m.shape:
        return mesh
    mannequin = standard_mesh()
    fine = anatomical_mesh()
    size = _size_ratio(mesh.joints_m, fine.joints_m)
    # The bones' weights count as distance too, so that one thigh does not take the shape of the other.
    weights = mesh.weights.copy()
    weights[:, ANKLES] += weights[:, BALLS]
    weights[:, BALLS] = 0
    tree = KDTree(np.hstack([coarse_m, _OTHER_BONE_M * weights]))
    places = np.hstack([fine.vertices_m, _OTHER_BONE_M * fine.weights])[: len(mannequin.vertices_m)]
    gaps_m, nearest = tree.query(places, _NEIGHBOURS)
    shares = np.exp(-_FADE * (gaps_m / gaps_m[:, -1:]) ** 2)
    shifts_m = np.einsum("vk,vka->va", shares / shares.sum(1)[:, None], (mesh.vertices_m - size * coarse_m)[nearest])
    # The fit takes a collar and hair for neck, so the neck goes by the head and shoulders instead.
    shifts_m = filled_in(shifts_m, mannequin.faces, unfitted_vertices())
    shaped = replace(mannequin, vertices_m=size * mannequin.vertices_m + shifts_m, joints_m=mesh.joints_m)
    if not mesh.weights[:, BALLS].any():  # a body that has neither toes nor soles of its own
        return shaped
    return with_soles(shaped, mannequin_undersides(), soles_of(mesh, undersides(coarse_m)))


def _size_ratio(joints_m: np.ndarray, other_m: np.ndarray) -> float:
    return (body_size(joints_m[None]) or 1.0) / (body_size(other_m[None]) or 1.0)


def reshaped(mesh: SkinnedMesh, rest_m: np.ndarray) -> SkinnedMesh:
    """The mesh stretched to another person's T-pose, `rest_m` (20, 3).

    The trunk goes by the hips and shoulders alone, and hands mostly by overall size: skeletons put their pelvis,
    spine, neck and hand joints in very different places.
    """
    old_m = mesh.joints_m
    size = _size_ratio(rest_m, old_m)

    def stretch(old_from: np.ndarray, old_to: np.ndarray, new_from: np.ndarray, new_to: np.ndarray) -> np.ndarray:
        along = old_to - old_from
        return size * np.eye(3) + np.outer(new_to - new_from - size * along, along) / (along @ along)

    # Each bone's skin goes from round `old_starts_m` to round `starts_m`, through its linear map.
    maps, old_starts_m, starts_m = np.tile(size * np.eye(3), (len(old_m), 1, 1)), old_m.copy(), rest_m.copy()
    trunk = [j.PELVIS, j.SPINE]
    old_starts_m[trunk], starts_m[trunk] = old_m[_HIPS].mean(0), rest_m[_HIPS].mean(0)
    maps[trunk] = stretch(old_starts_m[j.PELVIS], old_m[_SHOULDERS].mean(0), starts_m[0], rest_m[_SHOULDERS].mean(0))
    width = rest_m[j.LEFT_SHOULDER, 0] / old_m[j.LEFT_SHOULDER, 0]
    maps[trunk, 0, 0] = size * np.clip(width / size, *_WIDTH_RANGE)
    starts_m[j.NECK] = starts_m[j.SPINE] + maps[j.SPINE] @ (old_m[j.NECK] - old_starts_m[j.SPINE])
    lowest_head_m = rest_m[_SHOULDERS, 2].mean() + _SHORTEST_NECK * size * (old_m[j.HEAD, 2] - old_m[_SHOULDERS[0], 2])
    starts_m[j.HEAD, 2] = max(rest_m[j.HEAD, 2], lowest_head_m)
    for bone in (j.NECK, *(root + step for root in _HIPS + _SHOULDERS for step in (0, 1))):
        maps[bone] = stretch(old_m[bone], old_m[bone + 1], starts_m[bone], starts_m[bone + 1])
    for wrist in (j.LEFT_WRIST, j.RIGHT_WRIST):
        old_palm_m = old_m[wrist + 1] - old_m[wrist]
        palm_m = rest_m[wrist + 1] - rest_m[wrist]
        length = np.linalg.norm(palm_m) / np.linalg.norm(size * old_palm_m)
        palm_m = palm_m * np.clip(length, *_PALM_RANGE) / length
        maps[wrist] = stretch(np.zeros(3), old_palm_m, np.zeros(3), palm_m)
        starts_m[wrist + 1] = rest_m[wrist] + palm_m
    sole_m = mesh.vertices_m[:, 2].min()
    for ankle in (j.LEFT_ANKLE, j.RIGHT_ANKLE):  # along the floor and upwards apart, so that the sole stays level
        old_ball_m, ball_m = (each[ankle + 1] - each[ankle] for each in (old_m, rest_m))
        maps[ankle, :2, :2] = stretch(np.zeros(3), old_ball_m * [1, 1, 0], np.zeros(3), ball_m * [1, 1, 0])[:2, :2]
        maps[ankle, 2, 2] = (ball_m[2] + size * (sole_m - old_m[ankle + 1, 2])) / (sole_m - old_m[ankle, 2])

    moved_m = np.einsum("jab,vjb->vja", maps, mesh.vertices_m[:, None] - old_starts_m) + starts_m
    return replace(mesh, vertices_m=np.einsum("vj,vja->va", mesh.weights, moved_m), joints_m=rest_m)


def rig_weights(mesh: SkinnedMesh) -> np.ndarray:
    """(V, 23) in the order of the rig. The lower back, collarbones and toes get their share."""
    by_joint = with_toes(mesh).weights
    weights = {name: by_joint[:, JOINT_OF[name]] for name in JOINT_OF}
    x_m, _, z_m = mesh.vertices_m.T

    def share(giver: str, taker: str, shares: np.ndarray) -> None:
        weights[giver], weights[taker] = weights[giver] * (1 - shares), weights[giver] * shares

    def ramp(values: np.ndarray, none_at: float, all_at: float) -> np.ndarray:
        return np.interp(values, (none_at, all_at), (0, 1))

    hips_m, shoulders_m = mesh.joints_m[_HIPS, 2].mean(), mesh.joints_m[_SHOULDERS, 2].mean()
    up_the_trunk = (z_m - hips_m) / max(shoulders_m - hips_m, 1e-3)
    share("Hips", "Spine", ramp(up_the_trunk, 0.1, 0.35))
    outwards = x_m / max(mesh.joints_m[j.LEFT_SHOULDER, 0], 1e-3)
    for side, sign in (("Left", 1), ("Right", -1)):
        share("Spine1", f"{side}Shoulder", ramp(sign * outwards, 0.15, 1.0) * ramp(up_the_trunk, 0.6, 0.95))
    return np.column_stack([weights[name] for name in PARENT_OF])


def vertex_normals(vertices_m: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(V, 3) of length 1, for vertices (V, 3) and faces (F, 3). Upwards where the faces give no direction."""
    a, b, c = vertices_m[faces].swapaxes(0, 1)
    sums = np.zeros_like(vertices_m)
    np.add.at(sums, faces, np.cross(b - a, c - a)[:, None])
    normals = unit(sums)
    return np.where(np.isnan(normals), [0, 0, 1.0], normals)
