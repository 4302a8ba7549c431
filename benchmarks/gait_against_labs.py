"""Gait events, measures and angles against a gait lab's own, from the same markers.

usage: VOXCAP_DATA=DIR python benchmarks/gait_against_labs.py          (every C3D file in DIR/files/gait)

Each file is first made a joint table, so that nothing of the lab's answers is left in it but its joint centres.
"""

import logging
import tempfile
import warnings
from pathlib import Path

import c3d
import numpy as np
from outside_data import outside_data

import voxcap

LAB_ANGLES = {
    "knee_flexion": ("KneeAngles", 0),
    "hip_flexion": ("HipAngles", 0),
    "hip_adduction": ("HipAngles", 1),
    "ankle_dorsiflexion": ("AnkleAngles", 0),
    "foot_progression": ("FootProgressAngles", 2),
}


def labs_answers(path):
    """Its points (F, 3) by name, its (time, side, kind) events, and its measures by (name, side)."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        reader = c3d.Reader(file)
        frames = np.array([np.where(p[:, 3:4] < 0, np.nan, p[:, :3]) for _, p, _ in reader.read_frames()])

    def words(name):
        return [word.strip().lower() for word in reader.get(name).string_array] if reader.get(name) else []

    def numbers(name):
        return np.frombuffer(reader.get(name).bytes if reader.get(name) else b"", np.float32).astype(float)

    points = dict(zip(words("POINT:LABELS"), frames.swapaxes(0, 1), strict=False))
    times_s = numbers("EVENT:TIMES").reshape(-1, 2) @ [60, 1]
    events = zip(times_s, words("EVENT:CONTEXTS"), words("EVENT:LABELS"), strict=True)
    names = zip(words("ANALYSIS:NAMES"), words("ANALYSIS:CONTEXTS"), strict=True)
    foot_events = [(time_s, side, label[5:]) for time_s, side, label in events if label in ("foot strike", "foot off")]
    return points, foot_events, dict(zip(names, numbers("ANALYSIS:VALUES"), strict=True))


def compare(path):
    points, events, measures = labs_answers(path)
    with tempfile.TemporaryDirectory() as folder:
        voxcap.write_motion(table := Path(folder, "joints.csv"), voxcap.read_motion(path))
        (motion,) = voxcap.read_motion(table)
    gait, degrees = voxcap.measure_gait(motion), voxcap.joint_angles(motion).degrees
    errors_ms = 1000 * np.array(
        [min(abs(e.time_s - time_s) for e in gait.events if [e.side, e.kind] == what) for time_s, *what in events]
    )
    print(f"\n{path.name}")
    print(f"  events: {(errors_ms <= 50).sum()} of {len(events)} within 50 ms, median {np.median(errors_ms):.0f} ms")
    for name, (label, column) in LAB_ANGLES.items():
        errors = np.array([degrees[f"{s}_{name}"] - points[s[0] + label.lower()][:, column] for s in ("left", "right")])
        offsets = np.nanmean(errors, axis=1, keepdims=True)
        rms, rest = (np.sqrt(np.nanmean(each**2)) for each in (errors, errors - offsets))
        print(f"  {name}: RMS {rms:.1f}; offsets {offsets[0, 0]:+.1f}, {offsets[1, 0]:+.1f}; without them {rest:.1f}")
    for name, sides, ours in (
        ("walking speed", ("left", "right"), gait.speed_m_s),
        ("cadence", ("left", "right"), gait.cadence_per_min),
        ("step length", ("left",), gait.left["step_length_m"].mean()),
        ("step length", ("right",), gait.right["step_length_m"].mean()),
    ):
        if all((name, side) in measures for side in sides):
            theirs = np.mean([measures[name, side] for side in sides])
            print(f"  {name}, {' and '.join(sides)}: {ours:.3f} against {theirs:.3f} ({ours / theirs - 1:+.1%})")
    return errors_ms


if __name__ == "__main__":
    logging.getLogger("voxcap").setLevel(logging.ERROR)
    all_ms = np.concatenate([compare(path) for path in sorted(outside_data("files/gait").glob("*.c3d"))])
    print(f"\nAll events: {(all_ms <= 50).sum()} of {len(all_ms)} within 50 ms, median {np.median(all_ms):.0f} ms")
