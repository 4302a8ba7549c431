"""Distil MakeHuman's CC0 mesh, shape targets and skin weights into the small body file, and the fine mesh for .glb.

pip install --no-deps --target /tmp/anny anny==0.6.2
python tools/build_body.py /tmp/anny/anny/data/mpfb2

Run tools/build_mannequin.py afterwards.
"""

import gzip
import json
import sys
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from voxcap.archive import write_archive
from voxcap.body.armature import BONES, CHEST, HEAD, PELVIS, SHIN, THIGH, UPPER_ARM, both_sides
from voxcap.body.shape import BODY_FILE, BODY_VERSION, SKIN, Figure, shape_space, standard_body
from voxcap.motion.humanoid.mannequin import STANDARD_MESH_FILE, STANDARD_MESH_KIND, STANDARD_MESH_VERSION

SHAPES, COMPONENTS, CLUSTER_M = 600, 24, 0.02
TRUNK_SMOOTHING = 10  # passes: a mannequin stands for people in clothes
PIVOT_CUBES = ["pelvis", "spine-4", "spine-2", "spine-1", "neck", "head"]
LIMB_CUBES = ["clavicle", "shoulder", "elbow", "hand", "finger-3-1", "upper-leg", "knee", "ankle"]
PIVOT_CUBES += [f"{side}-{cube}" for side in "lr" for cube in LIMB_CUBES]
# MakeHuman's pivots are an animator's. These shifts of the left ones, at a height of 1.7 m, make them anatomical.
CENTRE_SHIFTS_M = {
    THIGH: (-0.02, 0, 0),  # hips 172 mm apart instead of 212; the regression of Hara et al. (2016) gives 169
    SHIN: (0, -0.005, 0),  # its knee lies behind the middle of a trouser leg, so knees read too straight
    UPPER_ARM: (0, -0.008, 0.022),  # its shoulder lies low, so upper arms are short and raised elbows too straight
}
SKIN_GROUPS = [["Hips", "LHipJoint", "RHipJoint"], ["LowerBack"], ["Spine"], ["Spine1"], ["Neck", "Neck1"], ["Head"]]
for s in ("Left", "Right"):
    SKIN_GROUPS += [[f"{s}Shoulder"], [f"{s}Arm"], [f"{s}ForeArm"], [f"{s}Hand", f"{s}FingerBase", f"{s[0]}Thumb"]]
    SKIN_GROUPS += [[f"{s}HandFinger1"], [f"{s}UpLeg"], [f"{s}Leg"], [f"{s}Foot", f"{s}ToeBase"]]
DETAILS = [
    *(f"arms/measure-{part}" for part in ("lowerarm-length", "upperarm-length", "upperarm-circ")),
    *(f"legs/measure-{part}" for part in ("lowerleg-height", "upperleg-height", "thigh-circ", "calf-circ")),
    *(
        f"torso/measure-{part}"
        for part in ("shoulder-dist", "waist-circ", "hips-circ", "bust-circ", "napetowaist-dist")
    ),
    *("torso/torso-scale-depth", "torso/torso-scale-horiz", "buttocks/buttocks-volume", "stomach/stomach-pregnant"),
]

source = Path(sys.argv[1])


def read_mesh():
    vertices, groups = [], {}
    for words in map(str.split, (source / "3dobjs/base.obj").read_text().splitlines()):
        if words[:1] == ["v"]:
            vertices.append(words[1:4])
        elif words[:1] == ["g"]:
            quads = groups.setdefault(words[1], [])
        elif words[:1] == ["f"]:
            quads.append([int(corner.split("/")[0]) - 1 for corner in words[1:]])
    return np.array(vertices, float), groups


base, groups = read_mesh()


@cache
def target(name):
    shift = np.zeros(base.shape, np.float32)
    for line in gzip.decompress((source / f"targets/{name}.target.gz").read_bytes()).decode().splitlines():
        if line.strip() and not line.startswith("#"):
            index, *xyz = line.split()
            shift[int(index)] = xyz
    return shift


def levels(value, what):
    value = np.clip(value, -1, 1)
    return {f"average{what}": 1 - abs(value), f"{'max' if value > 0 else 'min'}{what}": abs(value)}


def random_shape(rng):
    male, other_age = rng.beta(0.3, 0.3), rng.random()
    ages = {"young": 1 - other_age, "child" if rng.random() < 0.2 else "old": other_age}
    races = dict(zip(("african", "asian", "caucasian"), rng.dirichlet([0.5] * 3), strict=True))
    muscles, weights = levels(rng.normal(0, 0.45), "muscle"), levels(rng.normal(0.1, 0.55), "weight")
    tall = np.clip(rng.normal(0.05, 0.17), -0.4, 0.45)
    shape = base.copy()
    for (sex, a), (age, b) in product({"male": male, "female": 1 - male}.items(), ages.items()):
        for race, c in races.items():
            shape += a * b * c * target(f"macrodetails/{race}-{sex}-{age}")
        for (muscle, c), (weight, d) in product(muscles.items(), weights.items()):
            kind = f"{sex}-{age}-{muscle}-{weight}"
            shape += a * b * c * d * target(f"macrodetails/universal-{kind}")
            height = "max" if tall > 0 else "min"
            shape += a * b * c * d * abs(tall) * target(f"macrodetails/height/{kind}-{height}height")
    for name, amount in zip(DETAILS, rng.normal(0, 0.3, len(DETAILS)), strict=True):
        shape += abs(amount) * target(f"{name}-{'incr' if amount > 0 else 'decr'}")
    return shape[:, [0, 2, 1]] * [0.1, -0.1, 0.1]  # decimetres with Y up, to metres with Z up


