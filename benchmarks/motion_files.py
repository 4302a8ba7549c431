"""The figures of docs/motion-files.md: BVH round trips, checked by pybvh, and joint centres from markers.

    pip install ".[benchmark]"
    python benchmarks/motion_files.py [MOTION_FILE...] [--markers FOLDER]

The round trips are of simulated movements, and of any motion files given. The joint centres need four public files in
FOLDER; without --markers, the script says where to get them.
"""

import argparse
import logging
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.errors import VoxcapError, import_extra
from voxcap.motion.formats.bvh_file import parse_bvh
from voxcap.motion.humanoid.rig import JOINT_OF
from voxcap.motion.io import read_markers, read_motion, read_person
from voxcap.motion.joints import JOINT_INDEX
from voxcap.motion.rotations import WORLD_FROM_UP
from voxcap.motion.writing import write_markers, write_motion

SIMULATED = {
    "Walking": ["--activity", "walk"],
    "Upright postures": [],
    "On the floor": ["--postures", "kneeling", "crawling", "on the back", "on the side"],
}
# Each marker file's GitHub repository, and its path there.
SOURCES = {
    "vicon_pig_static.c3d": "cadop/pyCGM SampleData/ROM/Sample_Static.c3d",
    "vicon_pig_movement.c3d": "cadop/pyCGM SampleData/Test_Files/Movement_trial.c3d",
    "qualisys.c3d": "pyomeca/ezc3d test/c3dFiles/Qualisys.c3d",
    "opensim_rajagopal_walk.trc": "opensim-org/opensim-models Pipelines/Rajagopal/ExpData/motion_capture_walk.trc",
}
# A file, the points to hide from it, what those points give, and the joints to compare.
HIDDEN = [
    ("vicon_pig_static.c3d", "^.(FE|TI|HU|RA|CL)[OP]", "Plug-in-Gait's centres", "shoulder elbow wrist hip knee ankle"),
    (
        "vicon_pig_movement.c3d",
        "^.(FE|TI|HU|RA|CL)[OP]",
        "Plug-in-Gait's centres",
        "shoulder elbow wrist hip knee ankle",
    ),
    ("qualisys.c3d", "FME|TAM|HME", "inner and outer markers", "elbow knee ankle"),
    ("opensim_rajagopal_walk.trc", "Knee|Ankle", "knee and ankle markers", "knee ankle"),
]


def round_trip(motion, scratch):
    """Errors in mm through pybvh and through Voxcap, and how far an Euler angle's step ever exceeds its bone's."""
    [path] = write_motion(scratch / "take.bvh", [motion])
    pybvh = import_extra("pybvh", "benchmark")
    theirs, ours, rows = pybvh.read_bvh_file(path), parse_bvh(path), motion.frames - motion.frames[0]
    columns = [theirs.joint_names.index(name) for name in sorted(JOINT_OF, key=JOINT_OF.get)]
    found = (theirs.joint_positions()[:, columns] @ WORLD_FROM_UP["y"].T / 100, read_person(path).positions_m)
    errors_mm = [1000 * np.linalg.norm(each[rows] - motion.positions_m, axis=-1).ravel() for each in found]
    excess_deg = 0.0
    for bone, channels in enumerate(ours.channels):
        angles = ours.values[:, 3 * bone + 3 : 3 * bone + 6]
        turns = Rotation.from_euler("".join(name[0] for name in channels[-3:]).upper(), angles, degrees=True)
        steps_deg = np.degrees((turns[:-1].inv() * turns[1:]).magnitude())
        excess_deg = max(excess_deg, (np.abs(np.diff(angles, axis=0)).max(1) - steps_deg).max())
    return *errors_mm, excess_deg


def print_round_trips(groups, scratch):
    print("| Joints | Mean, pybvh | Mean, Voxcap | Worst joint | Largest jump |\n|---|---|---|---|---|")
    for name, paths in groups.items():
        motions = [motion for path in paths for motion in read_motion(path)]
        theirs, ours, excess = zip(*(round_trip(motion, scratch) for motion in motions), strict=True)
        theirs, ours = np.concatenate(theirs), np.concatenate(ours)
        means = f"{np.nanmean(theirs):.1f} mm | {np.nanmean(ours):.1f} mm"
        print(f"| {name} | {means} | {np.nanmax(theirs):.0f} mm | {max(excess):.0f}° |")


def print_centres(folder, scratch):
    print("\n| File | Against | Mean distance in mm |\n|---|---|---|")
    for name, pattern, against, joints in HIDDEN:
        markers = read_markers(folder / name)
        kept = [index for index, label in enumerate(markers.names) if not re.search(pattern, label)]
        fewer = replace(markers, names=[markers.names[k] for k in kept], positions_m=markers.positions_m[:, kept])
        estimate = read_person(write_markers(scratch / "fewer.c3d", fewer)[0])
        errors_mm = 1000 * np.linalg.norm(estimate.positions_m - read_person(folder / name).positions_m, axis=-1)
        both = {joint: [JOINT_INDEX[f"{side}_{joint}"] for side in ("left", "right")] for joint in joints.split()}
        cells = ", ".join(f"{joint} {np.nanmean(errors_mm[:, columns]):.0f}" for joint, columns in both.items())
        print(f"| `{name}` | {against} | {cells} |")


def simulated(scratch):
    for seed, (name, options) in enumerate(SIMULATED.items()):
        command = [sys.executable, "-m", "voxcap", "simulate", "--frames", "90", "--seed", str(seed), *options]
        subprocess.run([*command, "-o", scratch / name], check=True)
        yield f"{name} (simulated)", [scratch / name / "reference.csv"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path, metavar="MOTION_FILE")
    parser.add_argument("--markers", type=Path, metavar="FOLDER")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        groups = dict(simulated(scratch := Path(folder)))
        for path in args.files:
            groups.setdefault(f"The {path.suffix} files", []).append(path)
        print_round_trips(groups, scratch)
        if missing := [name for name in SOURCES if not (args.markers and (args.markers / name).is_file())]:
            print("\nFor the joint centres, save these from GitHub in one folder, and give it as --markers:")
            print(*(f"  {SOURCES[name]} as {name}" for name in missing), sep="\n")
        else:
            print_centres(args.markers, scratch)


if __name__ == "__main__":
    try:
        main()
    except VoxcapError as error:
        sys.exit(str(error))
