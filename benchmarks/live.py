"""The frames that `voxcap live` drops on replayed takes, and its latency.

    python benchmarks/live.py TAKE... --once [--model FILE] [--no-viewer]
    python benchmarks/live.py TAKE... [--minutes 10] [--model FILE] [--no-viewer]

With --once, each take is played once through `voxcap live --replay` in a new process. The viewer is served, and not
opened. Otherwise each plays to and fro with the viewer open in Chromium, while one sensor stops and returns.

`voxcap simulate` makes takes. A table compares them. Memory is read from /proc, so this needs Linux.
"""

import argparse
import contextlib
import json
import logging
import os
import re
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
from chromium import page_open

from voxcap.capture.live.replay import replay_sources
from voxcap.capture.source import SensorLostError, Source
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError, log
from voxcap.motion.formats.json_lines import encode_frame
from voxcap.workflows import live

OUTAGE = (0.4, 0.5)  # as shares of the run
MEMORY_SAMPLES = 10


class Unreliable(Source):
    """A sensor whose cable is out while `unplugged()`."""

    on_take_clock = True

    def __init__(self, source, unplugged):
        self.sensor, self.period_s, self._source, self._unplugged = source.sensor, source.period_s, source, unplugged

    def _check(self):
        if self._unplugged():
            raise SensorLostError(f"Sensor {self.sensor.name} is unplugged.")

    def start(self):
        self._check()
        self._source.start()

    def read(self, timeout_s):
        self._check()
        return self._source.read(timeout_s)

    def stop(self):
        self._source.stop()


class Run:
    """What the tracker was given and what it found: before, during and after the outage."""

    def __init__(self, seconds, sensors):
        self.seconds, self.sensors, self.start_s = seconds, sensors, None
        self.counts, self.memory_mb = Counter(), []

    def share(self):
        return 0.0 if self.start_s is None else (time.perf_counter() - self.start_s) / self.seconds

    def unplugged(self):
        return OUTAGE[0] <= self.share() < OUTAGE[1]

    def tracker_class(run):
        class Counting(live.Tracker):
            def update(self, frames):
                run.start_s = run.start_s or time.perf_counter()
                skeletons, share = super().update(frames), run.share()
                part = "before" if share < OUTAGE[0] else "during" if share < OUTAGE[1] else "after"
                run.counts[part] += 1
                run.counts[part, "whole"] += len(frames.depth) == run.sensors
                run.counts[part, "people"] += bool(skeletons)
                if share * MEMORY_SAMPLES >= len(run.memory_mb) + 0.9:
                    pages = int(Path("/proc/self/statm").read_text().split()[1])
                    run.memory_mb.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
                return skeletons

        return Counting


@contextlib.contextmanager
def browser_opening():
    """Opens the viewer as soon as it is served."""
    with contextlib.ExitStack() as pages:

        class Opened(live.PageServer):
            def __enter__(self):
                pages.enter_context(page_open(self.url))
                return super().__enter__()

        with mock.patch.object(live, "PageServer", Opened):
            yield


