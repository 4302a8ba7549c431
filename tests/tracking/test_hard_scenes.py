import threading
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scenes import SCORED, errors_m, nearest, shots, simulated
from scipy.spatial.transform import Rotation

from voxcap import Tracker, open_take, track_take
from voxcap.motion import joints as j
from voxcap.pose.body_frame import bone_lengths
from voxcap.tracking.detect import search
from voxcap.tracking.fit.follower import Follower
from voxcap.tracking.rescue import checks, parts

ADULT = {"frames": 8, "build": "adult", "outfit": "trousers"}
WALK = {**ADULT, "frames": 30, "activity": "walk", "seed": 4}


def tracker_for(scene, **options):
    return Tracker(simulated(**scene).rig, background=simulated(**scene).background, **options)


@cache
def tracked(**scene):
    tracker = tracker_for(scene)
    return [(tracker.update(frames), truth) for frames, truth in shots(**scene)]


PAIRS = [{"activity": name} for name in ("side-by-side", "hold")]
ALONE = [
    *({"activity": name} for name in ("wheelchair", "crutches", "box", "chair")),
    {"activity": "stoop", "layout": "ceiling"},
    {"activity": "stand", "straps": True, "dark_floor": True, "cramped": True, "foreground": "none"},
]
ARM_BEHIND_PARTNER = pytest.mark.xfail(reason="an arm behind a partner can be wrong, with a confidence over a half")


@pytest.mark.parametrize("scene", PAIRS + ALONE, ids=lambda scene: scene["activity"])
def test_everyone_keeps_their_own_limbs(scene):
    skeletons, truth = tracked(**ADULT, **scene, seed=1)[-1]
    assert len(skeletons) == len(truth)
    for true in truth:
        assert (errors_m(nearest(skeletons, true), true) < 0.1).mean() > 0.8


@pytest.mark.parametrize(
    "scene",
    [*(pytest.param(scene, marks=ARM_BEHIND_PARTNER) for scene in PAIRS), *ALONE],
    ids=lambda scene: scene["activity"],
)
def test_what_is_wrong_is_not_sure(scene):
    skeletons, truth = tracked(**ADULT, **scene, seed=1)[-1]
    for true in truth:
        found = nearest(skeletons, true)
        assert (found.confidence[SCORED][errors_m(found, true) > 0.15] < 0.5).all()


def test_a_wheel_is_no_second_person():
    scene = {**ADULT, "frames": 60, "activity": "wheelchair", "irregular": True, "seed": 9015}
    take, tracker = simulated(**scene), tracker_for(scene)
    assert [len(tracker.update(take.shot(number)[0])) for number in range(12)] == [1] * 12


def test_a_limb_is_mirrored_across_the_body_however_that_is_turned():
    joints_m = np.zeros((20, 3))
    left, right = parts.LEGS
    joints_m[[j.LEFT_HIP, j.RIGHT_HIP], 1] = 0.1, -0.1
    joints_m[right.joints] = (0.4, -0.2, 0), (0.4, -0.15, -0.4), (0.5, -0.15, -0.45)
    turn = Rotation.random(random_state=0)
    mirrored_m = turn.inv().apply(parts.mirrored(turn.apply(joints_m), left, right))
    np.testing.assert_allclose(mirrored_m[left.joints], joints_m[right.joints] * (1, -1, 1), atol=1e-9)


def test_rotations_are_measured_and_the_mesh_stands_on_the_floor():
    (found,), (true,) = tracked(**WALK)[-1]
    errors_rad = Rotation.from_matrix(found.world_from_bone @ true.world_from_bone.swapaxes(1, 2)).magnitude()
    assert np.degrees(errors_rad[[j.PELVIS, j.SPINE, j.HEAD, j.LEFT_ANKLE, j.RIGHT_ANKLE, j.LEFT_KNEE]]).max() < 15
    assert abs(found.mesh.posed(found.positions_m, found.world_from_bone)[:, 2].min()) < 0.03


def test_each_image_is_taken_at_its_own_time():
    scene, errors = {**WALK, "frames": 12, "unsynchronised": True}, []
    for times_known in (True, False):
        tracker = tracker_for(scene)
        found = [tracker.update(f if times_known else replace(f, image_times_s={})) for f, _ in shots(**scene)]
        errors.append(
            np.mean([errors_m(each, true) for (each,), (_, (true,)) in zip(found, shots(**scene), strict=True)][4:])
        )
    assert errors[0] < min(errors[1], 0.025)


def test_the_forests_rest_while_the_fit_agrees_and_looking_at_voxels_changes_nothing(monkeypatch):
    expected, calls, checked = tracked(**WALK), [], checks.Checks._ask_forests
    monkeypatch.setattr(checks.Checks, "_ask_forests", lambda *arguments: calls.append(1) or checked(*arguments))
    tracker = tracker_for(WALK)
    for (frames, _), ((alone,), _) in zip(shots(**WALK), expected, strict=True):
        (found,) = tracker.update(frames)
        assert len(tracker.labelled_voxels()) == 1
        np.testing.assert_array_equal(found.positions_m, alone.positions_m)
    assert 1 <= len(calls) <= 8


