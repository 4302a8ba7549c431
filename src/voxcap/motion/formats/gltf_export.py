"""Write binary glTF: everyone's skinned body and its animation, in metres with Y up, and a T-pose that faces +Z."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pygltflib as gltf

from voxcap.errors import VoxcapError
from voxcap.files import replacing
from voxcap.motion.formats.gltf_file import GltfFile, appended
from voxcap.motion.humanoid.fingers import FINGER_BONES, FINGER_PARENTS
from voxcap.motion.humanoid.fit import Humanoid, fit_humanoid, measured_rotations
from voxcap.motion.humanoid.gaps import complete_enough, report_gaps
from voxcap.motion.humanoid.mannequin import (
    finger_joints_m,
    finger_shares,
    is_mannequin,
    mannequin_undersides,
    standard_mesh,
    unwrapping,
)
from voxcap.motion.humanoid.rig import CHILD_OF, JOINT_OF, PARENT_OF
from voxcap.motion.humanoid.skin import refined, reshaped, rig_weights, vertex_normals
from voxcap.motion.rotations import WORLD_FROM_UP, swung, to_quaternions, unit
from voxcap.motion.skeleton import Motion, SkinnedMesh
from voxcap.motion.sole_shape import with_soles_from_contacts
from voxcap.motion.standard_body import known_median

MAX_FRAMES = 1_000_000  # of everyone together
MAX_HOURS = 10  # glTF's times have 32 bits, which by then are 4 ms apart

_FILE_FROM_WORLD = WORLD_FROM_UP["y"].T
_BONES_A_VERTEX = 4  # all that every engine reads
_STILL_M = 0.0005  # a bone that slides less than this on its parent is given rotations alone
_LONGEST_BRIDGE_S = 1.0  # someone who is lost for longer is hidden meanwhile
_HIDDEN_SCALE = 1e-4  # at exactly 0 a matrix has no inverse, of which Godot complains in every frame
_COLOURS = ((0.30, 0.46, 0.68), (0.26, 0.55, 0.30), (0.55, 0.30, 0.58), (0.70, 0.60, 0.12))  # linear RGB


def write_glb(path: Path, motions: Sequence[Motion]) -> None:
    """One file for everyone, with one animation that starts at their first frame."""
    if sum(map(len, motions)) > MAX_FRAMES:
        raise VoxcapError(f"{path} would have over {MAX_FRAMES:,} frames. Split the recording, or choose one --person.")
    people = complete_enough(path, motions, "glTF")
    start_s, end_s = min(each.times_s[0] for each in people), max(each.times_s[-1] for each in people)
    if end_s - start_s > 3600 * MAX_HOURS:
        raise VoxcapError(
            f"{path} would last over {MAX_HOURS} hours: {end_s - start_s:,.0f} s. "
            "Check the first and last times for a stray one, or split the recording."
        )
    file = GltfFile()
    file.document.animations.append(gltf.Animation(name=path.stem, extras={"start_time_s": float(start_s)}))
    for index, motion in enumerate(people):
        report_gaps(str(path) if len(people) == 1 else f"{path}, person {motion.person}", motion.positions_m)
        times_s = motion.times_s - start_s
        step_s = known_median(np.diff(np.unique(times_s)), 1 / 30)
        rig, mesh = _rig_and_mesh(motion, step_s)
        armature = _Armature(file, f"Person{motion.person}", rig, mesh)
        armature.add_skin(_COLOURS[index % len(_COLOURS)])
        armature.add_movement(times_s)
        armature.add_absences(times_s, step_s, end_s - start_s)
    with replacing(path) as temporary:
        file.write(temporary)


def _rig_and_mesh(motion: Motion, step_s: float) -> tuple[Humanoid, SkinnedMesh]:
    rest_m = None if motion.mesh is None else motion.mesh.joints_m
    rig = fit_humanoid(motion.positions_m, measured_rotations(motion), step_s, rest_m=rest_m, stretch=True)
    mesh = reshaped(standard_mesh(), rig.rest_m) if motion.mesh is None else refined(motion.mesh)
    return rig, with_soles_from_contacts(mesh, mannequin_undersides(), motion) if is_mannequin(mesh) else mesh


class _Armature:
    """One person's nodes in the file: a root, and under it the bones, standing on the floor in a T-pose."""

    def __init__(self, file: GltfFile, name: str, rig: Humanoid, mesh: SkinnedMesh) -> None:
        self._file = file
        self._name = name
        self._rig = rig
        self._mesh = mesh
        self._parents = dict(PARENT_OF)
        # Each node's axes in the T-pose, with Y along the bone as Blender expects. The root's are under "".
        upright, y = WORLD_FROM_UP["y"], np.array([0, 1.0, 0])
        along = rig.tips_m | {bone: rig.offsets_m[child] for bone, child in CHILD_OF.items()} | {"Hips": upright @ y}
        self._axes = {"": upright} | {bone: swung(upright, y, along[bone]) for bone in PARENT_OF}
        self._pelvis_m = np.array([0, 0, -mesh.vertices_m[:, 2].min()])
        self._offsets_m = rig.offsets_m | {"Hips": self._pelvis_m}
        if is_mannequin(mesh):
            self._add_fingers()

        nodes = file.document.nodes
        self._nodes = {"": appended(nodes, gltf.Node(name=name))}
        file.document.scenes[0].nodes.append(self._nodes[""])
        for bone, parent in self._parents.items():
            rotation, translation = self._local(bone, np.eye(3), self._offsets_m[bone])
            node = gltf.Node(name=bone, rotation=rotation.tolist(), translation=translation.tolist())
            self._nodes[bone] = appended(nodes, node)
            nodes[self._nodes[parent]].children.append(self._nodes[bone])

    def _add_fingers(self) -> None:
        """Each finger bone curls about its own X."""
        self._parents |= FINGER_PARENTS
        joints_m = finger_joints_m(self._mesh)
        starts_m = dict(zip(FINGER_BONES, joints_m[:, :-1].reshape(-1, 3), strict=True))
        starts_m |= {bone: self._rig.rest_m[joint] for bone, joint in JOINT_OF.items()}
        alongs = unit(np.diff(joints_m, axis=1)).reshape(-1, 3)
        # The plane in which a finger rests curled is the one in which it bends.
        hinges = np.repeat(np.cross(alongs[1::3], alongs[2::3]), 3, axis=0)
        for bone, along, hinge in zip(FINGER_BONES, alongs, hinges, strict=True):
            inwards = unit(np.cross(hinge, along))
            self._axes[bone] = np.column_stack([np.cross(along, inwards), along, inwards])
            self._offsets_m[bone] = starts_m[bone] - starts_m[FINGER_PARENTS[bone]]

    def _local(self, bone: str, rotations: np.ndarray, translations_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rig's rotations and translations as the node's quaternions (x, y, z, w) and translations."""
        parent_axes = self._axes[self._parents[bone]]
        wxyz = to_quaternions(parent_axes.T @ rotations @ self._axes[bone])
        return np.roll(wxyz, -1, axis=-1), translations_m @ parent_axes

    def add_skin(self, colour: tuple[float, float, float]) -> None:
        file, document = self._file, self._file.document
        mesh = self._mesh
        vertices_m = (mesh.vertices_m + self._pelvis_m) @ _FILE_FROM_WORLD.T
        bones, weights = _heaviest(self._weights())
        arrays = {"POSITION": vertices_m, "NORMAL": vertex_normals(vertices_m, mesh.faces)}
        arrays |= {"JOINTS_0": bones, "WEIGHTS_0": weights}
        faces = mesh.faces
        if is_mannequin(mesh):
            split = unwrapping()
            arrays = {key: values[split.vertices] for key, values in arrays.items()} | {"TEXCOORD_0": split.uvs}
            faces = split.faces
        finish = gltf.PbrMetallicRoughness(baseColorFactor=[*colour, 1], metallicFactor=0, roughnessFactor=0.7)
        if "TEXCOORD_0" in arrays:
            finish.baseColorTexture = gltf.TextureInfo(index=file.add_blank_texture())
        material = gltf.Material(name=self._name, pbrMetallicRoughness=finish)
        primitive = gltf.Primitive(
            attributes=gltf.Attributes(**{key: file.add_array(arrays[key], gltf.ARRAY_BUFFER) for key in arrays}),
            indices=file.add_array(faces.astype(np.uint32).ravel(), gltf.ELEMENT_ARRAY_BUFFER),
            material=appended(document.materials, material),
        )
        starts_m, node_from_mesh = {"": np.zeros(3)}, np.tile(np.eye(4), (len(self._parents), 1, 1))
        for matrix, (bone, parent) in zip(node_from_mesh, self._parents.items(), strict=True):
            starts_m[bone] = starts_m[parent] + self._offsets_m[bone]
            matrix[:3] = self._axes[bone].T @ np.column_stack([_FILE_FROM_WORLD.T, -starts_m[bone]])
        skin = gltf.Skin(
            name=self._name,
            joints=[self._nodes[bone] for bone in self._parents],
            skeleton=self._nodes["Hips"],
            inverseBindMatrices=file.add_array(node_from_mesh.swapaxes(1, 2)),  # glTF lists columns
        )
        name = f"{self._name}Body"
        surface = appended(document.meshes, gltf.Mesh(name=name, primitives=[primitive]))
        node = gltf.Node(name=name, mesh=surface, skin=appended(document.skins, skin))
        document.scenes[0].nodes.append(appended(document.nodes, node))

    def _weights(self) -> np.ndarray:
        """(V, bones) in the order of the nodes."""
        weights = dict(zip(PARENT_OF, rig_weights(self._mesh).T, strict=True))
        if is_mannequin(self._mesh):
            for side in ("Left", "Right"):
                weights[f"{side}Hand"] = weights[f"{side}Hand"] + weights[f"{side}HandMiddle1"]
            shares = finger_shares()
            weights = {bone: own * (1 - shares.sum(1)) for bone, own in weights.items()}
            weights |= dict(zip(FINGER_BONES, shares.T, strict=True))
        return np.column_stack([weights[bone] for bone in self._parents])

    def add_movement(self, times_s: np.ndarray) -> None:
        keys_s, rows = np.unique(times_s.astype(np.float32), return_index=True)
        keys = self._file.add_array(keys_s)
        for bone in PARENT_OF:
            translations_m = self._rig.translations_m[bone][rows]
            quaternions, translations = self._local(bone, self._rig.rotations[bone][rows], translations_m)
            # q and -q are one rotation, but Blender blends each component, so neighbours must be alike.
            quaternions[1:] *= np.cumprod(np.where((quaternions[1:] * quaternions[:-1]).sum(1) < 0, -1, 1))[:, None]
            if bone not in FINGER_PARENTS:  # keys on a finger would undo an animator's pose
                self._animate(bone, "rotation", keys, quaternions)
            slides_m = translations_m - self._offsets_m[bone]
            if bone == "Hips" or np.abs(slides_m).max() > _STILL_M:
                self._animate(bone, "translation", keys, translations)
                for knuckle in self._knuckles_beside(bone):
                    moved = self._local(knuckle, np.eye(3), self._offsets_m[knuckle] + slides_m)[1]
                    self._animate(knuckle, "translation", keys, moved)

    def _knuckles_beside(self, bone: str) -> list[str]:
        """The middle finger starts at a tracked joint. Where that slides, the other three must go with it."""
        if not bone.endswith("Middle1") or not is_mannequin(self._mesh):
            return []
        return [bone.replace("Middle", finger) for finger in ("Index", "Ring", "Pinky")]

    def add_absences(self, times_s: np.ndarray, step_s: float, end_s: float) -> None:
        """glTF cannot hide a node, so someone who is not there is shrunk to a speck."""
        breaks = np.flatnonzero(np.diff(times_s) > max(_LONGEST_BRIDGE_S, 2 * step_s))
        arrivals_s, departures_s = times_s[np.r_[0, breaks + 1]] - step_s / 2, times_s[np.r_[breaks, -1]] + step_s / 2
        changes_s = np.column_stack([arrivals_s, departures_s]).ravel()
        keys_s = np.unique(np.r_[0, changes_s[(changes_s > 0) & (changes_s < end_s)]].astype(np.float32))
        present = np.searchsorted(changes_s.astype(np.float32), keys_s, "right") % 2
        if not present.all():
            scales = np.outer(np.where(present, 1, _HIDDEN_SCALE), np.ones(3))
            self._animate("", "scale", self._file.add_array(keys_s), scales, gltf.ANIM_STEP)

    def _animate(self, bone: str, what: str, keys: int, values: np.ndarray, between: str = gltf.ANIM_LINEAR) -> None:
        animation = self._file.document.animations[0]
        sampler = gltf.AnimationSampler(input=keys, output=self._file.add_array(values), interpolation=between)
        target = gltf.AnimationChannelTarget(node=self._nodes[bone], path=what)
        animation.channels.append(gltf.AnimationChannel(sampler=appended(animation.samplers, sampler), target=target))


def _heaviest(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's bones (V, 4) and their weights, which sum to 1. A bone of no weight must be given as 0."""
    bones = np.argsort(-weights, axis=1, kind="stable")[:, :_BONES_A_VERTEX]
    kept = np.take_along_axis(weights, bones, 1).clip(0)
    kept = (kept / kept.sum(1, keepdims=True)).astype(np.float32)
    return np.where(kept > 0, bones, 0).astype(np.uint8), kept
