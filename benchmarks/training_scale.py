"""Time and peak memory of a training run at one and ten times the data.

    python benchmarks/training_scale.py FRAMES [options of `voxcap train`]

With `-o MODEL`, the larger run's model is kept.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil


def train(frames, options):
    """Seconds, and the peak megabytes of the command and its workers together."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "voxcap", "train", "--simulate", str(frames), "--work", scratch]
        start, peak = time.perf_counter(), 0
        run = psutil.Popen([*command, "-o", Path(scratch) / "a.model", *options], stdout=subprocess.DEVNULL)
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in (run, *run.children(recursive=True))))
            time.sleep(0.2)
        if run.returncode:
            sys.exit(f"training on {frames} frames failed")
        return time.perf_counter() - start, peak / 1e6


if __name__ == "__main__":
    if len(sys.argv) < 2 or not sys.argv[1].isdecimal():
        sys.exit(__doc__)
    train(8, [])  # compiles the kernels
    print("| Frames | Seconds | Peak memory (MB) |\n|---|---|---|")
    for count in (int(sys.argv[1]), 10 * int(sys.argv[1])):
        print("| {:,} | {:.0f} | {:,.0f} |".format(count, *train(count, sys.argv[2:])), flush=True)
