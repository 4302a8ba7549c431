"""Frames that live tracking drops while the studio records, with its Capture page open and with no page.

    python benchmarks/studio.py TAKE [--seconds 20] [--rounds 3]

The two take turns, so that other work on the computer weighs on both alike.
"""

import argparse
import contextlib
import os
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest import mock

from chromium import page_open

from voxcap.studio.app import Studio
from voxcap.studio.routes import studio_server
from voxcap.viewer.live_feed import LiveFeed
from voxcap.workflows.sensors import SensorChoice

SETTLING_S = 2.0
PATIENCE_S = 300.0


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline_s:
            raise SystemExit("The studio or Chromium did not get ready.")
        time.sleep(0.1)


def record(studio, seconds, asked):
    """Frames due, frames tracked and frames sent to a page, during one take."""
    station = studio.station
    station.record("Benchmark")
    time.sleep(SETTLING_S)
    report = station.session.feed.report
    tracked_before = report.tracked
    asked_before = asked.call_count
    start_s = time.perf_counter()
    time.sleep(seconds)
    due = (time.perf_counter() - start_s) / station.session.streams.sources[0].period_s
    counts = Counter(due=due, tracked=report.tracked - tracked_before, sent=asked.call_count - asked_before)
    station.stop()
    wait_until(lambda: station.activity is None)
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("take", type=Path)
    parser.add_argument("--seconds", type=float, default=20, help="of each take")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    totals = {"no page": Counter(), "page open": Counter()}
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(Studio, "track"),  # tracking each take afterwards would only make this slower to run
        mock.patch.object(LiveFeed, "newest", autospec=True, side_effect=LiveFeed.newest) as asked,
        Studio(Path(folder), SensorChoice(replay=args.take)) as studio,
        studio_server(studio, 0) as server,
    ):
        wait_until(lambda: studio.station.session and studio.station.session.is_ready)
        for _ in range(args.rounds):
            for name, total in totals.items():
                with contextlib.ExitStack() as stack:
                    if name == "page open":
                        asked.reset_mock()
                        stack.enter_context(page_open(f"{server.url}#capture"))
                        wait_until(lambda: asked.call_count > 3)
                    total.update(counts := record(studio, args.seconds, asked))
                print(
                    f"{name:<10} dropped {1 - counts['tracked'] / counts['due']:6.1%}, "
                    f"page at {counts['sent'] / args.seconds:4.1f} fps, load {os.getloadavg()[0]:.1f}",
                    flush=True,
                )
    none, page = (100 * (1 - total["tracked"] / total["due"]) for total in totals.values())
    print(f"Dropped {page:.1f}% with the page open and {none:.1f}% with none: {page - none:+.1f} points.")


if __name__ == "__main__":
    main()
