"""Nodes on this computer's loopback: what a sensor costs, how well images are timed, and the frames that `live` drops.

    python benchmarks/network.py cost RECORDING.mkv [--seconds 20]
    python benchmarks/network.py clocks [--seconds 30]
    python benchmarks/network.py live TAKE [--seconds 20] [--rounds 2]
    python benchmarks/network.py frames TAKE [--seconds 20]

`cost` sends a Kinect recording's first depth image 30 times a second, compressing it each time.
`clocks` runs three nodes whose clocks are seconds apart and drift, through links with up to 5 ms of jitter each way.
`live` plays three of the take's sensors forwards and backwards, from this process and from three nodes in turn.
`frames` plays both at once, with a 20 ms pause in place of tracking, so that a busy computer hinders both alike.
It needs the `network` and `benchmark` extras.
"""

import argparse
import logging
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from capture.network.network_kit import LOOPBACK, Relay, ScriptedOffer, node_process
from capture.network.skewed_node import true_time_s

from voxcap.calibration.rig import write_rig
from voxcap.capture.kinect.recording import open_kinect_recording
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.network.address import Address
from voxcap.capture.network.keys import write_new_key
from voxcap.capture.source import Shot, Source
from voxcap.capture.takes.images import image_name
from voxcap.capture.takes.take import open_take
from voxcap.workflows import node
from voxcap.workflows.sensors import SensorChoice, open_sensors

CLOCKS = {"a": (7.5, 400e-6), "b": (-3.0, -400e-6), "c": (1.0, 0.0)}  # offset in seconds, and drift
JITTER_S = 0.005
SETTLING_S = 2.0
TRACKING_S = 0.02


