"""One person's own body, as a sum of ways in which bodies differ: height, build, bone lengths, shoes and clothing."""

from functools import cache
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import BONE_COUNT, Bones, Pose, pose_bones, skin
from voxcap.body.own_angles import CONSTANT_MODES, own_usual_rad
from voxcap.body.shape import SKIN, Figure, shape_space, standard_body
from voxcap.body.shoes import SHOE_VALUES, shoe_modes
from voxcap.body.topology import topology, vertex_normals
from voxcap.compiled import brief_kernel, kernel
from voxcap.lazy import lazy

# Spreads of the prior, in metres unless they are factors.
_HEIGHT_SPREAD_M = 0.12  # about the forest's first guess
_BUILD_SPREAD = 1.2  # times the spread among the example bodies
_LENGTH_SPREAD_M = 0.012
_ASYMMETRY_SPREAD_M = 0.01  # so that a leg that is 3 cm short shows, given clear frames
# A bone, an axis, and how far its pivot may lie from the usual place under the skin. Movement shows where it is.
_CENTRE_SPREADS_M = ((arm.SHIN, 0, 0.008), (arm.SHIN, 1, 0.005), (arm.THIGH, 1, 0.01), (arm.THIGH, 2, 0.01))
_CLOTH_PATCHES = 40
_CLOTH_REACH_M = 0.075
CLOTHES = slice(-SHOE_VALUES - _CLOTH_PATCHES - 1, None)  # the values that move no bone
# The usual thickness of clothes, hair or shoes on each bone, and its spread.
_CLOTH_M = {
    **dict.fromkeys((arm.PELVIS, arm.LUMBAR, arm.THORAX, arm.CHEST, arm.CLAVICLE), (0.008, 0.012)),
    arm.NECK: (0.004, 0.015),
    arm.HEAD: (0.0, 0.003),
    **dict.fromkeys((arm.UPPER_ARM, arm.FOREARM), (0.004, 0.007)),
    **dict.fromkeys((arm.HAND, arm.FINGERS), (0.001, 0.002)),
    arm.THIGH: (0.006, 0.008),
    arm.SHIN: (0.006, 0.012),
    arm.FOOT: (0.008, 0.008),
}
_PADDING_SPREAD_M = 0.008
_PADDED = np.array([0.8, 1, 1, 1, 0, 0, *[0.6, 0.6, 0.5, 0, 0, 0, 0, 0] * 2])  # each bone's share of a jacket's padding
_HAIR_M = (0.01, 0.018)
_FACE_BEHIND_SKULL_M, _BROW_ABOVE_SKULL_M, _HAIRLINE_M = 0.04, 0.035, 0.03  # where the face ends, and how gradually


class ShapeModel(NamedTuple):
    """A body's points are `values @ basis`: the V vertices, then the 25 landmarks.

    Attributes:
        basis: (S, V + 25, 3) float32. The first value is the height, and the last a jacket's padding, in metres.
        spreads: (S,) of each value about its usual one, which is 0 for all but the height.
        cloth_spread_m: (V,) how far the surface there may be from where the body's is.
        hairiness: (V,) from 0 to 1, how far it may be under hair of any shape.
    """

    basis: np.ndarray
    spreads: np.ndarray
    cloth_spread_m: np.ndarray
    hairiness: np.ndarray


class PosedBody(NamedTuple):
    """A body in one pose.

    Attributes:
        vertices: (V, 6) float32 positions in metres, and normals.
        centres: (P, 6) those of them that are the centres of patches.
    """

    pose: Pose
    bones: Bones
    vertices: np.ndarray
    centres: np.ndarray
    body: "PersonalBody"


