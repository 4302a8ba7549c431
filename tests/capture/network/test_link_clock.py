"""A node's clock over simulated round trips."""

import numpy as np
import pytest

from voxcap.capture.network.link_clock import LinkClock

JITTERS = {
    "even": lambda random: random.uniform(0, 0.005),
    "either way": lambda random: random.uniform(0, 0.010),
    "long tail": lambda random: random.exponential(0.005),
    "bell": lambda random: abs(random.normal(0, 0.005)),
}


class Lab:
    """Pings as `Link` sends them: 40 at once, and then ten a second, with a refit after every fifth."""

    def __init__(self, offset_s, drift, jitter, seed, least_out_s=0.0002):
        self.clock = LinkClock()
        self.now_s = 1000.0
        self.offset_s = offset_s
        self._drift = drift
        self._random = np.random.default_rng(seed)
        self._jitter = JITTERS[jitter]
        self._least_out_s = least_out_s
        self._pings = 0
        for _ in range(40):
            self.now_s = self._ping()

    def node_s(self, host_s):
        return host_s + self.offset_s + self._drift * host_s

    def _ping(self):
        there_s = self.now_s + self._least_out_s + self._jitter(self._random)
        back_s = there_s + 0.0002 + self._jitter(self._random)
        self.clock.add(self.now_s, self.node_s(there_s), back_s)
        self._pings += 1
        if self._pings % 5 == 0:
            self.clock.refit()
        return back_s

    def error_s(self, host_s):
        return abs(self.clock.host_s(self.node_s(host_s)) - host_s)

    def worst_error_s(self, seconds):
        errors_s = []
        for _ in range(10 * seconds):
            errors_s.append(self.error_s(self.now_s))
            self._ping()
            self.now_s += 0.1
        return max(errors_s)


@pytest.mark.parametrize("jitter", JITTERS)
@pytest.mark.parametrize(("seed", "offset_s", "drift"), [(0, 7.0, 400e-6), (1, -3.0, -400e-6), (2, 86400.0, 0.0)])
def test_images_are_timed_within_2_ms_from_the_first(jitter, seed, offset_s, drift):
    lab = Lab(offset_s, drift, jitter, seed)
    assert lab.worst_error_s(50) < 0.002
    assert lab.clock.fit.drift == pytest.approx(drift, abs=40e-6)


@pytest.mark.parametrize("drift", [400e-6, -400e-6])
def test_images_from_a_cut_and_from_long_ago_are_timed_as_well(drift):
    lab = Lab(5.0, drift, "even", 3)
    lab.worst_error_s(10)
    cut_s = lab.now_s
    lab.now_s += 10
    assert lab.worst_error_s(120) < 0.002
    assert max(lab.error_s(host_s) for host_s in np.linspace(1000, cut_s + 10, 50)) < 0.001


@pytest.mark.parametrize("seed", range(10))
def test_the_first_images_gain_from_later_round_trips(seed):
    lab = Lab(5.0, 400e-6, "long tail", seed)
    lab.worst_error_s(3)
    assert lab.error_s(1000.0) < 0.001


def test_the_stated_error_covers_a_link_that_is_slower_one_way():
    lab = Lab(5.0, 400e-6, "even", 4, least_out_s=0.008)
    lab.worst_error_s(20)
    assert 0.003 < lab.error_s(lab.now_s - 10) <= lab.clock.fit.error_s < 0.005


def test_a_clock_that_jumps_is_followed_at_once():
    lab = Lab(5.0, 0.0, "even", 5)
    lab.worst_error_s(5)
    lab.offset_s = -600.0
    lab.worst_error_s(2)
    assert lab.worst_error_s(5) < 0.002
