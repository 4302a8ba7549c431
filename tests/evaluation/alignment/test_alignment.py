import json
from dataclasses import replace

import numpy as np
import pytest
from evaluation.movements import STANDING_M, dance, elsewhere, motion_of, recording, rows_of, saved
from scipy.spatial.transform import Rotation

from voxcap.calibration.poses import fit_pose
from voxcap.errors import VoxcapError
from voxcap.evaluation.alignment.align import DOUBTFUL_AGREEMENT, align, align_matching
from voxcap.evaluation.alignment.matching import Matching
from voxcap.evaluation.alignment.methods import e_dist, e_trans, match_by_every_method
from voxcap.evaluation.alignment.registration import register
from voxcap.evaluation.alignment.rigid import fit_robustly, moved
from voxcap.motion.io import read_person


def with_unmarked_drops(motion, rate_hz=30):
    kept = rows_of(motion, np.random.default_rng(3).random(len(motion)) > 0.08)
    return motion_of(np.arange(len(kept)) / rate_hz, kept.positions_m), kept.times_s


@pytest.mark.parametrize(("rate_hz", "first", "last"), [(100, 3, 11), (120, 3, 13), (30, 2, 10)])
def test_the_steps_follow_from_the_two_rates(rate_hz, first, last):
    min_steps, costs = Matching(recording(0, 1, 30), recording(0, 2, rate_hz)).steps()
    assert set(min_steps) == {first}
    assert first + len(costs) - 1 == last


@pytest.mark.parametrize(("rate_hz", "reference_hz"), [(30, 100), (30, 120), (30, 30), (15, 250), (100, 30)])
def test_frames_lost_unmarked_are_found(rate_hz, reference_hz):
    motion, truth_s = with_unmarked_drops(recording(4, 12, rate_hz), rate_hz)
    found = align(elsewhere(motion), recording(0, 20, reference_hz))
    assert np.mean(abs(found.reference_times_s - truth_s) <= 1 / min(rate_hz, reference_hz)) >= 0.95
    assert found.clock is None


@pytest.mark.parametrize("drift", [0, 4e-4, -2e-3])
def test_true_timestamps_give_the_offset_and_the_drift(drift):
    times_s = np.delete(np.arange(1200), np.r_[50:53, 300:400]) / 30
    motion = motion_of(1.7e9 + times_s, dance(5.004 + times_s * (1 + drift)))
    clock = align(elsewhere(motion), recording(0, 50, 100)).clock
    assert clock.offset_s + 1.7e9 == pytest.approx(5.004, abs=0.002)
    assert clock.drift == pytest.approx(drift, abs=5e-5)


def test_a_trackers_own_lag_is_not_taken_for_drift():
    times_s = np.arange(150) / 30
    lagging_m = dance(2 + times_s - 0.012 * times_s / times_s[-1])
    noisy_m = lagging_m + np.random.default_rng(0).normal(0, 0.005, lagging_m.shape)
    assert align(motion_of(times_s, noisy_m), recording(0, 10, 100)).clock.drift == 0


@pytest.mark.parametrize(("start_s", "end_s"), [(-6, 8), (6, 20), (-5, 17)])
def test_the_reference_need_not_cover_the_motion(start_s, end_s):
    found = align(elsewhere(recording(start_s, end_s, 30), later_s=100), recording(0, 12, 100))
    assert found.clock.offset_s == pytest.approx(-100, abs=0.005)


def test_a_cut_that_shifts_the_mean_pose_does_not_shift_the_match():
    def raised_arms(times_s):
        positions_m = np.tile(STANDING_M, (len(times_s), 1, 1))
        positions_m[:, [5, 6, 13, 14], 2] += 0.5 * np.exp(-(((times_s[:, None] - 3) / 0.6) ** 2))
        return motion_of(times_s, positions_m)

    found = align(elsewhere(raised_arms(np.arange(66, 120) / 30), noise_m=0.005), raised_arms(np.arange(600) / 100))
    assert found.clock.offset_s == pytest.approx(0, abs=0.01)


def test_another_size_gaps_and_a_pinned_pelvis_do_not_matter():
    motion = recording(4, 12, 30)
    positions_m = 1.3 * (motion.positions_m - motion.positions_m[:, :1])
    positions_m[40:60, 5:8] = positions_m[100:110] = np.nan
    found = align(replace(motion, positions_m=positions_m), recording(0, 20, 100))
    assert found.reference_times_s == pytest.approx(np.delete(motion.times_s, np.s_[100:110]), abs=0.01)


def test_stillness_and_a_different_movement_are_doubted():
    reference, times_s = recording(0, 20, 100), np.arange(200) / 30
    still = elsewhere(motion_of(times_s, np.tile(STANDING_M, (200, 1, 1))))
    assert align(still, reference).agreement < DOUBTFUL_AGREEMENT
    assert align(recording(0, 10, 30, seed=9), reference).agreement < DOUBTFUL_AGREEMENT
    assert align(elsewhere(recording(3, 9, 30)), reference).agreement > 0.9