class PersonalBody:
    """Never changed once made.

    Args:
        values: (S,) of the `ShapeModel`.
        detail_m: (V,) a further offset of each vertex along its normal, for folds, hair and what else is left.
        constants_rad: (K,) as in `own_angles`; none by default.

    Attributes:
        usual_rad: (22, 3) the angles that this person's joints are expected to be near.
    """

    def __init__(self, values: np.ndarray, detail_m: np.ndarray, constants_rad: np.ndarray | None = None) -> None:
        self.values = values
        self.detail_m = detail_m
        self.has_detail = bool(detail_m.any())
        self.constants_rad = np.zeros(len(CONSTANT_MODES)) if constants_rad is None else constants_rad
        self.usual_rad = own_usual_rad(self.constants_rad)
        mesh, standard = topology(), _standard()
        points_m, count = _combined(values.astype(np.float32), shape_model().basis).astype(float), len(detail_m)
        normals = vertex_normals(points_m[:count], mesh.faces, mesh.neighbours, mesh.starts, 1)
        vertices_m = points_m[:count] + detail_m[:, None] * normals
        normals = vertex_normals(vertices_m, mesh.faces, mesh.neighbours, mesh.starts, 1)
        self._rest = np.hstack([vertices_m, normals], dtype=np.float32)
        self.figure = Figure(
            vertices_m, mesh.faces, standard.weights, np.full(count, SKIN), points_m[count:], float(values[0])
        )

    @classmethod
    def of_height(cls, height_m: float, padding_m: float = 0.0) -> "PersonalBody":
        values = np.zeros(len(shape_model().spreads))
        values[0], values[-1] = height_m, padding_m
        return cls(values, np.zeros(len(topology().patches)))

    @lazy
    def oddness(self) -> float:
        """The sum of squares of the shape's values, in spreads, height and padding aside."""
        return float(((self.values / shape_model().spreads)[1:-1] ** 2).sum())

    @lazy
    def litres(self) -> float:
        a, b, c = self.figure.vertices_m[self.figure.faces].swapaxes(0, 1)
        return float(1000 / 6 * (np.cross(a, b) * c).sum())

    def bones(self, pose: Pose) -> Bones:
        return pose_bones(pose, self.figure.landmarks_m, self.figure.tpose_from_rest)

    def posed(self, pose: Pose) -> PosedBody:
        bones, mesh = self.bones(pose), topology()
        rest_m = self.figure.landmarks_m
        vertices = skin(self._rest, mesh.bones, mesh.weights, rest_m, bones.world_from_rest, bones.landmarks_m)
        centres = np.empty((len(mesh.centres), 6), np.float32)
        _copy_rows(vertices, mesh.centres, centres)
        return PosedBody(pose, bones, vertices, centres, self)


_standard = cache(standard_body)


@cache
def shape_model() -> ShapeModel:
    space, body, mesh = shape_space(), _standard(), topology()
    normals = vertex_normals(body.vertices_m, mesh.faces, mesh.neighbours, mesh.starts, 3)
    normals = np.vstack([normals, np.zeros_like(body.landmarks_m)])
    thickness_m, cloth_spread_m = np.pad(_cloth(body), [(0, len(body.landmarks_m)), (0, 0)]).T
    modes = [(space["mean"] + normals * thickness_m[:, None] / body.height_m, _HEIGHT_SPREAD_M)]
    modes += zip(space["components"], _BUILD_SPREAD * body.height_m * space["examples"].std(axis=0), strict=True)
    for bone in (arm.UPPER_ARM, arm.FOREARM, arm.THIGH, arm.SHIN):
        left, right = (_longer(body, bone + side) for side in arm.SIDES)
        modes += [(left + right, _LENGTH_SPREAD_M), (left - right, _ASYMMETRY_SPREAD_M)]
    modes += [(_longer(body, bone), _LENGTH_SPREAD_M) for bone in (arm.THORAX, arm.NECK)]
    modes.append((sum(_longer(body, arm.CLAVICLE + side) for side in arm.SIDES), _LENGTH_SPREAD_M))
    modes += [(_centre_moved(body, bone, axis), spread_m) for bone, axis, spread_m in _CENTRE_SPREADS_M]
    modes += [(np.pad(move, [(0, len(body.landmarks_m)), (0, 0)]), spread_m) for move, spread_m in shoe_modes(body)]
    modes += [(normals * (patch * cloth_spread_m)[:, None], 1.0) for patch in _cloth_patches(body)]
    padded = np.pad(body.weights @ _PADDED, (0, len(body.landmarks_m)))
    modes.append((normals * padded[:, None], _PADDING_SPREAD_M))
    basis = np.array([mode for mode, _ in modes], np.float32)
    spreads = np.array([spread for _, spread in modes])
    return ShapeModel(basis, spreads, cloth_spread_m[: len(body.vertices_m)], _hairiness(body))


