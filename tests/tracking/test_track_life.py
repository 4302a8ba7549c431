"""Tracks over time: entries, exits, gaps, returns and long takes."""

import threading
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scenes import errors_m, nearest, shots, simulated

from voxcap import Tracker, VoxcapError, open_take, track_take
from voxcap.motion import joints as j
from voxcap.pose.body_frame import bone_lengths
from voxcap.tracking.detect import search
from voxcap.tracking.frame_stream import FrameStream

LIMBS = [joint for joint, name in enumerate(j.JOINTS) if name.endswith(("elbow", "wrist", "knee", "ankle"))]
ONE = {"frames": 40, "activity": "stand", "build": "adult", "outfit": "trousers", "sensors": 3, "seed": 4}
RATE_HZ = 15


class Replay:
    """Frames in memory that stand in for a take, at `RATE_HZ`."""

    folder = "replay"

    def __init__(self, take, frame_sets):
        self.rig = take.rig
        self.background = lambda: take.background
        self.frames = [replace(each, time_s=i / RATE_HZ, image_times_s={}) for i, each in enumerate(frame_sets)]
        self.stamps_us = dict.fromkeys(self.rig.names, np.array([round(1e6 * each.time_s) for each in self.frames]))
        self.times_s = np.array([each.time_s for each in self.frames])

    def frames_at(self, indices):
        return map(self.frames.__getitem__, indices)

    def image(self, name, stamp_us):
        frames = self.frames[round(stamp_us * RATE_HZ / 1e6)]
        return frames.depth[name], frames.masks.get(name)

    def __len__(self):
        return len(self.frames)

    def __getitem__(self, index):
        return self.frames[index]


def tracked(replay, is_live, **options):
    if not is_live:
        return list(track_take(replay, **options))
    with Tracker(replay.rig, background=replay.background(), **options) as tracker:
        return [tracker.update(frames) for frames in replay]


def there_and_back(count):
    """So many of `ONE`'s shots, played forwards and backwards."""
    lap = shots(**ONE) + shots(**ONE)[-2:0:-1]
    return [lap[index % len(lap)] for index in range(count)]


@cache
def empty():
    return simulated(**ONE).shot(0, present=[])[0]


@cache
def comings_and_goings(seed):
    """Three people, each of whom is there and away for random stretches: a replay, and each frame's truth."""
    take = simulated(frames=180, people=3, postures=("standing", "reaching"), sensors=3, build="adult", seed=seed)
    rng = np.random.default_rng(seed)
    is_there = np.zeros((90, 3), bool)
    for person in range(3):
        start = rng.integers(20)
        while start < len(is_there):
            end = start + rng.integers(26, 40)
            is_there[start:end, person] = True
            start = end + rng.choice([2, 10, 36])
    frame_sets, truths = zip(*(take.shot(2 * i, np.flatnonzero(row)) for i, row in enumerate(is_there)), strict=True)
    return Replay(take, frame_sets), truths


@pytest.mark.parametrize(("seed", "is_live"), [(31, False), (31, True), (32, False)])
def test_random_entries_exits_and_gaps_never_give_two_people_one_number(seed, is_live):
    replay, truths = comings_and_goings(seed)
    pairs = []
    for skeletons, truth in zip(tracked(replay, is_live), truths, strict=True):
        for found in skeletons:
            gaps_m = {true.person: np.median(errors_m(found, true)) for true in truth}
            assert min(gaps_m.values(), default=np.inf) < 0.1, "a body was reported where there is nobody"
            pairs.append((found.person, min(gaps_m, key=gaps_m.get)))
    numbers, people = zip(*set(pairs), strict=True)
    assert len(set(numbers)) == len(numbers) and set(people) == {0, 1, 2}
    assert len(pairs) > (0.75 if is_live else 0.95) * sum(map(len, truths))
    assert len(numbers) <= (4 if is_live else 3)


@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize("gap_frames", [1, 12, 45])
def test_someone_keeps_their_number_and_body_through_a_gap_of_any_length(gap_frames, is_live):
    seen = [frames for frames, _ in there_and_back(60)]
    results = tracked(Replay(simulated(**ONE), seen[:35] + [empty()] * gap_frames + seen[35:]), is_live)
    assert not any(results[35 : 35 + gap_frames])
    assert {found.person for skeletons in results for found in skeletons} == {0}
    (before,), (after,) = results[34], results[-1]
    change_m = abs(bone_lengths(before.positions_m) - bone_lengths(after.positions_m))[LIMBS].max()
    assert change_m < (0.01 if is_live else 1e-9)


@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize("gap_frames", [1, 40])
def test_a_stranger_of_like_build_in_the_same_place_gets_a_new_number(gap_frames, is_live):
    rig = simulated(**ONE).rig
    takes = [simulated(**ONE | {"sensors": rig, "foreground": "masks", "seed": seed}) for seed in (40, 43)]
    takes[1]._studio = takes[0]._studio
    visits = [[take.shot(frame)[0] for frame in range(0, 50, 2)] for take in takes]
    nobody = takes[0].shot(0, present=[])[0]
    results = tracked(Replay(takes[0], visits[0] + [nobody] * gap_frames + visits[1]), is_live)
    assert [found.person for found in (*results[24], *results[-1])] == [0, 1]


