"""Gait events, measures and angles against gait labs' own, from the same markers.

usage: VOXCAP_DATA=DIR python benchmarks/gait_against_labs.py [--skin-only | --joints-only]

It takes every C3D file in DIR/files/gait and DIR/files/patients. Angles are in the lab convention, from the markers and
the lab's joint centres. With --skin-only those centres are dropped, so that Voxcap finds its own. With --joints-only
the markers are dropped, as in a joint table.
"""

import logging
import re
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import c3d
import numpy as np
from outside_data import outside_data

import voxcap
from voxcap.motion.io import read_markers
from voxcap.motion.writing import write_markers

LAB_ANGLES = {
    "pelvis_tilt": ("PelvisAngles", 0),
    "knee_flexion": ("KneeAngles", 0),
    "hip_flexion": ("HipAngles", 0),
    "hip_adduction": ("HipAngles", 1),
    "hip_rotation": ("HipAngles", 2),
    "knee_varus": ("KneeAngles", 1),
    "ankle_dorsiflexion": ("AnkleAngles", 0),
    "foot_progression": ("FootProgressAngles", 2),
}
SKIN_MARKERS = r"(.*:)?([LR](ASI|PSI|THI|KNE|KNM|TIB|ANK|MED|HEE|TOE|SHO)|SACR|C7|CLAV)"


def from_skin_markers(path):
    markers = read_markers(path)
    kept = [index for index, name in enumerate(markers.names) if re.fullmatch(SKIN_MARKERS, name)]
    skin = replace(markers, names=[markers.names[index] for index in kept], positions_m=markers.positions_m[:, kept])
    with tempfile.TemporaryDirectory() as scratch:
        (motion,) = voxcap.read_motion(write_markers(Path(scratch, path.name), skin)[0])
    return replace(motion, times_s=markers.times_s)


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


def compare(path, flags):
    points, events, measures = labs_answers(path)
    motion = from_skin_markers(path) if "--skin-only" in flags else voxcap.read_motion(path)[0]
    if "--joints-only" in flags:
        motion = replace(motion, landmarks=None)
    gait = voxcap.measure_gait(motion)
    degrees = voxcap.joint_angles(motion, convention="lab").degrees
    errors_ms = 1000 * np.array(
        [min(abs(e.time_s - time_s) for e in gait.events if [e.side, e.kind] == what) for time_s, *what in events]
    )
    print(f"\n{path.name}")
    print(f"  events: {(errors_ms <= 50).sum()} of {len(events)} within 50 ms, median {np.median(errors_ms):.0f} ms")
    for name, (label, column) in LAB_ANGLES.items():
        ours = [degrees.get(f"{side}_{name}", degrees.get(name)) for side in ("left", "right")]
        errors = np.array(ours) - [points[side + label.lower()][:, column] for side in "lr"]
        if np.isnan(errors).all():
            continue
        offsets = np.nanmean(errors, axis=1, keepdims=True)
        rms, rest = (np.sqrt(np.nanmean(each**2)) for each in (errors, errors - offsets))
        print(f"  {name}: RMS {rms:.1f}; offsets {offsets[0, 0]:+.1f}, {offsets[1, 0]:+.1f}; without them {rest:.1f}")
    print(f"  double support: {gait.summary()['double_support_percent']}%")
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
    for folder in ("gait", "patients"):
        paths = sorted(outside_data(f"files/{folder}").glob("*.c3d"))
        all_ms = np.concatenate([compare(path, sys.argv) for path in paths])
        within = f"{(all_ms <= 50).sum()} of {len(all_ms)} within 50 ms"
        print(f"\nAll in {folder}: {within}, median {np.median(all_ms):.0f} ms")