def test_the_measures_ignore_frame_and_size_and_rank_the_methods():
    reference = recording(0, 12, 90)
    exact = elsewhere(recording(2, 9, 30), noise_m=0)
    pair, columns = Matching(replace(exact, positions_m=2 * exact.positions_m), reference), np.arange(180, 810, 3)
    assert (e_dist(pair, columns), e_trans(pair, columns)) == pytest.approx((0, 0), abs=1e-6)
    assert match_by_every_method(pair, align_matching(pair))["correlation"].reference_times_s == pytest.approx(
        exact.times_s
    )

    pair = Matching(with_unmarked_drops(exact)[0], reference)
    matches = match_by_every_method(pair, align_matching(pair))
    for other in ("direct", "dtw-ends", "correlation"):
        assert matches["dtw"].e_dist < 0.2 * matches[other].e_dist
        assert matches["dtw"].e_trans < 0.2 * matches[other].e_trans


def test_rigid_fits_agree_with_scipy_and_shrug_off_wild_points():
    rng = np.random.default_rng(0)
    source, target = rng.normal(size=(2, 8, 6, 3))
    for pose, one, other in zip(fit_pose(source, target, np.ones((8, 6))), source, target, strict=True):
        assert pose[:3, :3] == pytest.approx(
            Rotation.align_vectors(other - other.mean(0), one - one.mean(0))[0].as_matrix()
        )
    source = rng.normal(size=(500, 3))
    target = moved(pose, source)
    target[:100] += 1
    assert fit_robustly(source, target) == pytest.approx(pose, abs=1e-3)


def test_mocap_is_brought_to_a_takes_clock_and_frame_and_gaps_stay_gaps():
    mocap = elsewhere(recording(0, 15, 120), later_s=50, noise_m=0)
    mocap.positions_m[600:660, 6] = np.nan
    times_s = np.array([2.01, 5.2, 9.333, 16.0])
    tracked = elsewhere(recording(2, 10, 30), turn_rad=0, shift_m=(0, 0, 0))
    expected = dance(times_s)
    expected[1, 6] = expected[3] = np.nan
    truth = register(tracked, mocap).reference_at(mocap, times_s)
    assert truth.positions_m == pytest.approx(expected, abs=0.003, nan_ok=True)


def test_too_long_a_span_is_refused_at_once():
    motion = recording(0, 2, 30)
    with pytest.raises(VoxcapError, match="too long"):
        align(rows_of(replace(motion, times_s=motion.times_s + 1e9 * (motion.frames > 50)), slice(None)), motion)


def test_the_command_writes_frame_numbers_and_leaves_out_what_has_no_pair(tmp_path, voxcap):
    motion = rows_of(elsewhere(recording(2, 8, 30), later_s=7), np.r_[0:20, 23:180])
    files = saved(tmp_path / "a.csv", motion), saved(tmp_path / "b.csv", recording(0, 6, 90))
    status, out, err = voxcap("align", *files, "-o", tmp_path / "pairs.csv", "--json")
    lines = (tmp_path / "pairs.csv").read_text().splitlines()
    assert status == 0
    assert lines[:118] == ["frame,reference_frame", *(f"{frame},{180 + 3 * frame}" for frame in motion.frames[:117])]
    assert len(lines) < 140
    assert "no pair" in err
    assert json.loads(out)["clock"]["offset_s"] == pytest.approx(-7, abs=0.005)
    assert "would be overwritten" in voxcap("align", *files, "-o", files[0])[2]


def test_the_command_names_too_few_joints_and_too_few_frames(tmp_path, voxcap):
    reference, part = saved(tmp_path / "b.csv", recording(0, 2, 90)), recording(0, 1, 30)
    status, _, err = voxcap("align", saved(tmp_path / "one.csv", rows_of(part, [0])), reference)
    assert status == 1
    assert "one.csv" in err and "1 frame(s)" in err
    part.positions_m[:, 4:] = np.nan
    status, _, err = voxcap("align", saved(tmp_path / "trunk.csv", part), reference)
    assert status == 1
    assert "trunk.csv" in err and "too few joints" in err and "left_knee" in err


def test_on_real_pairs_no_other_method_beats_dtw(data):
    for path in sorted((data / "skeletons/pairs").glob("*_kinect.csv")):
        pair = Matching(read_person(path), read_person(str(path).replace("kinect.csv", "vicon.trc")))
        matches = match_by_every_method(pair, align_matching(pair))
        assert matches["dtw"].e_dist <= min(matches[name].e_dist for name in ("direct", "dtw-ends", "correlation"))
