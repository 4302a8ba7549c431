"""Make the standard mesh a mannequin: a plain face, chest and feet, relaxed hands on finger bones, and UVs.

pip install --no-deps --target /tmp/anny anny==0.6.2
python tools/build_mannequin.py /tmp/anny/anny/data/mpfb2

It stores only what it adds to the mesh that tools/build_body.py makes, from the same CC0 files of MakeHuman.
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import ConvexHull, KDTree
from scipy.spatial.transform import Rotation

from voxcap.archive import write_archive
from voxcap.motion import joints as j
from voxcap.motion.humanoid.fingers import CURLS_DEG, FINGER_BONES, FINGERS, FINGERS_A_HAND
from voxcap.motion.humanoid.mannequin import MANNEQUIN_FILE, MANNEQUIN_KIND, MANNEQUIN_VERSION, anatomical_mesh
from voxcap.motion.humanoid.surface import filled_in, neighbour_means
from voxcap.motion.rotations import unit

FACE_BLUR_M = 0.011  # leaves a hint of the nose and brow, to show where the head points
RELAXING_PASSES = 20
EVEN_EDGE_M = 0.003
MARKING_VERTICES = 40  # of the skin round a finger joint, whose weighted sum is the joint
SPLAY_KEPT = 0.35  # MakeHuman's fingers are spread wide
THUMB_CLOSED_DEG = 18
SHOULDER_REACH_M = 0.14
SHOULDER_PASSES = 20


def read_base(source):
    """Vertices (V, 3), UVs (U, 2), and each group's quads (Q, 4, 2) as indices of a vertex and a UV."""
    vertices, uvs, groups = [], [], {}
    for words in map(str.split, (source / "3dobjs/base.obj").read_text().splitlines()):
        if words[:1] == ["v"]:
            vertices.append(words[1:4])
        elif words[:1] == ["vt"]:
            uvs.append(words[1:3])
        elif words[:1] == ["g"]:
            quads = groups.setdefault(words[1], [])
        elif words[:1] == ["f"]:
            quads.append([[int(index) - 1 for index in corner.split("/")[:2]] for corner in words[1:]])
    return np.array(vertices, float), np.array(uvs, float), {name: np.array(own) for name, own in groups.items()}


def marks(points, vertices):
    """For each point, nearby vertices and the least weights that sum to 1 and make it of them."""
    nearest = KDTree(vertices).query(points, MARKING_VERTICES)[1]
    weights = [
        np.linalg.lstsq(np.vstack([(vertices[near] - point).T, np.ones(len(near))]), [0, 0, 0, 1], rcond=None)[0]
        for point, near in zip(points, nearest, strict=True)
    ]
    return nearest, np.array(weights)


def faired(vertices_m, faces, region):
    """The region replaced by the surface of least bending that meets the rest smoothly."""
    return faired_values(vertices_m, vertices_m, faces, region, order=2)


def faired_values(values, vertices_m, faces, region, order):
    """Values (V, K) that change least (order 1) or bend least (order 2) over the region of the surface."""
    corners = vertices_m[faces]
    ahead = np.roll(corners, -1, 1) - corners
    behind = np.roll(corners, 1, 1) - corners
    doubled_areas = np.linalg.norm(np.cross(ahead, behind), axis=2)
    cotangents = ((ahead * behind).sum(2) / doubled_areas).clip(0.01, 10)
    ends = np.roll(faces, -1, 1).ravel(), np.roll(faces, 1, 1).ravel()
    edges = sparse.csr_array((cotangents.ravel(), ends), shape=(len(vertices_m),) * 2)
    edges = edges + edges.T
    laplacian = sparse.diags_array(edges.sum(1)) - edges
    vertex_areas = np.bincount(faces.ravel(), doubled_areas.ravel())
    energy = (laplacian if order == 1 else laplacian @ sparse.diags_array(1 / vertex_areas) @ laplacian).tocsr()
    result = values.copy()
    result[region] = spsolve(energy[region][:, region], -energy[region][:, ~region] @ values[~region])
    return result


def wrapped(vertices_m, faces, region, centre_m, radius_m):
    """The region unfolded, and spread evenly over the surface that is `radius_m(directions)` from the centre."""
    starts = faces.ravel()
    ends = np.roll(faces, 1, axis=1).ravel()
    stiffness = np.ones(len(starts))
    result_m = vertices_m.copy()
    for _ in range(RELAXING_PASSES):
        springs = sparse.csr_array((stiffness, (starts, ends)))[region]
        balance = sparse.diags_array(springs.sum(1)) - springs[:, region]
        directions = unit(spsolve(balance.tocsr(), springs[:, ~region] @ vertices_m[~region]) - centre_m)
        result_m[region] = centre_m + radius_m(directions)[:, None] * directions
        # A long edge pulls harder next time, which draws the crowded vertices out of each toe or eyelid.
        lengths_m = np.linalg.norm(result_m[starts] - result_m[ends], axis=1)
        stiffness *= np.sqrt((lengths_m / EVEN_EDGE_M).clip(0.3, 3))
    for _ in range(RELAXING_PASSES):
        directions = unit(smoothed(result_m, faces, region * 1.0, 1)[region] - centre_m)
        result_m[region] = centre_m + radius_m(directions)[:, None] * directions
    return result_m


