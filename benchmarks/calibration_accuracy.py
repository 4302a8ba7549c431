"""Calibration's accuracy: python benchmarks/calibration_accuracy.py [videos] [board] [person] [refine] [warning]

All but `videos` run on the simulator. Two variables add outside data:

VOXCAP_DATA  a folder with `files/charuco/`, for `videos`: one video a camera, with the camera_array.toml and
             charuco.toml of a session calibrated by caliscope (github.com/mprib/caliscope). Its `real/` may hold
             calibrated takes of real people, one a folder, for `refine` and `warning`.
VOXCAP_EXAM  a folder of any other calibrated takes, for `person`, `refine` and `warning`.
"""

import itertools
import os
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from voxcap.calibration.board.pattern import Board
from voxcap.calibration.depth.agreement import disagreeing_sensor
from voxcap.calibration.depth.refine import refine_rig
from voxcap.calibration.poses import fit_pose, invert, make_pose, pose_errors, poses_of, transform, with_poses
from voxcap.calibration.rig import read_rig, write_rig
from voxcap.capture.takes.calibration_frames import read_scenes
from voxcap.capture.takes.take import open_take
from voxcap.simulation.board import held_boards
from voxcap.simulation.board_takes import write_board_take, write_person_take
from voxcap.simulation.sensors import random_rig
from voxcap.workflows.calibrate import calibrate

RINGS = list(itertools.product((3, 4), ("tof", "stereo")))
SIMULATED_FRAMES = 24


def takes_in(variable, *inside):
    folder = Path(os.environ.get(variable, "unset"), *inside)
    return sorted(path.parent for path in folder.glob("*/rig.json"))


def simulated_takes(rings):
    """Each with its true rig, in a folder that lasts until the next is asked for."""
    for seed, (count, kind) in enumerate(rings, 300):
        rng = np.random.default_rng(seed)
        rig = random_rig(count, kind, rng)
        with tempfile.TemporaryDirectory() as parent:
            write_person_take(folder := Path(parent, f"{kind}{count}"), rig, kind, SIMULATED_FRAMES, rng)
            write_rig(folder / "rig.json", rig)
            yield folder


def calibrated(method, take, board=None):
    return poses_of(calibrate(take, method, board=board).rig)


def report(label, found, true):
    metres, degrees = pose_errors(found, true)
    height_mm = 1000 * abs(found - true)[:, 2, 3].max()
    print(f"{label:<24}worst sensor {1000 * metres.max():5.1f} mm {degrees.max():5.2f} deg, height {height_mm:4.1f} mm")


def knocked(pose, rng):
    """Turned by 2 degrees and shifted by 4 cm, in random directions."""
    axis, way = (vector / np.linalg.norm(vector) for vector in rng.normal(size=(2, 3)))
    return make_pose(Rotation.from_rotvec(np.radians(2) * axis).as_matrix() @ pose[:3, :3], pose[:3, 3] + 0.04 * way)


def videos():
    folder = Path(os.environ.get("VOXCAP_DATA", "unset"), "files", "charuco")
    if not (folder / "camera_array.toml").exists():
        print("videos: skipped. It needs a caliscope session in files/charuco/ under VOXCAP_DATA; see this file's top.")
        return
    cameras = tomllib.loads((folder / "camera_array.toml").read_text())["cameras"].values()
    theirs = [-np.array(camera["translation"]) @ camera["rotation"] for camera in cameras]
    errors = pdist(calibrated("board", folder)[:, :3, 3]) / pdist(theirs) - 1
    print("real videos, distances against caliscope's:", " ".join(f"{error:+.1%}" for error in errors))


def board():
    printed = Board(square_m=0.126)
    for seed, (count, kind) in enumerate(RINGS, 100):
        rng = np.random.default_rng(seed)
        rig = random_rig(count, kind, rng)
        with tempfile.TemporaryDirectory() as folder:
            write_board_take(Path(folder), rig, kind, printed, held_boards(rig, printed, 10, rng), rng)
            report(f"board, {count} {kind}", calibrated("board", folder, Board(square_m=0.126)), poses_of(rig))


def person():
    for seed, (count, kind) in enumerate(RINGS * 2, 200):
        rng = np.random.default_rng(seed)
        rig = random_rig(count, kind, rng)
        with tempfile.TemporaryDirectory() as folder:
            write_person_take(Path(folder), rig, kind, 30, rng)
            report(f"person, {count} {kind}", calibrated("person", folder), poses_of(rig))
    for take in takes_in("VOXCAP_EXAM"):
        report(f"person, {take.name}", calibrated("person", take), poses_of(read_rig(take / "rig.json")))


