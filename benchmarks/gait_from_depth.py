"""Gait measures from depth, against the same measures of the true joints.

usage: python benchmarks/gait_from_depth.py [TAKE ...]

Each take needs a reference.csv of one person who walks. With no takes, three walks are simulated.
"""

import sys
import tempfile
from itertools import chain
from pathlib import Path

import numpy as np

import voxcap
from voxcap.simulation.takes import Scene, SimulatedTake

SIMULATED = ("treadmill", "shuffle", "walking-frame")


def row(folder):
    (truth,) = voxcap.read_motion(folder / "reference.csv")
    motions = voxcap.motions_from(chain.from_iterable(voxcap.track_take(voxcap.open_take(folder))))
    if not motions:
        return "nobody was found"
    try:
        ours, true = voxcap.measure_gait(max(motions, key=len)), voxcap.measure_gait(truth)
    except voxcap.VoxcapError as error:
        return str(error)
    speed, cadence, left, right, steps = zip(*map(measures, (ours, true)), strict=True)
    cells = [
        f"{theirs:.{digits}f} ({own - theirs:+.{digits}f})"
        for (own, theirs), digits in ((speed, 3), (cadence, 1), (left, 1), (right, 1))
    ]
    angles = voxcap.score_motion(motions, [truth])["angles"]
    knees = np.array([angles[f"{side}_knee_flexion"]["rms_deg"] for side in ("left", "right")], float)
    return " | ".join([*cells, f"{steps[0]} of {steps[1]}", f"{np.sqrt(np.mean(knees**2)):.1f}"])


def measures(gait):
    left_cm, right_cm = (100 * side["step_length_m"] for side in (gait.left, gait.right))
    return gait.speed_m_s, gait.cadence_per_min, left_cm.mean(), right_cm.mean(), len(left_cm) + len(right_cm)


if __name__ == "__main__":
    folders = list(map(Path, sys.argv[1:]))
    if not all((folder / "reference.csv").exists() for folder in folders):
        sys.exit(__doc__)
    print(
        "| True value (error) | Speed, m/s | Cadence, /min | Left step, cm | Right step, cm | Steps | Knee RMS, deg |"
    )
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for seed, activity in enumerate(() if folders else SIMULATED, 9000):
            scene = Scene(activity=activity, frames=120, build="adult", outfit="trousers", irregular=True, seed=seed)
            folders.append(Path(scratch, activity))
            SimulatedTake(scene).write(folders[-1])
        for folder in folders:
            print(f"| {folder.name} | {row(folder)} |", flush=True)
