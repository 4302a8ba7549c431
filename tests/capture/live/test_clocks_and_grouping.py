import numpy as np
import pytest
from capture.device_kit import PERIOD_US

from voxcap.capture.live import grouping
from voxcap.capture.live import report as live_report
from voxcap.capture.live.clocks import ClockFollower, PulseFollower
from voxcap.capture.live.grouping import FrameGrouper, LiveFrame
from voxcap.capture.source import Shot


@pytest.mark.parametrize("drift", [-400e-6, 0, 400e-6])
def test_a_drifting_clock_is_followed_through_jitter_and_stalls(drift):
    random = np.random.default_rng(1)
    true_us = np.arange(16 * 60 * 30) * PERIOD_US
    delay_us = 20_000 + random.exponential(4000, len(true_us))
    delay_us[5000:5030] += np.arange(30, 0, -1) * PERIOD_US  # the computer freezes for a second
    device_us = (true_us * (1 + drift) + 9e9).astype(int)
    clock = ClockFollower()
    found_us = np.array([clock.host_time_us(*pair) for pair in zip(device_us, true_us + delay_us, strict=True)])
    assert abs(found_us - true_us - 20_000)[30:].max() < 2500
    assert (np.diff(found_us) > 0).all()


def test_a_clock_that_starts_again_does_not_turn_time_back():
    clock = ClockFollower()
    assert clock.host_time_us(8_000_000, 1_000_000) == 1_000_000
    assert clock.host_time_us(100, 1_500_000) == 1_500_000


def test_a_subordinate_stays_on_its_pulse_after_drifting_by_many_frames():
    follower = PulseFollower(PERIOD_US)
    pulses_us = np.delete(np.arange(16 * 60 * 30), np.s_[900:930]) * PERIOD_US
    found_us = [follower.master_time_us(round(t * 1.00039) + 160, t - PERIOD_US) for t in pulses_us]
    assert abs(found_us - pulses_us).max() <= 1


class Clock:
    now_s = 0.0

    def perf_counter(self):
        return self.now_s


@pytest.fixture
def play(monkeypatch):
    """Feed (arrival, name, time) events to a grouper in make-believe time. Gives (frame, when it came out)."""

    def run(names, events, work_us=lambda frame: 5000, nodes=None):
        clock, events = Clock(), sorted(events)
        monkeypatch.setattr(grouping, "time", clock)
        grouper = FrameGrouper(dict.fromkeys(names, PERIOD_US / 1e6), nodes=nodes)

        def advance(seconds, to_first_event=True):
            end_s = clock.now_s + seconds + 1e-9
            while events and events[0][0] / 1e6 <= end_s:
                arrival_us, name, time_us = events.pop(0)
                clock.now_s = arrival_us / 1e6
                grouper.add(name, Shot(time_us=time_us, depth=np.array(time_us), arrival_s=clock.now_s))
                if to_first_event:
                    return
            clock.now_s = end_s
            for name in names if not events else ():
                grouper.end(name)

        monkeypatch.setattr(grouper._changed, "wait", advance)
        frames = []
        for frame in grouper.until(lambda: False):
            frames.append((frame, clock.now_s))
            advance(work_us(frame) / 1e6, to_first_event=False)
        return frames

    return run


def beats(name, numbers, phase_us=0, late_us=0):
    return [(n * PERIOD_US + phase_us + late_us, name, n * PERIOD_US + phase_us) for n in numbers]


@pytest.mark.parametrize("seed", range(30))
def test_free_running_sensors_settle_into_whole_frames(play, seed):
    random = np.random.default_rng(seed)
    names = "abcdefgh"[: random.integers(2, 9)]
    frames = play(names, [e for name in names for e in beats(name, range(60), int(random.integers(PERIOD_US)))])
    settled = [frame for frame, _ in frames[10:-2]]
    assert len(settled) >= 47 and all(len(frame.images.depth) == len(names) for frame in settled)
    assert all(np.ptp(list(frame.images.depth.values())) < PERIOD_US for frame in settled)
    assert (np.diff([frame.number for frame in settled]) == 1).all()


