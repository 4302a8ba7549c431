"""The standard body that is exported: a plain mannequin with UVs and finger bones. See tools/build_mannequin.py."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from voxcap.archive import read_archive
from voxcap.motion.skeleton import SkinnedMesh
from voxcap.motion.sole_shape import Underside, undersides

STANDARD_MESH_FILE = Path(__file__).with_name("standard_mesh.zip")
STANDARD_MESH_KIND = "standard mesh"
STANDARD_MESH_VERSION = 1
MANNEQUIN_FILE = Path(__file__).with_name("mannequin.zip")
MANNEQUIN_KIND = "mannequin"
MANNEQUIN_VERSION = 1

_MAX_BYTES = 10_000_000


class Unwrapping(NamedTuple):
    """The mesh cut along its seams: for each new vertex, the old one (N,) and its UV (N, 2); and the faces (F, 3)."""

    vertices: np.ndarray
    uvs: np.ndarray
    faces: np.ndarray


@cache
def _anatomy() -> dict[str, np.ndarray]:
    return read_archive(STANDARD_MESH_FILE, STANDARD_MESH_KIND, STANDARD_MESH_VERSION, _MAX_BYTES)[1]


@cache
def _stored() -> dict[str, np.ndarray]:
    return read_archive(MANNEQUIN_FILE, MANNEQUIN_KIND, MANNEQUIN_VERSION, _MAX_BYTES)[1]


@cache
def anatomical_mesh() -> SkinnedMesh:
    """The average body as the tracker fits it, but finer. The mannequin is its first vertices, moved."""
    arrays = _anatomy()
    return SkinnedMesh(
        vertices_m=arrays["vertices_m"].astype(float),
        faces=arrays["faces"].astype(np.int32),
        weights=_summing_to_one(arrays["weights"]),
        joints_m=arrays["joints_m"].astype(float),
    )


def coarse_vertices_m() -> np.ndarray:
    """(V, 3) the same body with the tracker's own vertices."""
    return _anatomy()["coarse_vertices_m"]


@cache
def standard_mesh() -> SkinnedMesh:
    """A mannequin of average build, 1.7 m tall."""
    offsets_m = _stored()["offsets_m"]
    split = unwrapping()
    return SkinnedMesh(
        vertices_m=anatomical_mesh().vertices_m[: len(offsets_m)] + offsets_m,
        faces=split.vertices[split.faces],
        weights=_summing_to_one(_stored()["weights"]),
        joints_m=anatomical_mesh().joints_m,
    )


@cache
def mannequin_undersides() -> list[Underside]:
    return undersides(standard_mesh().vertices_m)


def is_mannequin(mesh: SkinnedMesh) -> bool:
    """Whether it is the standard mesh, in any shape."""
    return np.array_equal(mesh.faces, standard_mesh().faces)


def unwrapping() -> Unwrapping:
    arrays = _stored()
    return Unwrapping(arrays["split_vertices"].astype(np.int32), arrays["uvs"], arrays["split_faces"].astype(np.int32))


def unfitted_vertices() -> np.ndarray:
    """(V,) where the mannequin keeps its own form on anyone: the face, neck, chest, seat and toes."""
    return _stored()["unfitted"].astype(bool)


def finger_shares() -> np.ndarray:
    """(V, 30) how far each vertex follows each of `FINGER_BONES`."""
    return _stored()["finger_shares"].astype(float)


def finger_joints_m(mesh: SkinnedMesh) -> np.ndarray:
    """(10, 4, 3) each finger's three joints and its tip, ordered as `FINGER_BONES`, in a mannequin of any shape."""
    arrays = _stored()
    return np.einsum("jk,jka->ja", arrays["finger_mark_weights"], mesh.vertices_m[arrays["finger_marks"]]).reshape(
        -1, 4, 3
    )


def _summing_to_one(weights: np.ndarray) -> np.ndarray:
    weights = weights.astype(float)
    return weights / weights.sum(1, keepdims=True)