class StillKinect(Source):
    period_s = 1 / 30

    def __init__(self, path):
        recording = open_kinect_recording(path)
        self.sensor = recording.sensor
        self._depth = next(recording.shots(False)).depth

    def start(self):
        pass

    def read(self, timeout_s):
        due_s = (time.perf_counter() // self.period_s + 1) * self.period_s
        time.sleep(max(0, due_s - time.perf_counter()))
        return Shot(time_us=round(1e6 * due_s), depth=self._depth, arrival_s=due_s)

    def stop(self):
        pass


def serving(key):
    return "--key", key, "--listen", f"{LOOPBACK}:0"


def processor_s(process):
    return sum(process.cpu_times()[:2])


def cost(args, key):
    program = (str(Path(__file__).resolve()), "still-kinect", str(args.source.resolve()))
    with node_process(*serving(key), program=program) as (process, address):
        [source] = open_sensors(SensorChoice(nodes=[address], key=key))[0]
        sides = {"node": psutil.Process(process.pid), "host": psutil.Process()}
        delays_s = []
        with SensorStreams([source]) as streams:
            time.sleep(SETTLING_S)
            streams.listen(lambda _, shot: delays_s.append(time.perf_counter() - shot.arrival_s))
            before_s = {side: processor_s(each) for side, each in sides.items()}
            time.sleep(args.seconds)
            used_s = {side: processor_s(each) - before_s[side] for side, each in sides.items()}
    print(f"images          {len(delays_s)} of {round(30 * args.seconds)}")
    print(f"bandwidth       {source.link.traffic.mbit_s:.1f} Mbit/s")
    print("added latency  ", ", ".join(f"p{p} {1000 * np.percentile(delays_s, p):.1f} ms" for p in (50, 90, 99)))
    for side, seconds in used_s.items():
        image_s = seconds / len(delays_s)
        print(f"{side} processor  {1000 * image_s:.1f} ms an image, {30 * image_s:.0%} of a core at 30 a second")


def clocks(args, key):
    errors_s = defaultdict(list)
    with ExitStack() as stack:
        addresses = []
        for name, (offset_s, drift) in CLOCKS.items():
            program = ("-m", "capture.network.skewed_node", name, str(offset_s), str(drift))
            _, address = stack.enter_context(node_process(*serving(key), program=program))
            addresses.append(stack.enter_context(Relay(address, jitter_s=JITTER_S)).address)
        streams = SensorStreams(open_sensors(SensorChoice(nodes=addresses, key=key))[0])
        streams.listen(
            lambda name, shot: errors_s[name].append(streams.origin_s + shot.time_us / 1e6 - true_time_s(shot.depth))
        )
        with streams:
            time.sleep(args.seconds)
    for name, (offset_s, drift) in CLOCKS.items():
        errors_ms = 1000 * np.abs(errors_s[name])
        print(
            f"{offset_s:+.1f} s, {1e6 * drift:+4.0f} parts a million: {len(errors_ms)} images, "
            f"median error {np.median(errors_ms):.2f} ms, worst {errors_ms.max():.2f} ms"
        )


def lengthened(source, folder, seconds):
    """A take of three sensors, made of links to the source's images."""
    rig = open_take(source).rig
    rig = rig.select(rig.names[:3])
    write_rig(folder / "rig.json", rig)
    for name in rig.names:
        images = sorted((source / name / "depth").resolve().glob("*.png"))
        there_and_back = images + images[-2:0:-1]
        (folder / name / "depth").mkdir(parents=True)
        (folder / name / "background").symlink_to((source / name / "background").resolve())
        for step in range(round(30 * seconds)):
            link = folder / name / "depth" / image_name(round(1e6 * (1 + step / 30)))
            link.symlink_to(there_and_back[step % len(there_and_back)])
    return rig.names


def replaying_nodes(stack, key, take, names):
    return [stack.enter_context(node_process(*serving(key), "--replay", take, "--sensors", name))[1] for name in names]


def frames(args, key):
    take = key.with_name("take")
    names = lengthened(args.source, take, args.seconds)

    def sensors_in_each_frame(sources):
        counts = []
        with SensorStreams(sources) as streams:
            for frame in streams.frames().until(lambda: False):
                counts.append(len(frame.images.depth))
                time.sleep(TRACKING_S)
        return np.array(counts)

    with ExitStack() as stack, ThreadPoolExecutor() as threads:
        choices = {
            "local replay": SensorChoice(replay=take),
            "three nodes": SensorChoice(nodes=replaying_nodes(stack, key, take, names), key=key),
        }
        all_sources = [open_sensors(choice)[0] for choice in choices.values()]
        for label, counts in zip(choices, threads.map(sensors_in_each_frame, all_sources), strict=True):
            dropped = 1 - len(counts) / round(30 * args.seconds)
            print(f"{label:<14}{dropped:6.1%} dropped, {np.mean(counts == len(names)):.1%} of the rest whole")


def live(args, key):
    take = key.with_name("take")
    names = lengthened(args.source, take, args.seconds)
    due = round(30 * args.seconds)
    with ExitStack() as stack:
        through_nodes = ["--key", key]
        for address in replaying_nodes(stack, key, take, names):
            through_nodes += ["--node", address]
        for _ in range(args.rounds):
            for label, flags in (("local replay", ["--replay", take]), ("three nodes", through_nodes)):
                command = [sys.executable, "-m", "voxcap", "live", "--no-viewer", *map(str, flags)]
                before_s = psutil.Process().cpu_times()
                result = subprocess.run(command, capture_output=True, text=True, check=True)
                used_s = sum(psutil.Process().cpu_times()[2:4]) - sum(before_s[2:4])
                dropped = 1 - len(result.stdout.splitlines()) / due
                latency = re.search(r"half took .*", result.stderr)[0]
                machine = f"It used {used_s:.1f} s of processor, at a load of {psutil.getloadavg()[0]:.1f}."
                print(f"{label:<14}{dropped:6.1%} dropped; {latency} {machine}", flush=True)


def main():
    if sys.argv[1:2] == ["still-kinect"]:  # the node that `cost` starts
        node.DeviceOffer = lambda _: ScriptedOffer(StillKinect(Path(sys.argv[2])))
        logging.basicConfig(format="%(message)s", level=logging.INFO)
        return node.serve_node(Path(sys.argv[sys.argv.index("--key") + 1]), Address(LOOPBACK, 0), threading.Event())
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    measures = {"cost": cost, "clocks": clocks, "live": live, "frames": frames}
    parser.add_argument("measure", choices=measures)
    parser.add_argument("source", type=Path, nargs="?", metavar="RECORDING_OR_TAKE")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--rounds", type=int, default=2)
    args = parser.parse_args()
    if (args.source is None) != (args.measure == "clocks"):
        parser.error("`cost` takes a recording, `live` and `frames` a take, and `clocks` neither")
    with tempfile.TemporaryDirectory() as folder:
        write_new_key(Path(folder) / "key")
        return measures[args.measure](args, Path(folder) / "key")


if __name__ == "__main__":
    sys.exit(main())
