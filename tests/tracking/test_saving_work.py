"""The frames, searches and steps that tracking leaves out, and that nothing is lost by it."""

from types import SimpleNamespace

import numpy as np
import pytest
from scenes import errors_m, shots, simulated
from tracking.fit.test_fit import BODY, evidence_of, standing

from voxcap import Tracker, open_take, track_take
from voxcap.body import armature as arm
from voxcap.tracking.detect.schedule import SearchSchedule
from voxcap.tracking.fit import pose_fit
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.offline.sampling import filled_in, sampled_frames
from voxcap.tracking.offline.spool import Entry
from voxcap.tracking.pace import Pace
from voxcap.tracking.rescue.contest import Contest

WALK = {"frames": 36, "activity": "walk", "build": "adult", "outfit": "trousers", "sensors": 3, "seed": 4}


@pytest.mark.parametrize(("rate_hz", "stride"), [(15, 1), (25, 2), (30, 2), (60, 4)])
def test_the_first_pass_takes_about_15_frames_a_second_and_both_ends(rate_hz, stride):
    assert np.flatnonzero(sampled_frames(np.arange(100) / rate_hz)).tolist() == sorted({*range(0, 100, stride), 99})
    assert sampled_frames(np.arange(30) / rate_hz).all()


def test_frames_that_were_passed_over_get_poses_between_their_neighbours_unless_the_pose_jumped():
    def entry(frame, key, knee_degrees, overturns_s=np.nan):
        pose = standing((knee_degrees, 10))
        return Entry(frame, key, frame / 30, pose, np.full(20, frame / 4), np.ones(20), 0.0, overturns_s, 0.01)

    later = [entry(4, 0, 40), entry(4, 1, 40, overturns_s=0.0), entry(4, 2, 40)]
    frames = dict(filled_in([(4, later), (0, [entry(0, 0, 0), entry(0, 1, 0)])], np.arange(5) / 30))
    assert list(frames) == [4, 3, 2, 1, 0]
    knees_degrees = {each.key: np.degrees(each.pose.angles_rad[arm.SHIN, 0]) for each in frames[1]}
    assert knees_degrees == pytest.approx({0: 10, 1: 40})
    assert [(each.frame, each.time_s, each.confidence.max()) for each in frames[1]] == [(1, 1 / 30, 0)] * 2


def test_every_frame_is_fitted_alike_on_any_threads_and_each_damaged_image_is_named_once(tmp_path, caplog, monkeypatch):
    simulated(**WALK).write(tmp_path / "take")
    images = sorted((tmp_path / "take").glob("*/depth"))[0].glob("*.png")
    damaged = sorted(images)[10:12]  # the first pass reads only one of these
    for image in damaged:
        image.write_bytes(image.read_bytes()[:300])
    runs_m = []
    for threads in "12":
        monkeypatch.setenv("VOXCAP_THREADS", threads)
        caplog.clear()
        found = [skeleton for (skeleton,) in track_take(open_take(tmp_path / "take"))]
        runs_m.append([each.positions_m for each in found])
        assert [sum(image.name in message for message in caplog.messages) for image in damaged] == [1, 1]
    np.testing.assert_array_equal(*runs_m)
    means_m = np.array([errors_m(each, true).mean() for each, (_, (true,)) in zip(found, shots(**WALK), strict=True)])
    assert means_m.max() < 0.04
    assert means_m[1::2].mean() == pytest.approx(means_m[::2].mean(), abs=0.002)


def groups_of(*counts, familiar=False):
    """Columns of so many cells, 20 cm apart."""
    cells = np.vstack([np.column_stack([np.full((n, 2), 5 * k), np.arange(n) % 40]) for k, n in enumerate(counts)])
    return SimpleNamespace(
        cells=cells,
        unclaimed=np.split(np.arange(len(cells)), np.cumsum(counts)[:-1]),
        familiar=np.full(len(cells), familiar),
        volume=SimpleNamespace(centres_m=lambda at: 0.04 * at),
    )


def searches(looks, **options):
    """For each look, at 15 a second, whether each search was thorough."""
    schedule = SearchSchedule(is_patient=True)
    return [[due.is_thorough for due in schedule.due(each, k / 15, **options)] for k, each in enumerate(looks)]


def test_someone_who_is_coming_into_view_is_searched_once_they_have_come():
    assert searches(map(groups_of, [150, 300, 550, 800, 850])) == [[], [], [], [], [True]]
    assert searches([groups_of(900)]) == [[True]]
    assert searches([groups_of(150)], is_first=True) == [[True]]
    assert any(searches(groups_of(round(150 * 1.2**k)) for k in range(8)))  # nobody is waited for for ever


def test_wheels_that_join_and_part_are_searched_less_and_less_often_and_seldom_thoroughly():
    found = searches([groups_of(450), groups_of(200, 200)] * 45, people_m=[np.zeros(3)])
    assert sum(map(len, found[:45])) <= 8
    assert 1 <= sum(map(bool, found[45:])) <= 2
    assert 1 <= sum(map(any, found)) <= 3


def test_a_limb_that_is_merely_hidden_contradicts_nothing_and_a_misplaced_one_does():
    evidence = evidence_of(BODY, standing())
    right = Fit(BODY.posed(standing()), evidence._replace(points=evidence.points[evidence.points[:, 0] < 0.15]), None)
    wrong = Fit(BODY.posed(standing((60, 10))), evidence, None)
    assert wrong.is_contradicted and not right.is_contradicted


def test_a_challenger_that_leads_nowhere_is_dropped_early_and_a_good_one_wins(monkeypatch):
    evidence = evidence_of(BODY, standing())
    right, wrong = (Fit(BODY.posed(standing(knees)), evidence, None) for knees in [(10, 10), (130, 10)])
    contest = Contest(wrong)
    contest.enter_all([standing((20, 10))])
    assert np.degrees(contest.best.posed.pose.angles_rad[arm.SHIN, 0]) == pytest.approx(10, abs=3)

    steps, improved = [], pose_fit.improved
    monkeypatch.setattr(pose_fit, "improved", lambda *arguments: steps.append(1) or improved(*arguments))
    contest = Contest(right)
    contest.enter_all([standing((20, 10)), wrong.posed.pose])
    assert (contest.best, contest.runner_up, len(steps)) == (right, None, 4)


def test_time_that_a_frame_overran_is_paid_back_and_dropped_frames_earn_none():
    pace = Pace()
    behind = []
    for frame, spent_ms in [(0, 900), (1, 10), (2, 55), (5, 10), (6, 10), (7, 10)]:
        pace.note(frame / 30, spent_ms / 1000)
        behind.append(pace.is_behind)
    assert behind == [False, False, True, True, True, False]


def test_a_tracker_that_is_behind_fits_fewer_points_and_still_follows(monkeypatch):
    counts, improved = [], pose_fit.improved

    def counted(pose, bones, terms):
        counts.append(len(terms[0].fit.evidence.points))
        return improved(pose, bones, terms)

    monkeypatch.setattr(pose_fit, "improved", counted)
    points = {}
    for is_behind in (False, True):
        tracker = Tracker(simulated(**WALK).rig, background=simulated(**WALK).background)
        tracker.update(shots(**WALK)[0][0])
        tracker._loop._pace = SimpleNamespace(is_behind=is_behind, is_busy=is_behind, note=lambda *_: None)
        counts.clear()
        for frames, (true,) in shots(**WALK)[1:16]:
            assert errors_m(*tracker.update(frames), true).mean() < 0.04
        points[is_behind] = sum(counts)
    assert points[True] < 0.5 * points[False]
