"""Time and peak memory of a training run at one and ten times the data.

python benchmarks/training_scale.py [FRAMES]
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil


def train(frames):
    """Seconds, and the peak megabytes of the command and its workers together."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "voxcap", "train", "--simulate", str(frames), "--preset", "quick"]
        start, peak = time.perf_counter(), 0
        run = psutil.Popen([*command, "-o", Path(scratch) / "a.model"], stderr=subprocess.DEVNULL)
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in (run, *run.children(recursive=True))))
            time.sleep(0.2)
        if run.returncode:
            sys.exit(f"training on {frames} frames failed")
        return time.perf_counter() - start, peak / 2**20


if __name__ == "__main__":
    base = int(sys.argv[1]) if len(sys.argv) > 1 else 256
    train(8)  # compiles the kernels
    print("| Frames | Seconds | Peak memory (MB) |\n|---|---|---|")
    for count in (base, 10 * base):
        print("| {:,} | {:.0f} | {:,.0f} |".format(count, *train(count)), flush=True)