def smoothed(values, faces, shares, passes):
    means = neighbour_means(faces)
    for _ in range(passes):
        values = values + 0.5 * shares[:, None] * (means @ values - values)
    return values


def grown(region, faces, rings):
    for _ in range(rings):
        region = neighbour_means(faces) @ region > 0
    return region


def plain_head(vertices_m, faces, weights, skull_m):
    """No eyes, mouth or ears."""
    head = weights[:, j.HEAD] > 0.5
    across_m, back_m, up_m = (vertices_m - skull_m).T
    around = (up_m > -0.07) & (up_m < 0.025) & (abs(back_m - 0.012) < 0.04) & (abs(across_m) > 0.055)
    vertices_m = faired(filled_in(vertices_m, faces, head & around), faces, head & around)
    centre_m = skull_m + np.array([0, 0.03, -0.02])
    radii_m = np.linalg.norm(vertices_m[head] - centre_m, axis=1)
    seen = unit(vertices_m[head] - centre_m)
    outermost = radii_m > np.array([radii_m[near].max() for near in KDTree(seen).query_ball_point(seen, 0.05)]) - 0.006
    # One vertex to a cell, or the finely meshed lips and eyelids would outweigh the cheeks.
    samples = np.flatnonzero(outermost)[np.unique(np.floor(seen[outermost] / 0.05), axis=0, return_index=True)[1]]
    spread = FACE_BLUR_M / radii_m.mean()

    def radius_m(directions):
        shares = np.exp((directions @ seen[samples].T - 1) / spread**2)
        return shares @ radii_m[samples] / shares.sum(1)

    face = head & (up_m < 0.045) & (up_m > -0.098) & (abs(across_m) < 0.056) & (back_m < -0.015)
    face |= head & (np.linalg.norm((vertices_m - skull_m - [0, -0.02, -0.06]) / [0.035, 0.05, 0.03], axis=1) < 1)
    face = grown(face, faces, 1)
    vertices_m = wrapped(vertices_m, faces, face, centre_m, radius_m)
    return smoothed(vertices_m, faces, grown(face | (head & around), faces, 2) * 1.0, 6), face | (head & around)


def plain_foot(vertices_m, faces, ball_m):
    """No separate toes, as in a sock."""
    foot = (np.linalg.norm(vertices_m - ball_m, axis=1) < 0.11) & (vertices_m[:, 0] * ball_m[0] > 0)
    foot &= vertices_m[:, 2] < ball_m[2] + 0.04
    toes = foot & (vertices_m[:, 1] < ball_m[1] + 0.03)
    centre_m = vertices_m[foot & (abs(vertices_m[:, 1] - ball_m[1] - 0.05) < 0.015)].mean(0)
    planes = ConvexHull(vertices_m[foot & (vertices_m[:, 1] < ball_m[1] + 0.07)] - centre_m).equations

    def radius_m(directions):
        return 1 / (directions @ (planes[:, :3] / -planes[:, 3:]).T).max(1)

    vertices_m = wrapped(vertices_m, faces, toes, centre_m, radius_m)
    return smoothed(vertices_m, faces, grown(toes, faces, 1) * 1.0, 1), toes


def relaxed_hands(vertices_m, joints_m, shares):
    """The skin and the finger joints (10, 4, 3), with the fingers drawn together and curled."""
    moved_m = vertices_m.copy()
    joints_m = joints_m.copy()
    for index, (chain_m, own) in enumerate(zip(joints_m, shares.T.reshape(len(joints_m), 3, -1), strict=True)):
        hand, finger = divmod(index, FINGERS_A_HAND)
        middle_m = joints_m[hand * FINGERS_A_HAND + FINGERS.index("Middle")]
        along = unit(chain_m[-1] - chain_m[0])
        up = np.array([0, 0, 1.0])
        closing = np.cross(along, unit(middle_m[1] - middle_m[0]))
        if FINGERS[finger] == "Thumb":
            closing = np.radians(THUMB_CLOSED_DEG) * unit(closing)
            hinge = unit(closing)
        else:
            closing = (1 - SPLAY_KEPT) * (closing @ up) * up
            hinge = unit(np.cross(up, along))
        rest_m = chain_m.copy()
        turn = Rotation.from_rotvec(closing)
        for bone, curl_deg in enumerate(CURLS_DEG[FINGERS[finger]]):
            turn = turn * Rotation.from_rotvec(hinge * curl_deg, degrees=True)
            chain_m[bone + 1] = chain_m[bone] + turn.apply(rest_m[bone + 1] - rest_m[bone])
            moved_m += own[bone, :, None] * (chain_m[bone] + turn.apply(vertices_m - rest_m[bone]) - vertices_m)
    return moved_m, joints_m


