"""Where a `Tracker`'s time goes; track_speed.py times the whole command. Run it on a quiet machine.

    python benchmarks/speed.py [--take TAKE] [stages] [scaling] [room] [peers] [--mediapipe-python PYTHON]

Without a take, it simulates one.
`peers` needs the `refine` extra. MediaPipe 0.10.14 bundles its pose model but wants its own environment.
"""

import argparse
import functools
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import speed_peers
from track_speed import yardstick_s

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
    print(f"Decoding by OpenCV on one thread: {1000 * yardstick_s(take):.1f} ms")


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
    parts = {"stages": stages, "scaling": scaling, "room": room, "peers": peers}
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as scratch:
        if not args.take:
            SimulatedTake(Scene(seed=2)).write(Path(scratch) / "take")
        for name in args.parts or parts:
            parts[name](open_take(args.take or Path(scratch) / "take"))


if __name__ == "__main__":
    main()
