"""`voxcap` on a computer whose clock is wrong, with one sensor whose pixels hold the true time of each image.

usage: python -m capture.network.skewed_node NAME OFFSET_S DRIFT node serve ...
"""

import sys
import time

import numpy as np
from capture.device_kit import small_sensor
from capture.network.network_kit import ScriptedOffer

from voxcap.capture.source import Shot, Source
from voxcap.cli.main import main
from voxcap.workflows import node

true_clock = time.perf_counter


def true_time_s(depth):
    return float(depth[0, :4].copy().view(np.float64)[0])


class Stopwatch(Source):
    period_s = 1 / 30

    def __init__(self, name, wrong):
        self.sensor = small_sensor(name)
        self._wrong = wrong

    def start(self):
        pass

    def read(self, timeout_s):
        due_s = (true_clock() // self.period_s + 1) * self.period_s
        time.sleep(max(0, due_s - true_clock()))
        depth = np.zeros((24, 32), np.uint16)
        depth[0, :4] = np.array([due_s]).view(np.uint16)
        return Shot(time_us=round(1e6 * self._wrong(due_s)), depth=depth, arrival_s=self._wrong(due_s))

    def stop(self):
        pass


def run(name, offset_s, drift, *arguments):
    start_s = true_clock()

    def wrong(true_s):
        return true_s + float(offset_s) + float(drift) * (true_s - start_s)

    time.perf_counter = lambda: wrong(true_clock())
    node.DeviceOffer = lambda _: ScriptedOffer(Stopwatch(name, wrong))
    return main(arguments)


if __name__ == "__main__":
    sys.exit(run(*sys.argv[1:]))
