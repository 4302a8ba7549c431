"""Write BVH: centimetres, Y up, and a T-pose that faces +Z."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from voxcap.errors import log
from voxcap.files import replacing
from voxcap.motion import joints as j
from voxcap.motion.humanoid.euler import smooth_euler
from voxcap.motion.humanoid.fit import Humanoid, fit_humanoid, measured_rotations
from voxcap.motion.humanoid.gaps import complete_enough, report_gaps
from voxcap.motion.humanoid.rig import PARENT_OF
from voxcap.motion.rotations import WORLD_FROM_UP, from_quaternions, to_quaternions
from voxcap.motion.skeleton import Motion
from voxcap.motion.timeline import even_times, resampled

_FILE_FROM_WORLD = WORLD_FROM_UP["y"].T
_FLOOR_TOLERANCE_M = 0.06


def write_bvh_files(path: Path, motions: Sequence[Motion]) -> list[Path]:
    """One file a person. All start at the same instant and stand on the same floor, so they play together."""
    bodies = complete_enough(path, motions, "BVH")
    times_s, step_s = even_times(path, np.concatenate([motion.times_s for motion in bodies]))
    if lift_m := _lift_to_floor(bodies):
        log.info("%s: moved %.2f m %s to put the feet on the floor.", path, abs(lift_m), "up" if lift_m > 0 else "down")
    paths = [path if len(bodies) == 1 else path.with_stem(f"{path.stem}_person{each.person}") for each in bodies]
    with ExitStack() as all_or_none:
        for own_path, motion in zip(paths, bodies, strict=True):
            positions_m = resampled(motion.times_s, motion.positions_m, times_s, step_s) + np.array([0, 0, lift_m])
            report_gaps(str(own_path), positions_m)
            if (measured := measured_rotations(motion)) is not None:
                blended = resampled(motion.times_s, measured, times_s, step_s)
                measured = from_quaternions(to_quaternions(blended))  # a blend of rotations is not quite one
            _write(all_or_none.enter_context(replacing(own_path)), fit_humanoid(positions_m, measured, step_s), step_s)
    return paths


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


def _write(path: Path, rig: Humanoid, step_s: float) -> None:
    angles = {name: smooth_euler(_FILE_FROM_WORLD @ rig.rotations[name] @ _FILE_FROM_WORLD.T) for name in PARENT_OF}
    values = np.hstack(
        [100 * rig.translations_m["Hips"] @ _FILE_FROM_WORLD.T, *(degrees for _, degrees in angles.values())]
    )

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