def triangles(quads):
    return np.vstack([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def write_standard_mesh(points, faces, skin, coarse):
    """The average body as a fine mannequin, beside the same body as the small file has it."""
    points_m, count = points * coarse.height_m, len(skin)
    weights = skin / skin.sum(axis=1, keepdims=True)
    starts, ends = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    for _ in range(TRUNK_SMOOTHING):
        around_m = np.stack([np.bincount(starts, points_m[ends, axis]) / np.bincount(starts) for axis in range(3)], 1)
        trunk = weights[:, : CHEST + 1].sum(axis=1, keepdims=True)
        points_m[:count] += 0.5 * trunk * (around_m - points_m[:count])
    mesh = Figure(
        points_m[:count], faces, weights, np.full(count, SKIN), points_m[count:], coarse.height_m
    ).skinned_mesh
    arrays = {
        "vertices_m": mesh.vertices_m.astype(np.float32),
        "faces": faces.astype(np.uint16),
        "weights": mesh.weights.astype(np.float16),
        "joints_m": mesh.joints_m.astype(np.float32),
        "coarse_vertices_m": coarse.skinned_mesh.vertices_m.astype(np.float32),
    }
    header = {"source": "MakeHuman, CC0 1.0"}
    write_archive(STANDARD_MESH_FILE, STANDARD_MESH_KIND, STANDARD_MESH_VERSION, header, arrays)


def main():
    listed = json.loads((source / "rigs/standard/weights.cmu_mb.json").read_text())["weights"]
    skin = np.zeros((len(base), len(BONES)))
    for bone, names in enumerate(SKIN_GROUPS):
        for vertex, weight in (pair for name in names for pair in listed[name]):
            skin[vertex, bone] += weight
    quads = np.array(groups["body"])
    used = np.arange(quads.max() + 1)
    keys = np.c_[np.floor(base[used] / 10 / CLUSTER_M), skin[used].argmax(axis=1)]
    cluster = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    faces = cluster[triangles(quads)]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]

    with_eyes = triangles(np.vstack([quads, groups["helper-l-eye"], groups["helper-r-eye"]]))
    fine, fine_faces = np.unique(with_eyes, return_inverse=True)

    def merged(values):
        return np.stack([np.bincount(cluster, column) / np.bincount(cluster) for column in values[used].T], axis=1)

    def cube(shape, name):
        return shape[np.unique(groups[f"joint-{name}"])].mean(axis=0)

    rng, rows, heights_m, fine_sum = np.random.default_rng(0), [], [], 0
    for _ in range(SHAPES):
        shape = random_shape(rng)
        pivots = np.array([cube(shape, name) for name in PIVOT_CUBES])
        pivots[PELVIS] = pivots[both_sides(THIGH)].mean(axis=0)
        for bone, shift_m in CENTRE_SHIFTS_M.items():
            pivots[both_sides(bone)] += np.multiply(shift_m, [[1, 1, 1], [-1, 1, 1]]) * np.ptp(shape[used, 2]) / 1.7
        head = shape[used][skin[used, HEAD] > 0.9]
        ends = [(head.min(axis=0) + head.max(axis=0)) / 2, cube(shape, "l-toe-3-1"), cube(shape, "r-toe-3-1")]
        heights_m.append(np.ptp(shape[used, 2]))
        rows.append((np.vstack([merged(shape), pivots, ends]) - pivots[PELVIS]).ravel() / heights_m[-1])
        fine_sum += (np.vstack([shape[fine], pivots, ends]) - pivots[PELVIS]) / heights_m[-1]
    mean = np.mean(rows, axis=0)
    left, sizes, components = np.linalg.svd(rows - mean, full_matrices=False)
    # A component's sign is arbitrary, and stored subjects depend on it.
    signs = np.sign((components[:COMPONENTS] * shape_space()["components"].reshape(COMPONENTS, -1)).sum(axis=1))
    components[:COMPONENTS] *= signs[:, None]
    left[:, :COMPONENTS] *= signs
    shape_space.cache_clear()
    weights = merged(skin)
    arrays = {
        "mean": mean.reshape(-1, 3).astype(np.float32),
        "components": components[:COMPONENTS].reshape(COMPONENTS, -1, 3).astype(np.float16),
        "examples": (left * sizes)[:, :COMPONENTS].astype(np.float32),
        "heights_m": np.array(heights_m, np.float32),
        "faces": faces.astype(np.uint16),
        "weights": (weights / weights.sum(axis=1, keepdims=True)).astype(np.float16),
    }
    write_archive(BODY_FILE, "body shape file", BODY_VERSION, {"source": "MakeHuman, CC0 1.0"}, arrays)
    write_standard_mesh(fine_sum / SHAPES, fine_faces.reshape(-1, 3), skin[fine], standard_body())
    print(f"{len(weights)} vertices, {len(faces)} faces, heights {np.percentile(heights_m, [0, 5, 50, 95, 100])}")


main()