def test_no_frame_waits_for_a_search_in_the_background(monkeypatch):
    may_go_on, people_in = threading.Event(), search.Search.people_in
    monkeypatch.setattr(search.Search, "people_in", lambda *arguments: may_go_on.wait(60) and people_in(*arguments))
    tracker = tracker_for(WALK, search_in_background=True)
    assert not any(tracker.update(frames) for frames, _ in shots(**WALK)[:10])
    may_go_on.set()
    tracker._loop.people._detector._running.result()
    frames, (true,) = shots(**WALK)[10]
    (found,) = tracker.update(frames)
    assert found.time_s == true.time_s and errors_m(found, true).max() < 0.1


def test_a_search_of_a_first_glimpse_gives_way_to_a_better_view(monkeypatch):
    may_go_on, first = threading.Event(), None
    monkeypatch.setattr(search.Search, "people_in", lambda *_: may_go_on.wait(60) and [])
    tracker, (whole, _) = tracker_for(WALK, search_in_background=True), shots(**WALK)[0]
    name, empty = next(iter(whole.depth)), simulated(**WALK).shot(0, present=[])[0]
    glimpse = replace(whole, depth=empty.depth | {name: whole.depth[name]})
    for step, frames in enumerate([glimpse, glimpse, whole]):
        tracker.update(replace(frames, time_s=step / 30, image_times_s={}))
        first = first or tracker._loop.people._detector._searches[0]
        assert first.is_outdated == (frames is whole)
    may_go_on.set()


def test_a_newcomer_gets_a_body_of_their_own():
    rig = simulated(**WALK).rig
    scenes = [
        {"frames": 4, "sensors": rig, "postures": ("standing",), "foreground": "masks", "seed": seed} for seed in (1, 2)
    ]
    tracker, time_s, lengths_m = Tracker(rig), 0.0, []
    for scene in scenes:
        for frames, _ in [simulated(**scene).shot(0, present=[]), *shots(**scene)]:
            found = tracker.update(replace(frames, time_s=(time_s := time_s + 1 / 30), image_times_s={}))
        lengths_m.append(bone_lengths(found[0].positions_m))
    alone = Tracker(rig)
    (expected,) = [alone.update(frames) for frames, _ in shots(**scenes[1])][-1]
    before_m, after_m = abs(lengths_m - bone_lengths(expected.positions_m)).mean(axis=1)
    assert after_m < 0.004 < 0.012 < before_m


@pytest.fixture(scope="module")
def walk_folder(tmp_path_factory):
    simulated(**WALK).write(folder := tmp_path_factory.mktemp("takes") / "walk")
    return folder


def assert_whole_walk(folder):
    for skeletons, (_, (true,)) in zip(track_take(open_take(folder)), shots(**WALK), strict=True):
        assert [found.person for found in skeletons] == [0] and errors_m(skeletons[0], true).max() < 0.1


def test_a_recording_has_the_frames_before_someone_was_recognised(walk_folder, monkeypatch):
    people_in = search.Search.people_in
    monkeypatch.setattr(
        search.Search, "people_in", lambda self, *due: people_in(self, *due) if self._frame.number > 5 else []
    )
    assert_whole_walk(walk_folder)


def turned_round(fit):
    pose = fit.posed.pose
    return parts.refitted(fit, pose._replace(world_from_pelvis=pose.world_from_pelvis @ np.diag([-1.0, -1, 1])))


@pytest.mark.parametrize("has_rival", [True, False])
def test_a_back_to_front_start_is_mended_from_the_first_frame(walk_folder, monkeypatch, has_rival):
    first_fits = search.first_fits

    def reversed_at_first(query, proposals, evidence, time_s, is_hurried):
        rivals = first_fits(query, proposals, evidence, time_s, is_hurried)
        if time_s == shots(**WALK)[0][0].time_s:
            right = rivals.leader
            wrong = Follower(turned_round(right.fit), time_s)
            rivals.leader = replace(right, learner=right.learner.restarted(), follower=wrong)
            rivals.others = [right] * has_rival
        return rivals

    monkeypatch.setattr(search, "first_fits", reversed_at_first)
    assert_whole_walk(walk_folder)


def test_someone_far_taller_than_the_forest_guessed_gets_arms_of_their_own_length():
    [found], [true] = tracked(frames=8, sensors=4, irregular=True, seed=19)[-1]
    arms = [[j.LEFT_ELBOW, j.LEFT_WRIST], [j.RIGHT_ELBOW, j.RIGHT_WRIST]]
    found_m, true_m = (bone_lengths(each.positions_m)[arms].sum(axis=1) for each in (found, true))
    assert true_m.min() > 0.58
    assert found_m == pytest.approx(true_m, abs=0.05)
