"""How fast tracking is. Run it on a quiet machine.

    python benchmarks/speed.py [--take TAKE] [stages] [command] [scaling] [room] [peers] [--mediapipe-python PYTHON]

Without a take, it simulates one.
`peers` needs the `refine` extra. MediaPipe 0.10.14 bundles its pose model but wants its own environment.
"""

import argparse
import functools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
import speed_peers

from voxcap import Tracker, open_take
from voxcap.fusion.foreground import Foreground
from voxcap.simulation.takes import Scene, SimulatedTake
from voxcap.tracking import frame, tracker
from voxcap.tracking.detect.search import Search
from voxcap.tracking.learning import LearningSchedule
from voxcap.tracking.rescue.checks import Checks
from voxcap.tracking.track import Track

# No stage calls another, so they add up.
STAGES = {
    "foreground": [(Foreground, "views")],
    "surface points and normals": [(frame, "observe")],
    "fitting the pose": [(Track, "fit")],
    "checks and rescues": [(Checks, "run")],
    "learning the body": [(LearningSchedule, "learn")],
    "finding people": [(Search, "people_in")],
    "smoothing and planting feet": [(tracker.LiveOutput, "update")],
}


def ready_tracker(rig, background):
    live = Tracker(rig, background=background)
    live.warm_up()
    return live


def frame_times_ms(live, frame_sets):
    times_ms = []
    for frames in frame_sets:
        start = time.perf_counter()
        live.update(frames)
        times_ms.append(1000 * (time.perf_counter() - start))
    return np.array(times_ms)


def stages(take):
    frame_sets, spent_s, originals = list(take), defaultdict(float), []

    def timed(function, stage):
        @functools.wraps(function)
        def wrapper(*args, **kwargs):
            start = time.perf_counter()
            result = function(*args, **kwargs)
            spent_s[stage] += time.perf_counter() - start
            return result

        return wrapper

    live = ready_tracker(take.rig, take.background())
    for stage, places in STAGES.items():
        for owner, name in places:
            originals.append((owner, name, getattr(owner, name)))
            setattr(owner, name, timed(getattr(owner, name), stage))
    times_ms = frame_times_ms(live, frame_sets)
    for original in originals:
        setattr(*original)
    spent_s["the rest"] = times_ms.sum() / 1000 - sum(spent_s.values())
    print("\n| Stage | ms a frame |\n|---|---|")
    for stage in [*STAGES, "the rest"]:
        print(f"| {stage} | {1000 * spent_s[stage] / len(take):.2f} |")
    print(f"| **all** | **{times_ms.mean():.2f}** |")
    print(f"Median {np.median(times_ms):.1f} ms, first frame {times_ms[0]:.0f}, slowest other {times_ms[1:].max():.0f}")
    print(f"Decoding by OpenCV on one thread: {decoding_ms(take):.1f} ms")


def looped(take, folder, frames):
    """A take of any length, made of links to this one's images played forwards and backwards."""
    for name in take.rig.names:
        (folder / name / "depth").mkdir(parents=True)
        if (take.folder / name / "background").is_dir():
            (folder / name / "background").symlink_to((take.folder / name / "background").resolve())
        images = sorted((take.folder / name / "depth").resolve().iterdir())
        images += images[-2:0:-1]
        for index in range(frames):
            (folder / name / "depth" / f"{33333 * index:012d}.png").symlink_to(images[index % len(images)])
    shutil.copy(take.folder / "rig.json", folder)
    return folder


def run_measured(*arguments):
    """Seconds and peak megabytes of a command, started from a small process so that it inherits no memory."""
    script = (
        "import os, subprocess, sys, time; start = time.perf_counter(); "
        "_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stderr=subprocess.DEVNULL).pid, 0); "
        "print(time.perf_counter() - start, usage.ru_maxrss / 1024); sys.exit(status != 0)"
    )
    command = [sys.executable, "-c", script, sys.executable, "-m", "voxcap", *map(os.fspath, arguments)]
    return tuple(map(float, subprocess.check_output(command).split()))


def decoding_ms(take):
    files = [file for name in take.rig.names for file in (take.folder / name / "depth").iterdir()]
    start = time.perf_counter()
    for file in files:
        cv2.imread(str(file), cv2.IMREAD_UNCHANGED)
    return 1000 * (time.perf_counter() - start) / len(take)


def command(take):
    with tempfile.TemporaryDirectory() as scratch:
        folders = [looped(take, Path(scratch) / str(frames), frames) for frames in (1, len(take), 10 * len(take))]
        before_ms = decoding_ms(take)
        runs = [run_measured("track", folder, "-o", folder / "joints.csv") for folder in folders[:1] + folders]
    _, (first_s, _), (short_s, short_mb), (long_s, long_mb) = runs
    frame_ms, decode_ms = 1000 * (long_s - short_s) / (9 * len(take)), (before_ms + decoding_ms(take)) / 2
    print(f"\nWarm start, whole command on one frame: {first_s:.2f} s")
    print(f"Whole command: {frame_ms:.1f} ms a frame, {frame_ms / decode_ms:.2f} times decoding's {decode_ms:.1f} ms")
    print(f"Peak memory: {short_mb:.0f} MB for {len(take)} frames, {long_mb:.0f} MB for {10 * len(take)}")


def scaling(_):
    print("\n| Sensors | 1 person | 2 people | 4 people |\n|---|---|---|---|")
    for sensors in (3, 4, 8):
        cells = []
        for count in (1, 2, 4):
            take = SimulatedTake(
                Scene(frames=60, people=count, sensors=sensors, postures=("standing", "reaching"), seed=2)
            )
            mean_ms = frame_times_ms(ready_tracker(take.rig, take.background), [frames for frames, _ in take])[
                1:
            ].mean()
            cells.append(f"{mean_ms:.1f} ms ({1000 / mean_ms:.0f} fps)")
        print(f"| {sensors} | {' | '.join(cells)} |", flush=True)


def room(_):
    """One frame of a furnished room with walls in view, a dark floor, and no empty-room frames."""
    times_s = []
    for seed in range(5):
        scene = Scene(frames=1, sensors=10, furniture=3, cramped=True, dark_floor=True, foreground="none", seed=seed)
        take = SimulatedTake(scene)
        frames, _ = take.shot(0)
        ready_tracker(take.rig, None)
        start = time.perf_counter()
        found = Tracker(take.rig).update(frames)
        times_s.append(f"{time.perf_counter() - start:.2f} s ({len(found)} found)")
    print("\nA single frame of one person in a raw 10-sensor room:", ", ".join(times_s))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--take", type=Path)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--mediapipe-python")
    args = parser.parse_args()
    peers = functools.partial(speed_peers.compare, mediapipe_python=args.mediapipe_python)
    parts = {"stages": stages, "command": command, "scaling": scaling, "room": room, "peers": peers}
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as scratch:
        if not args.take:
            SimulatedTake(Scene(seed=2)).write(Path(scratch) / "take")
        for name in args.parts or parts:
            parts[name](open_take(args.take or Path(scratch) / "take"))


if __name__ == "__main__":
    main()