def test_a_long_take_has_one_body_and_a_live_body_settles(monkeypatch):
    monkeypatch.setattr("voxcap.tracking.offline.spool._IN_MEMORY_BYTES", 10_000)
    frame_sets, truths = zip(*there_and_back(270), strict=True)
    replay = Replay(simulated(**ONE), frame_sets)
    for results, first in (
        (tracked(replay, False), 0),
        (tracked(Replay(simulated(**ONE), frame_sets[:160]), True), 120),
    ):
        assert [found.frame for (found,) in results] == list(range(len(results)))
        assert np.ptp([bone_lengths(found.positions_m)[LIMBS] for (found,) in results[first:]], axis=0).max() < 1e-9
        assert np.mean([errors_m(found, true) < 0.1 for (found,), (true,) in zip(results, truths, strict=False)]) > 0.99


def test_one_sensor_with_coarse_steps_finds_people_in_the_first_frame():
    found = 0
    for seed in range(6):
        take = simulated(frames=1, sensors=1, sensor_kind="stepped", layout="cluster", build="adult", seed=60 + seed)
        frames, (truth,) = take.shot(0)
        skeletons = Tracker(take.rig, background=take.background).update(frames)
        found += len(skeletons) == 1 and errors_m(nearest(skeletons, truth), truth)[0] < 0.1
    assert found >= 5


def test_a_closed_tracker_has_no_thread_and_takes_no_frames():
    before = set(threading.enumerate())
    with Tracker(simulated(**ONE).rig, background=simulated(**ONE).background, search_in_background=True) as tracker:
        tracker.update(shots(**ONE)[0][0])
        (searcher,) = [each for each in set(threading.enumerate()) - before if each.name.startswith("voxcap-search")]
    assert not searcher.is_alive()
    with pytest.raises(VoxcapError, match="closed"):
        tracker.update(shots(**ONE)[1][0])


def test_a_failed_search_in_the_background_is_raised_once(monkeypatch):
    with Tracker(simulated(**ONE).rig, background=simulated(**ONE).background, search_in_background=True) as tracker:
        with monkeypatch.context() as patch:
            patch.setattr(search.Search, "people_in", lambda *_: 1 / 0)
            tracker.update(shots(**ONE)[0][0])
            tracker._loop.people._detector._running.exception()
        with pytest.raises(ZeroDivisionError):
            tracker.update(shots(**ONE)[1][0])
        assert tracker.update(shots(**ONE)[2][0]) == []


def test_someone_who_left_while_being_found_is_not_reported(monkeypatch):
    may_go_on = threading.Event()
    people_in = search.Search.people_in
    monkeypatch.setattr(search.Search, "people_in", lambda *arguments: may_go_on.wait(60) and people_in(*arguments))
    replay = Replay(simulated(**ONE), [shots(**ONE)[0][0]] + [empty()] * 5)
    with Tracker(replay.rig, background=replay.background(), search_in_background=True) as tracker:
        for frames in replay[:5]:
            tracker.update(frames)
        may_go_on.set()
        assert tracker._loop.people._detector._running.result() == []
        assert tracker.update(replay[5]) == []


@pytest.mark.parametrize(("method", "frame_count"), [("next", 12), ("again", 20)])
@pytest.mark.parametrize("failure", [KeyboardInterrupt, VoxcapError])
def test_an_interruption_in_either_pass_keeps_the_frames_so_far(monkeypatch, method, frame_count, failure):
    original = getattr(FrameStream, method)

    def interrupted(self, *arguments):
        if round(arguments[-1].time_s * RATE_HZ) == 12:
            raise failure
        return original(self, *arguments)

    monkeypatch.setattr(FrameStream, method, interrupted)
    frame_sets, truths = zip(*shots(**ONE)[:20], strict=True)
    results = []
    with pytest.raises(failure):
        results.extend(track_take(Replay(simulated(**ONE), frame_sets)))
    assert len(results) == frame_count
    # The poses that stand were fitted to an earlier and rougher body.
    assert all(errors_m(found, true).mean() < 0.07 for (found,), (true,) in zip(results, truths, strict=False))


def test_progress_counts_both_passes():
    calls = []
    list(track_take(Replay(simulated(**ONE), [empty()] * 3), on_progress=lambda *each: calls.append(each)))
    assert calls == [(stage, done, 3) for stage in ("finding people", "fitting bodies") for done in (1, 2, 3)]


@pytest.mark.parametrize("raw", [False, True])
def test_the_message_says_why_nobody_was_found(raw, caplog):
    furnished = simulated(frames=1, people=0, furniture=4, foreground="none", seed=1)
    list(track_take(Replay(simulated(**ONE), [empty()]), raw=raw))
    list(track_take(Replay(furnished, [furnished.shot(0)[0]]), raw=raw))
    nothing, refused = [message for message in caplog.messages if message.startswith("Nobody was found")]
    assert "Nothing of a person's size" in nothing and "was refused, because" in refused


def test_the_office_and_a_single_sensor_clip_each_show_one_real_person(data):
    within = []
    for name in ("office", "utd_a18_s2"):
        results = list(track_take(open_take(data / "real-motion" / name)))
        assert {found.person for skeletons in results for found in skeletons} == {0}
        assert sum(map(len, results)) >= 0.9 * len(results)
        pelvis_m = [skeletons[0].positions_m[j.PELVIS] for skeletons in results if skeletons]
        within += [np.linalg.norm(after - before) < 0.15 for before, after in pairwise(pelvis_m)]
    assert all(within)