def test_a_stopped_sensor_is_not_waited_for_and_is_taken_back(play):
    frames = play(
        "abc", beats("a", range(60)) + beats("b", range(60)) + beats("c", [*range(20), *range(40, 60)], 0, 900)
    )
    assert [frame.number for frame, _ in frames] == list(range(60))
    assert [len(frame.images.depth) for frame, _ in frames] == [3] * 20 + [2] * 20 + [2] + [3] * 19
    waits_s = [out_s - frame.arrival_s for frame, out_s in frames]
    assert max(waits_s) < 0.021 and max(waits_s[24:40]) < 1e-6


@pytest.mark.parametrize("delay_us", [30_000, 120_000])
def test_frames_wait_for_a_link_as_long_as_it_usually_takes(play, delay_us):
    jitter_us = np.random.default_rng(0).integers(5000, size=90)
    far = [event for n in range(90) for event in beats("c", [n], late_us=delay_us + int(jitter_us[n]))]
    events = beats("a", range(150)) + beats("b", range(150), late_us=3000) + far
    frames = play("abc", events, nodes={"b": "near:1", "c": "far:1"})
    assert [frame.number for frame, _ in frames[:90]] == list(range(90)) and len(frames) >= 145
    assert all(len(frame.images.depth) == 3 for frame, _ in frames[6:90])
    waits_s = [out_s - frame.arrival_s for frame, out_s in frames]
    assert max(waits_s[6:90]) < (delay_us + 5001) / 1e6 and max(waits_s[100:]) < 0.004  # its link has been cut
    assert sum(len(frame.images.depth) == 3 for frame, _ in play("abc", events)) == 0


def test_a_link_that_is_too_slow_is_named_and_not_waited_for(play, caplog):
    frames = play("ab", beats("a", range(90)) + beats("b", range(90), late_us=400_000), nodes={"b": "far:1"})
    assert max(out_s - frame.arrival_s for frame, out_s in frames[5:]) < 1e-6 and len(frames) == 90
    assert caplog.text.count("Images of b come from node far:1 400 ms after the others") == 1


def test_a_straggler_makes_no_frame_of_its_own(play):
    events = beats("a", range(9)) + beats("b", [0, 1, 2, 3, 5, 6, 7, 8]) + beats("b", [4], late_us=28_000)
    assert [len(frame.images.depth) for frame, _ in play("ab", events)] == [2, 2, 2, 2, 1, 2, 2, 2, 2]


@pytest.mark.parametrize("stall_frames", [3, 20])
def test_late_frames_are_dropped_and_counted(play, stall_frames):
    def work_us(frame):
        return stall_frames * PERIOD_US + 4000 if frame.number == 10 else 5000

    frames = play("ab", beats("a", range(60)) + beats("b", range(60)), work_us)
    assert [frame.number for frame, _ in frames] == [*range(11), *range(10 + stall_frames, 60)]
    assert max(out_s - frame.arrival_s for frame, out_s in frames) < 0.005


def test_the_report_counts_gaps_and_percentiles(monkeypatch):
    monkeypatch.setattr(live_report, "time", clock := Clock())
    report = live_report.LiveReport()
    for count, number in enumerate([*range(50), *range(75, 125)], 1):
        clock.now_s = number / 30
        report.add(LiveFrame(images=None, number=number, arrival_s=clock.now_s - count / 1000))
    assert (report.tracked, report.dropped, report.dropped_share) == (100, 25, 0.2)
    assert (report.latency_ms(50), report.latency_ms(99)) == pytest.approx((50, 99), abs=0.11)
    assert report.recent() == pytest.approx((30, 75.5))
    report.add(LiveFrame(images=None, number=125, arrival_s=clock.now_s - 7))
    assert report.latency_ms(100) == pytest.approx(7000)