def _cloth(body: Figure) -> np.ndarray:
    """(V, 2) the usual thickness and its spread."""
    cloth_m = body.weights @ [_CLOTH_M[bone if bone in _CLOTH_M else bone - arm.RIGHT] for bone in range(BONE_COUNT)]
    return cloth_m + _hairiness(body)[:, None] * (_HAIR_M - cloth_m)


def _hairiness(body: Figure) -> np.ndarray:
    """The head and neck, but for the face and the throat."""
    _, back_m, up_m = (body.vertices_m - body.landmarks_m[arm.SKULL]).T
    behind_m = np.maximum(back_m + _FACE_BEHIND_SKULL_M + 0.5 * np.minimum(up_m, 0), up_m - _BROW_ABOVE_SKULL_M)
    return body.weights[:, [arm.NECK, arm.HEAD]].sum(axis=1) * (behind_m / _HAIRLINE_M).clip(0, 1)


def _cloth_patches(body: Figure) -> np.ndarray:
    """(patches, V + 25) overlapping bumps, each alike on the left and the right, whose squares sum to 1."""
    folded_m = np.column_stack([abs(body.vertices_m[:, 0]), body.vertices_m[:, 1:]])
    gaps_m = [np.linalg.norm(folded_m - folded_m[folded_m[:, 2].argmax()], axis=1)]
    while len(gaps_m) < _CLOTH_PATCHES:
        gaps_m.append(np.linalg.norm(folded_m - folded_m[np.min(gaps_m, axis=0).argmax()], axis=1))
    bumps = np.exp(-0.5 * (np.array(gaps_m) / _CLOTH_REACH_M) ** 2)
    return np.pad(bumps / np.linalg.norm(bumps, axis=0), [(0, 0), (0, len(body.landmarks_m))])


def _centre_moved(body: Figure, bone: int, axis: int) -> np.ndarray:
    """(V + 25, 3) how the points move as a pivot of each leg moves by a metre under the skin, in mirror image."""
    moves = np.zeros_like(body.landmarks_m)
    moves[arm.both_sides(bone), axis] = (1, -1 if axis == 0 else 1)
    moves[arm.PELVIS] = moves[arm.both_sides(arm.THIGH)].mean(axis=0)
    return np.vstack([np.zeros_like(body.vertices_m), moves]) - moves[arm.PELVIS]


def _longer(body: Figure, bone: int) -> np.ndarray:
    """(V + 25, 3) how the points move as one bone grows by a metre. The next bone in the list is its child."""
    beyond = np.zeros(BONE_COUNT)
    for each, parent in enumerate(arm.BONE_PARENTS[1:], 1):
        beyond[each] = parent == bone or beyond[parent]
    span_m = body.landmarks_m[bone + 1] - body.landmarks_m[bone]
    along = ((body.vertices_m - body.landmarks_m[bone]) @ span_m / (span_m @ span_m)).clip(0, 1)
    shares = np.concatenate([body.weights @ beyond + body.weights[:, bone] * along, beyond[arm.LANDMARK_BONES]])
    return shares[:, None] * span_m / np.linalg.norm(span_m)


@brief_kernel
def _copy_rows(source: np.ndarray, rows: np.ndarray, copy: np.ndarray) -> None:
    for i in range(len(rows)):
        for column in range(6):
            copy[i, column] = source[rows[i], column]


@kernel
def _combined(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    total = np.zeros(basis[0].size, np.float32)
    for k in range(len(values)):
        mode = basis[k].reshape(-1)
        for i in range(len(total)):
            total[i] += values[k] * mode[i]
    return total.reshape(-1, 3)