def refine():
    print("refine, every sensor but the first knocked; mm at the body, mean (worst sensor) over 3 trials")
    print(f"{'':<10}{'gap before':>14}{'gap after':>14}{'from own rig':>14}{'first held':>14}  own rig's gap, refined")
    rng = np.random.default_rng(0)
    for folder in itertools.chain(
        takes_in("VOXCAP_DATA", "real"), takes_in("VOXCAP_EXAM")[:2], simulated_takes(RINGS[:2])
    ):
        take = open_take(folder)
        scenes, own, trials = read_scenes(take), poses_of(take.rig), []
        bodies = [next(iter(scene.people_m.values()))[::10] for scene in scenes]
        wanted = list(map(transform, own, bodies))
        for _ in range(3):
            result = refine_rig(with_poses(take.rig, [own[0], *(knocked(pose, rng) for pose in own[1:])]), scenes)
            found = poses_of(result.rig)
            placed = list(map(transform, found, bodies))
            apart = [
                [np.linalg.norm(transform(world, a) - b, axis=1).mean() for a, b in zip(placed, wanted, strict=True)]
                for world in (fit_pose(np.vstack(placed), np.vstack(wanted)), own[0] @ invert(found[0]))
            ]
            trials.append([list(result.residuals_before_m.values()), list(result.residuals_m.values()), *apart])
        cells = [f"{np.nanmean(mm):.1f} ({np.nanmax(mm):.1f})" for mm in 1000 * np.swapaxes(trials, 0, 1)]
        same = refine_rig(take.rig, scenes)
        before, after = (1000 * np.mean(list(gaps.values())) for gaps in (same.residuals_before_m, same.residuals_m))
        change = "untouched" if np.array_equal(poses_of(same.rig), own) else f"{after:.1f}"
        print(f"{folder.name:<10}{''.join(f'{cell:>14}' for cell in cells)}  {before:.1f}, {change}")


def warning():
    print("knock warning, from one frame")
    print(
        f"{'':<20}{'cases':>6}{'false':>6}{'named':>6}{'wrong':>6}{'missed':>7}{'of them over 5 cm':>19}{'CPU ms':>8}"
    )
    rng = np.random.default_rng(0)
    simulated = simulated_takes(itertools.product((3, 4), ("tof", "stereo", "rippled")))
    for folder in itertools.chain(takes_in("VOXCAP_DATA", "real"), takes_in("VOXCAP_EXAM"), simulated):
        take = open_take(folder)
        scenes, everyone = read_scenes(take), range(len(take.rig.sensors))
        frames = [n for n in scenes[0].people_m if all(n in scene.people_m for scene in scenes)]
        groups = {"": [(frame, everyone) for frame in frames] * max(1, 24 // len(frames))}
        if len(everyone) > 4:
            groups[f", 3 of {len(everyone)}"] = [(frames[0], three) for three in itertools.combinations(everyone, 3)]
        for label, cases in groups.items():
            counts, seconds = np.zeros(5, int), []
            for frame, chosen in cases:
                rig = take.rig.select([take.rig.names[index] for index in chosen])
                clouds = [rng.permutation(scenes[index].people_m[frame])[:3000] for index in chosen]
                good, victim = poses_of(rig), rng.integers(len(chosen))
                bad, answers = good.copy(), []
                bad[victim] = knocked(good[victim], rng)
                for poses in (good, bad):
                    points = dict(zip(rig.names, map(transform, poses, clouds), strict=True))
                    start = time.process_time()
                    answers.append(disagreeing_sensor(with_poses(rig, poses), points))
                    seconds.append(time.process_time() - start)
                moved = transform(bad[victim], clouds[victim]) - transform(good[victim], clouds[victim])
                missed, large = answers[1] is None, np.linalg.norm(moved, axis=1).mean() > 0.05
                named = not missed and answers[1][0] == rig.names[victim]
                counts += [answers[0] is not None, named, not (named or missed), missed, missed and large]
            cells = "".join(f"{count:>{width}}" for count, width in zip(counts, (6, 6, 6, 7, 19), strict=True))
            print(f"{folder.name + label:<20}{len(cases):>6}{cells}{1000 * np.median(seconds[::2]):>8.1f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (videos, board, person, refine, warning)}
    if unknown := set(sys.argv[1:]) - set(parts):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()
