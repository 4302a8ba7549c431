"""A whole body in every frame, for animation files, which cannot say that a joint is missing."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from voxcap.errors import VoxcapError, log
from voxcap.motion import joints as j
from voxcap.motion.bones import bone_rotations
from voxcap.motion.rotations import inverse, turned, unit
from voxcap.motion.skeleton import Motion
from voxcap.motion.standard_body import FROM_PARENT_M, body_size, never_seen
from voxcap.motion.timeline import bridged

MAX_UNSEEN_JOINTS = 4  # of the 13 scored ones

_TORSO = [j.SPINE, j.NECK, j.LEFT_HIP, j.RIGHT_HIP, j.LEFT_SHOULDER, j.RIGHT_SHOULDER]
_LIMB_ROOTS = np.array([j.LEFT_SHOULDER, j.LEFT_HIP, j.RIGHT_SHOULDER, j.RIGHT_HIP])


def complete_enough(path: Path, motions: Sequence[Motion], kind: str) -> list[Motion]:
    """The people whose gaps can be filled. The others are named in a warning, or in an error if that is everyone."""
    faults = [(motion, _fault(motion)) for motion in motions if len(motion)]
    if all(fault for _, fault in faults):
        raise VoxcapError(
            f"{path} was not written: {kind} needs a whole body, and {faults[0][1]}. "
            "Write .csv, .trc or .c3d instead, or name the missing joints with --mapping."
        )
    for motion, fault in faults:
        if fault:
            log.warning("%s leaves out person %d: %s needs a whole body, and %s.", path, motion.person, kind, fault)
    return [motion for motion, fault in faults if not fault]


def _fault(motion: Motion) -> str | None:
    if len(missing := never_seen(motion.positions_m, j.SCORED_JOINTS)) > MAX_UNSEEN_JOINTS:
        return f"these joints are missing: {', '.join(missing)}"
    if np.isnan(bone_rotations(motion.positions_m)[:, j.PELVIS]).all():
        return "no frame has enough of the hips and shoulders to show which way the person faces"
    return None


def report_gaps(where: str, positions_m: np.ndarray) -> None:
    """Say what `whole_body` makes up."""
    if unseen := never_seen(positions_m):
        log.warning("%s: never seen, so left as in the T-pose: %s.", where, ", ".join(unseen))
    missing = np.isnan(positions_m).any(-1)
    if count := int(missing[:, ~missing.all(0)].any(1).sum()):
        log.info("%s: missing joints were filled in %d of %d frames.", where, count, len(missing))


def bridged_rotations(rotations: np.ndarray) -> np.ndarray:
    """(F, 3, 3) with gaps turned through evenly and the ends held; the identity if none is known."""
    missing = ~np.isfinite(rotations).all((1, 2))
    known, result = np.flatnonzero(~missing), rotations.copy()
    if len(known) < 2:
        result[missing] = rotations[known[0]] if len(known) else np.eye(3)
    elif missing.any():
        between = np.flatnonzero(missing).clip(known[0], known[-1])
        result[missing] = Slerp(known, Rotation.from_matrix(rotations[known]))(between).as_matrix()
    return result


def whole_body(positions_m: np.ndarray) -> np.ndarray:
    """(F, 20, 3) without NaN. A missing joint moves with the bone before it, from where it was lost to where it
    is found again; one that is never seen stays as in the T-pose."""
    size = body_size(positions_m) or 1.0
    positions_m = positions_m.copy()
    for centre, ends in (
        (j.PELVIS, [j.LEFT_HIP, j.RIGHT_HIP]),
        (j.NECK, [j.LEFT_SHOULDER, j.RIGHT_SHOULDER]),
        (j.SPINE, [j.PELVIS, j.NECK]),
    ):
        middle = positions_m[:, ends].mean(1)
        estimate = middle + bridged(positions_m[:, centre] - middle, 0.0)
        positions_m[:, centre] = np.where(np.isnan(positions_m[:, centre]), estimate, positions_m[:, centre])
    filled = np.full_like(positions_m, np.nan)
    filled[:, j.PELVIS] = bridged(positions_m[:, j.PELVIS], 0.0)

    def fill(joint: int, world_from_carrier: np.ndarray) -> None:
        parent = j.PARENTS[joint]
        seen = turned(inverse(world_from_carrier), positions_m[:, joint] - filled[:, parent])
        rest = size * FROM_PARENT_M[joint]
        length = bridged(np.linalg.norm(seen, axis=1, keepdims=True), float(np.linalg.norm(rest)))
        direction = bridged(unit(bridged(unit(seen))), unit(rest))
        filled[:, joint] = filled[:, parent] + turned(world_from_carrier, length * direction)

    torso = bone_rotations(positions_m)
    hips, chest = bridged_rotations(torso[:, j.PELVIS]), bridged_rotations(torso[:, j.SPINE])
    for joint in _TORSO:
        fill(joint, hips if j.PARENTS[joint] == j.PELVIS else chest)
    fill(j.HEAD, chest)
    for root, carrier in zip(_LIMB_ROOTS, (chest, hips, chest, hips), strict=True):
        fill(root + 1, carrier)
    for step in (2, 3):
        carriers = bone_rotations(filled)
        for joint in _LIMB_ROOTS + step:
            fill(joint, bridged_rotations(carriers[:, joint - 2]))
    return filled
