"""Whether a tracker can be left running, and whether it invents people. All of it is simulated.

    python benchmarks/soak.py long [--frames 100000]   people walk in and out of one tracker's view, again and again
    python benchmarks/soak.py rooms [--rooms 200]      furnished rooms with nobody in them, and no empty-room frames
    python benchmarks/soak.py entries [--people 6]     how soon someone who walks in is tracked, at the pace of sensors

Memory is read from /proc, so `long` needs Linux.
"""

import argparse
import logging
import os
import time
import zlib
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from voxcap import Tracker
from voxcap.simulation.takes import RATE_HZ, Scene, SimulatedTake

CROSSING_FRAMES, PAUSE_FRAMES = 240, 760
PARTS = 10
IN_VIEW_SHARE = 0.9  # of someone's joints, by each of two sensors


def crossing(seed, rig=3):
    """Someone who walks through the room: the take, its frames, and whether they are in view in each."""
    take = SimulatedTake(Scene(frames=CROSSING_FRAMES, activity="walk-through", sensors=rig, seed=seed))
    frame_sets, truths = zip(*take, strict=True)

    def is_in_view(truth):
        return sum(sensor.sees(truth.positions_m).mean() >= IN_VIEW_SHARE for sensor in take.rig.sensors) >= 2

    return take, frame_sets, [any(map(is_in_view, now)) for now in truths]


def yardstick_s(payload=bytes(range(256)) * 4000):
    """A fixed job, to tell a slower tracker from a slower machine."""
    start = time.thread_time()
    zlib.crc32(zlib.compress(payload, 1))
    return time.thread_time() - start


def long(args):
    take, frame_sets, _ = crossing(seed=1)
    empty = take.shot(0, present=[])[0]
    lap = [*frame_sets, *[empty] * PAUSE_FRAMES]
    tracker, entries, was_there = Tracker(take.rig, background=take.background), 0, False
    tracker.warm_up()
    part_frames, frames, number = -(-args.frames // PARTS // len(lap)) * len(lap), cycle(lap), 0
    print("| Frames | Entries | Memory (MB) | ms a frame | Over the yardstick |\n|---|---|---|---|---|")
    for _ in range(PARTS):
        spent_s, yardsticks_s = 0.0, []
        for _ in range(part_frames):
            start = time.process_time()
            is_there = bool(tracker.update(replace(next(frames), time_s=number / RATE_HZ, image_times_s={})))
            spent_s += time.process_time() - start
            entries, was_there, number = entries + (is_there > was_there), is_there, number + 1
            if number % RATE_HZ == 0:
                yardsticks_s.append(yardstick_s())
        memory_mb = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
        frame_s = spent_s / part_frames
        ratio = frame_s / np.mean(yardsticks_s)
        print(f"| {number:,} | {entries} | {memory_mb:.0f} | {1000 * frame_s:.2f} | {ratio:.2f} |", flush=True)
    print(f"{number // len(lap)} crossings")


def rooms(args):
    haunted = []
    for seed in range(args.seed, args.seed + args.rooms):
        kind, looks = "stereo" if seed % 3 == 0 else "tof", {"cramped": seed % 4 == 1, "dark_floor": seed % 5 == 1}
        scene = Scene(
            frames=1,
            people=0,
            furniture=4,
            foreground="none",
            sensors=3 + seed % 2,
            sensor_kind=kind,
            seed=seed,
            **looks,
        )
        take = SimulatedTake(scene)
        if Tracker(take.rig).update(take.shot(0)[0]):
            haunted.append(seed)
    print(f"A false person in {len(haunted)} of {args.rooms} rooms. Seeds: {haunted}")


def entries(args):
    for seed in range(args.people):
        take, frame_sets, in_view = crossing(seed, rig=4)
        tracker = Tracker(take.rig, background=take.background, search_in_background=True)
        tracker.warm_up()
        start, found = time.perf_counter(), []
        for number, frames in enumerate(frame_sets):
            time.sleep(max(0, start + number / RATE_HZ - time.perf_counter()))
            found.append(bool(tracker.update(frames)))
        came = in_view.index(True)
        delay = f"{found[came:].index(True) / RATE_HZ:.2f} s" if any(found[came:]) else "never"
        share = np.mean(np.compress(in_view, found))
        print(f"Tracked {delay} after two sensors saw them, and in {share:.0%} of that time")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = {"long": long, "rooms": rooms, "entries": entries}
    parser.add_argument("part", choices=parts)
    for name, default in {"frames": 100_000, "rooms": 200, "people": 6, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    logging.getLogger("voxcap").setLevel(logging.ERROR)
    parts[args.part](args)


if __name__ == "__main__":
    main()