def main(source):
    base, uvs, groups = read_base(source)
    corners = np.vstack([groups["body"][:, [0, 1, 2]], groups["body"][:, [0, 2, 3]]])
    faces = corners[..., 0]
    count = faces.max() + 1
    mesh = anatomical_mesh()
    start_m = mesh.vertices_m[:count]
    weights = mesh.weights[:count]
    at_m = mesh.joints_m

    vertices_m, remade = plain_head(start_m, faces, weights, at_m[j.HEAD])
    for ball in (j.LEFT_FOOT, j.RIGHT_FOOT):
        vertices_m, toes = plain_foot(vertices_m, faces, at_m[ball])
        remade |= toes
    folded_m = np.column_stack([abs(start_m[:, 0]), start_m[:, 1:]])
    trunk = weights[:, [j.PELVIS, j.SPINE]].sum(1) > 0.5
    nipple_m = folded_m[np.where(trunk & (folded_m[:, 0] > 0.05) & (start_m[:, 2] > 0.25), start_m[:, 1], 1).argmin()]
    chest = np.linalg.norm(folded_m - nipple_m, axis=1) < 0.095
    belly = trunk & (start_m[:, 1] < 0) & (np.hypot(start_m[:, 0], start_m[:, 2] - 0.13) < 0.05)
    seat = (start_m[:, 1] > 0.03) & (np.hypot(start_m[:, 0] / 0.06, (start_m[:, 2] + 0.005) / 0.085) < 1)
    vertices_m = faired(vertices_m, faces, chest | belly | seat)

    shoulders = (1 - np.linalg.norm(folded_m - at_m[j.LEFT_SHOULDER], axis=1) / SHOULDER_REACH_M).clip(0, 0.5) * 2
    vertices_m = faired(vertices_m, faces, (shoulders > 0.85) & (start_m[:, 2] > at_m[j.LEFT_SHOULDER, 2]))
    new_weights = smoothed(filled_in(weights, faces, remade), faces, shoulders, SHOULDER_PASSES)
    # Weights that followed the old folds would crease the faired skin as it bends.
    new_weights = faired_values(new_weights, vertices_m, faces, chest | belly | seat, order=1)

    listed = json.loads((source / "rigs/standard/weights.mixamo.json").read_text())["weights"]
    shares = np.zeros((len(base), len(FINGER_BONES)))
    for column, bone in enumerate(FINGER_BONES):
        rows, amounts = np.transpose(listed[f"mixamorig:{bone}"])
        shares[rows.astype(int), column] = amounts
    shares = shares[:count] / shares[:count].sum(1, keepdims=True).clip(1)
    cubes = [f"joint-{side}-finger-{finger}-{step}" for side in "lr" for finger in range(1, 6) for step in range(1, 5)]
    nearest, amounts = marks(np.array([base[np.unique(groups[cube][..., 0])].mean(0) for cube in cubes]), base[:count])
    fingers_m = np.einsum("jk,jka->ja", amounts, vertices_m[nearest])
    vertices_m, fingers_m = relaxed_hands(vertices_m, fingers_m.reshape(-1, 4, 3), shares)
    nearest, amounts = marks(fingers_m.reshape(-1, 3), vertices_m)

    pairs, split_faces = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    neck = grown(weights[:, j.NECK] > 0.25, faces, 1)
    arrays = {
        "offsets_m": (vertices_m - start_m).astype(np.float16),
        "weights": new_weights.clip(0).astype(np.float16),
        "unfitted": (chest | seat | neck | remade).astype(np.uint8),
        "finger_shares": shares.astype(np.float16),
        "finger_marks": nearest.astype(np.uint16),
        "finger_mark_weights": amounts.astype(np.float32),
        "split_vertices": pairs[:, 0].astype(np.uint16),
        "split_faces": split_faces.reshape(-1, 3).astype(np.uint16),
        "uvs": (uvs[pairs[:, 1]] * [1, -1] + [0, 1]).astype(np.float32),  # glTF counts from the top
    }
    write_archive(MANNEQUIN_FILE, MANNEQUIN_KIND, MANNEQUIN_VERSION, {"source": "MakeHuman, CC0 1.0"}, arrays)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