def cpu_ticks():
    """All CPU time so far, and the part that a virtual machine's host kept for others."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([sum(ticks), ticks[7]])


def measure(folder, args):
    """Print one take's figures, and return its row of the comparison."""
    take = open_take(folder)
    run = Run(60 * args.minutes, len(take.rig.sensors))
    sources = replay_sources(take, loop=True)
    sources[-1] = Unreliable(sources[-1], run.unplugged)
    ticks_before = cpu_ticks()
    with (
        contextlib.nullcontext() if args.no_viewer else browser_opening(),
        mock.patch.object(live, "Tracker", run.tracker_class()),
    ):
        report = live.track_live(
            sources,
            background=take.background(),
            model=args.model,
            viewer_port=None if args.no_viewer else 0,
            wait_for_page_s=180,
            on_frame=lambda frame, skeletons: encode_frame(frame.images.time_s, frame.number, skeletons),
            seconds=run.seconds,
        )

    rate = 1 / sources[0].period_s
    print(f"{folder.name}: {run.sensors} sensors at {rate:.0f} fps for {args.minutes:g} minutes")
    # The report sees only gaps between tracked frames, so it would miss a stall that lasts to the end.
    due = max(round(run.seconds * rate), report.tracked + report.dropped)
    dropped = due - report.tracked
    print(f"frames due      {due:,}")
    print(f"tracked         {report.tracked:,}")
    print(f"dropped         {dropped:,} ({dropped / due:.2%})")
    print("latency ms     ", ", ".join(f"p{p:g} {report.latency_ms(p):.1f}" for p in (50, 90, 99, 99.9, 100)))
    print("memory MB      ", " ".join(f"{size:.0f}" for size in run.memory_mb), "(each tenth of the run)")
    all_ticks, stolen_ticks = cpu_ticks() - ticks_before
    print(f"CPU stolen      {stolen_ticks / all_ticks:.1%}")
    for part in ("before", "during", "after"):
        whole, people = (run.counts[part, what] / max(1, run.counts[part]) for what in ("whole", "people"))
        print(
            f"{part + ' outage':<16}{run.counts[part]:,} frames, {whole:.1%} with all sensors, {people:.1%} with joints"
        )
    return row(folder, run.sensors, dropped / due, map(report.latency_ms, (50, 99)), stolen_ticks / all_ticks)


def measure_once(folder, args):
    """Print one take's figures from a cold start, and return its row of the comparison."""
    take = open_take(folder)
    command = [sys.executable, "-m", "voxcap", "live", "--replay", str(folder)]
    command += ["--no-viewer"] if args.no_viewer else ["--port", "0"]
    command += ["--model", args.model] if args.model else []
    ticks_before = cpu_ticks()
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    all_ticks, stolen_ticks = cpu_ticks() - ticks_before
    latency = re.search(r"half took under (\d+) ms and 99% under (\d+) ms", ended.stderr)
    if ended.returncode or latency is None:
        raise VoxcapError(f"`voxcap live` failed on {folder}:\n{ended.stderr}")
    frames = [json.loads(line) for line in ended.stdout.splitlines()]
    tracked = {frame["frame"] for frame in frames}
    dropped = len(take) - len(tracked)
    first_second = range(np.count_nonzero(take.times_s < take.times_s[0] + 1))
    with_people = [frame["frame"] for frame in frames if frame["people"]]
    sensors = len(take.rig.sensors)
    print(f"{folder.name}: {sensors} sensors, {len(take):,} frames, played once")
    print(f"dropped         {dropped:,} ({dropped / len(take):.2%})")
    print(f"in first second {len(set(first_second) - tracked)}")
    print(f"with joints     {len(with_people):,}" + (f", from frame {with_people[0]}" if with_people else ""))
    return row(folder, sensors, dropped / len(take), map(float, latency.groups()), stolen_ticks / all_ticks)


def row(folder, sensors, dropped_share, latencies_ms, stolen_share):
    latency = "".join(f"{each:>9.0f}" for each in latencies_ms)
    return f"{folder.name:<20}{sensors:>8}{dropped_share:>9.2%}{latency}{stolen_share:>12.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("takes", type=Path, nargs="+", metavar="TAKE")
    parser.add_argument("--minutes", type=float, default=10, help="for each take")
    parser.add_argument("--once", action="store_true", help="play each take once, from a cold start")
    parser.add_argument("--model")
    parser.add_argument("--no-viewer", action="store_true")
    args = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    log.setLevel(logging.INFO)
    try:
        for folder in args.takes:  # find a wrong path now, not after ten minutes
            open_take(folder)
        rows = [(measure_once if args.once else measure)(folder, args) for folder in args.takes]
    except VoxcapError as error:
        sys.exit(str(error))
    print(f"\n{'take':<20}{'sensors':>8}{'dropped':>9}{'p50 ms':>9}{'p99 ms':>9}{'CPU stolen':>12}", *rows, sep="\n")


if __name__ == "__main__":
    main()
