"""A take's tracked joints and bodies, and the part of them that its notes choose."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from voxcap.archive import read_archive, write_archive
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError
from voxcap.motion.io import read_motion
from voxcap.motion.skeleton import Motion, Skeleton, SkinnedMesh
from voxcap.motion.writing import skeleton_writer
from voxcap.pose.model import load_model
from voxcap.studio.records import TakeNotes
from voxcap.workflows.track import TrackOptions, track_each_frame

JOINTS_FILE = "joints.jsonl"
_BODIES_FILE = "bodies.zip"
_BODIES_KIND = "set of bodies"
_BODIES_VERSION = 1
_MAX_BODIES_BYTES = 500_000_000
_MESH_FIELDS = [each.name for each in fields(SkinnedMesh)]


def is_tracked(folder: Path) -> bool:
    return (folder / JOINTS_FILE).exists()


def track(folder: Path, subjects: Sequence[Path]) -> None:
    """Write the take's joints and bodies in its folder. The joints come last, and only if they are whole."""
    meshes: dict[int, SkinnedMesh] = {}

    def add(skeletons: Sequence[Skeleton]) -> None:
        writer.add(skeletons)
        meshes.update((each.person, each.mesh) for each in skeletons if each.mesh is not None)

    for leftover in folder.glob("joints*.unfinished*"):
        leftover.unlink()
    take = open_take(folder)
    with skeleton_writer(folder / JOINTS_FILE, whole_only=True) as writer:
        track_each_frame(take, load_model(), TrackOptions(subjects=subjects), add)
        arrays = {f"{person}_{name}": getattr(mesh, name) for person, mesh in meshes.items() for name in _MESH_FIELDS}
        write_archive(folder / _BODIES_FILE, _BODIES_KIND, _BODIES_VERSION, {}, arrays)


def read_tracked(folder: Path) -> list[Motion]:
    """Everyone, with their bodies. Nobody if the take is not tracked yet."""
    if not is_tracked(folder) or not (folder / JOINTS_FILE).stat().st_size:
        return []
    arrays: dict[str, np.ndarray] = {}
    if (folder / _BODIES_FILE).exists():
        _, arrays = read_archive(folder / _BODIES_FILE, _BODIES_KIND, _BODIES_VERSION, _MAX_BODIES_BYTES)

    def mesh_of(person: int) -> SkinnedMesh | None:
        own = {name: arrays[key] for name in _MESH_FIELDS if (key := f"{person}_{name}") in arrays}
        return SkinnedMesh(**own) if len(own) == len(_MESH_FIELDS) else None

    return [replace(motion, mesh=mesh_of(motion.person)) for motion in read_motion(folder / JOINTS_FILE)]


def patient_among(motions: Sequence[Motion], notes: TakeNotes) -> Motion | None:
    """Whoever was clicked, or else was recognised by their stored body, or else is alone in the take."""
    clicked = [motion for motion in motions if motion.person == notes.patient]
    recognised = [motion for motion in motions if motion.name is not None and motion.name == notes.person]
    return next((found[0] for found in (clicked, recognised, motions) if len(found) == 1), None)


def required_patient(folder: Path, notes: TakeNotes) -> Motion:
    if not is_tracked(folder):
        raise VoxcapError(f"“{notes.label}” is not tracked yet. Wait for that, and try again.")
    if not (motions := read_tracked(folder)):
        raise VoxcapError(f"Nobody was found in “{notes.label}”. Look at it under Review.")
    if (patient := patient_among(motions, notes)) is None:
        raise VoxcapError(f"“{notes.label}” shows {len(motions)} people. Under Review, click the patient.")
    return patient


def trimmed(motion: Motion, notes: TakeNotes, *, without_left_out: bool = False) -> Motion:
    times_s = motion.times_s
    kept = np.ones(len(motion), bool)
    if notes.start_s is not None:
        kept &= times_s >= notes.start_s
    if notes.end_s is not None:
        kept &= times_s <= notes.end_s
    for start_s, end_s in notes.left_out if without_left_out else ():
        kept &= (times_s <= start_s) | (times_s >= end_s)
    return replace(
        motion,
        frames=motion.frames[kept],
        times_s=times_s[kept],
        positions_m=motion.positions_m[kept],
        confidence=motion.confidence[kept],
        world_from_bone=None if motion.world_from_bone is None else motion.world_from_bone[kept],
        contacts=None if motion.contacts is None else motion.contacts[kept],
    )
