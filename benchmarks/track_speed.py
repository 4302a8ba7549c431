"""What the whole `voxcap track` command costs, in yardsticks. Run it on a quiet machine.

    python benchmarks/track_speed.py YARDSTICK_TAKE [TAKE...] [--runs 3] [--threads N]
    python benchmarks/track_speed.py YARDSTICK_TAKE --start-up TAKE [--sensors A,B,C]
    python benchmarks/track_speed.py YARDSTICK_TAKE --memory
    python benchmarks/track_speed.py YARDSTICK_TAKE --first-run

A yardstick is the time in which one thread of OpenCV decodes one frame of the first take. It is taken before and
after every run. A frame's cost is that of the whole take less that of its first frame alone, over the other frames.
Each figure is the median of the runs.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from voxcap import open_take

YARDSTICK_FRAMES = 20
LONGER = 10
# The command is started from a small process, so that it inherits no memory.
MEASURING = (
    "import os, subprocess, sys, time; start = time.perf_counter(); "
    "_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stderr=subprocess.DEVNULL).pid, 0); "
    "print(time.perf_counter() - start, usage.ru_maxrss / 1024); sys.exit(status != 0)"
)


def yardstick_s(take):
    times_s = []
    for images in zip(*(sorted((take.folder / name / "depth").iterdir()) for name in take.rig.names), strict=False):
        start_s = time.perf_counter()
        for image in images:
            cv2.imread(str(image), cv2.IMREAD_UNCHANGED)
        times_s.append(time.perf_counter() - start_s)
        if len(times_s) == YARDSTICK_FRAMES:
            break
    return np.median(times_s)


def tracked(yardstick, folder, *flags):
    """The command's seconds, its yardsticks, and its peak megabytes."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "voxcap", "track", folder, "-o", Path(scratch, "joints.jsonl"), *flags]
        before_s = yardstick_s(yardstick)
        seconds, peak_mb = map(float, subprocess.check_output([sys.executable, "-c", MEASURING, *command]).split())
    return np.array([seconds, 2 * seconds / (before_s + yardstick_s(yardstick)), peak_mb])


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


def frame_costs(yardstick, takes, runs, scratch):
    print("| Take | Frames | ms a frame | Yardsticks | Lowest to highest | Peak MB |\n|---|---|---|---|---|---|")
    for index, take in enumerate(takes):
        first = looped(take, scratch / str(index), 1)
        start_up = np.median([tracked(yardstick, first) for _ in range(runs)], axis=0)
        whole = np.array([tracked(yardstick, take.folder) for _ in range(runs)])
        seconds, yardsticks, _ = (whole - start_up).T / (len(take) - 1)
        cells = [take.folder.name, len(take), f"{1000 * np.median(seconds):.1f}", f"{np.median(yardsticks):.2f}"]
        cells += [f"{yardsticks.min():.2f} to {yardsticks.max():.2f}", f"{whole[:, 2].max():.0f}"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("yardstick", type=open_take, metavar="YARDSTICK_TAKE")
    parser.add_argument("takes", type=open_take, nargs="*", metavar="TAKE")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--threads", help="as VOXCAP_THREADS, and on so many cores")
    parser.add_argument("--start-up", type=Path, metavar="TAKE", help="a take of one frame")
    parser.add_argument("--sensors", metavar="A,B,C")
    parser.add_argument("--memory", action="store_true", help=f"also at {LONGER} times the length")
    parser.add_argument("--first-run", action="store_true", help="with no kernel compiled yet")
    args = parser.parse_args()
    if args.threads:
        os.environ["VOXCAP_THREADS"] = args.threads
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(args.threads)])
    yardstick = args.yardstick
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        one_frame = looped(yardstick, scratch / "one", 1)
        if args.first_run:
            os.environ["NUMBA_CACHE_DIR"] = str(scratch / "kernels")
        first = tracked(yardstick, one_frame)  # which also fills every cache
        print(f"A yardstick is {1000 * yardstick_s(yardstick):.1f} ms.")
        if args.first_run:
            print("The first run took {:.1f} s, or {:.0f} yardsticks.".format(*first))
        elif args.start_up:
            flags = ["--sensors", args.sensors] if args.sensors else []
            runs = [tracked(yardstick, args.start_up, *flags) for _ in range(args.runs)]
            print("Start-up took {:.2f} s, or {:.0f} yardsticks.".format(*np.median(runs, axis=0)))
        elif args.memory:
            for frames in (len(yardstick), LONGER * len(yardstick)):
                seconds, _, peak_mb = tracked(yardstick, looped(yardstick, scratch / str(frames), frames))
                print(f"{frames:,} frames took {seconds:.1f} s, and at most {peak_mb:.0f} MB.")
        else:
            frame_costs(yardstick, args.takes or [yardstick], args.runs, scratch)


if __name__ == "__main__":
    main()
