"""Write BVH: centimetres, Y up, and a T-pose that faces +Z."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError, log
from voxcap.files import replacing
from voxcap.motion import joints as j
from voxcap.motion.bones import bone_rotations
from voxcap.motion.humanoid.euler import smooth_euler
from voxcap.motion.humanoid.fit import Humanoid, fit_humanoid
from voxcap.motion.humanoid.rig import PARENT_OF
from voxcap.motion.rotations import WORLD_FROM_UP
from voxcap.motion.skeleton import Motion
from voxcap.motion.standard_body import never_seen
from voxcap.motion.timeline import even_times, resampled

MAX_UNSEEN_JOINTS = 4  # of the 13 scored ones

_FILE_FROM_WORLD = WORLD_FROM_UP["y"].T
_FLOOR_TOLERANCE_M = 0.06


def write_bvh_files(path: Path, motions: Sequence[Motion]) -> list[Path]:
    """One file a person. All start at the same instant and stand on the same floor, so they play together."""
    faults = [(motion, _fault(motion)) for motion in motions]
    bodies = [motion for motion, fault in faults if not fault]
    if not bodies:
        raise VoxcapError(
            f"{path} was not written: BVH needs a whole body, and {faults[0][1]}. "
            "Write .csv, .trc or .c3d instead, or name the missing joints with --mapping."
        )
    for motion, fault in faults:
        if fault:
            log.warning("Person %d gets no BVH file: it needs a whole body, and %s.", motion.person, fault)
    times_s, step_s = even_times(path, np.concatenate([motion.times_s for motion in bodies]))
    if lift_m := _lift_to_floor(bodies):
        log.info("%s: moved %.2f m %s to put the feet on the floor.", path, abs(lift_m), "up" if lift_m > 0 else "down")
    paths = [path if len(bodies) == 1 else path.with_stem(f"{path.stem}_person{each.person}") for each in bodies]
    with ExitStack() as all_or_none:
        for own_path, motion in zip(paths, bodies, strict=True):
            positions_m = resampled(motion.times_s, motion.positions_m, times_s, step_s) + np.array([0, 0, lift_m])
            _report_gaps(own_path, positions_m)
            measured = _measured_rotations(motion)
            if measured is not None:
                measured = resampled(motion.times_s, measured, times_s, step_s, blend=False)
            _write(all_or_none.enter_context(replacing(own_path)), fit_humanoid(positions_m, measured, step_s), step_s)
    return paths


def _fault(motion: Motion) -> str | None:
    if len(missing := never_seen(motion.positions_m, j.SCORED_JOINTS)) > MAX_UNSEEN_JOINTS:
        return f"these joints are missing: {', '.join(missing)}"
    if np.isnan(bone_rotations(motion.positions_m)[:, j.PELVIS]).all():
        return "no frame has enough of the hips and shoulders to show which way the person faces"
    return None


def _measured_rotations(motion: Motion) -> np.ndarray | None:
    """None if the motion's rotations only repeat what its positions say, as the tracker's do."""
    if motion.world_from_bone is None:
        return None
    adds = (np.abs(motion.world_from_bone - bone_rotations(motion.positions_m)) > 0.02).any()
    return motion.world_from_bone if adds else None


def _lift_to_floor(motions: Sequence[Motion]) -> float:
    """Zero if the feet already reach z = 0, as in a tracked take; a sensor's own origin is usually far above it."""
    above_sole_m = np.full(len(j.JOINTS), 0.04)
    above_sole_m[[j.LEFT_FOOT, j.RIGHT_FOOT]], above_sole_m[[j.LEFT_ANKLE, j.RIGHT_ANKLE]] = 0.02, 0.08
    heights_m = np.concatenate([motion.positions_m[..., 2] - above_sole_m for motion in motions])
    with_feet = np.isfinite(heights_m[:, [j.LEFT_ANKLE, j.RIGHT_ANKLE, j.LEFT_FOOT, j.RIGHT_FOOT]]).any(1)
    if not with_feet.any():
        return 0.0
    floor_m = float(np.quantile(np.nanmin(heights_m[with_feet], axis=1), 0.1))
    return -floor_m if abs(floor_m) > _FLOOR_TOLERANCE_M else 0.0


def _report_gaps(path: Path, positions_m: np.ndarray) -> None:
    if unseen := never_seen(positions_m):
        log.warning("%s: never seen, so left as in the T-pose: %s.", path, ", ".join(unseen))
    missing = np.isnan(positions_m).any(-1)
    if count := int(missing[:, ~missing.all(0)].any(1).sum()):
        log.info("%s: BVH has no gaps, so missing joints were filled in %d of %d frames.", path, count, len(missing))


def _write(path: Path, rig: Humanoid, step_s: float) -> None:
    angles = {name: smooth_euler(_FILE_FROM_WORLD @ rig.rotations[name] @ _FILE_FROM_WORLD.T) for name in PARENT_OF}
    values = np.hstack([100 * rig.root_m @ _FILE_FROM_WORLD.T, *(degrees for _, degrees in angles.values())])

    def offset(vector_m: np.ndarray) -> str:
        return "OFFSET " + " ".join(f"{value:.4f}" for value in (100 * _FILE_FROM_WORLD @ vector_m).round(4) + 0.0)

    def bone(name: str) -> Iterator[str]:
        turns = " ".join(f"{axis}rotation" for axis in angles[name][0])
        if PARENT_OF[name]:
            inside = [offset(rig.offsets_m[name]), f"CHANNELS 3 {turns}"]
        else:  # some programs add the root's offset to its position and some do not, so it is zero
            inside = [offset(np.zeros(3)), f"CHANNELS 6 Xposition Yposition Zposition {turns}"]
        inside += [line for child, parent in PARENT_OF.items() if parent == name for line in bone(child)]
        if name in rig.tips_m:
            inside += ["End Site", "{", "\t" + offset(rig.tips_m[name]), "}"]
        yield from (f"{'JOINT' if PARENT_OF[name] else 'ROOT'} {name}", "{", *("\t" + line for line in inside), "}")

    head = ["HIERARCHY", *bone("Hips"), "MOTION", f"Frames: {len(values)}", f"Frame Time: {step_s:.9f}"]
    with path.open("w", encoding="ascii", newline="\n") as file:
        np.savetxt(file, values.round(4) + 0.0, "%.4f", header="\n".join(head), comments="")
