import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from evaluation.movements import STANDING_M, dance, elsewhere, motion_of, recording, rows_of, saved
from scipy.spatial.transform import Rotation

from voxcap.evaluation.evaluate import evaluate
from voxcap.motion.joints import HEAD, LEFT_ANKLE, LEFT_KNEE, LEFT_WRIST, RIGHT_ANKLE, SCORED_JOINTS


@pytest.fixture
def scored(tmp_path, voxcap):
    def run(estimates, references, *options):
        files = saved(tmp_path / "estimate.csv", *estimates), saved(tmp_path / "reference.csv", *references)
        status, out, err = voxcap("evaluate", *files, "--json", *options)
        return (json.loads(out, parse_constant=pytest.fail) if status == 0 else None), err

    return run


def test_each_measure_has_the_value_worked_out_by_hand(scored):
    reference = motion_of(np.arange(20) / 30, np.tile(STANDING_M, (20, 1, 1)))
    positions_m = reference.positions_m.copy()
    positions_m[:, HEAD, 2] += 0.07
    positions_m[:5, LEFT_WRIST] = np.nan
    positions_m[:10, [LEFT_ANKLE, RIGHT_ANKLE]] = positions_m[:10, [RIGHT_ANKLE, LEFT_ANKLE]]
    result, _ = scored([replace(reference, positions_m=positions_m)], [reference], "--threshold", "0.06")
    assert list(result["joints"]) == list(SCORED_JOINTS)
    assert result["map_10cm"] == pytest.approx(1 - 25 / 260, abs=1e-5)
    assert result["map"] == pytest.approx(1 - 45 / 260, abs=1e-5)
    assert result["mean_error_m"] == pytest.approx((20 * 0.07 + 20 * 0.32) / 255, abs=1e-5)
    assert result["missing_rate"] == pytest.approx(5 / 260, abs=1e-5)
    assert result["swap_rate"] == pytest.approx(20 / 235, abs=1e-5)
    assert result["joints"]["left_wrist"]["ap"] == 0.75


def test_a_marker_offset_turns_with_the_body_and_stays_in_the_score(scored):
    times_s = np.arange(60) / 30
    turns, off_m = Rotation.from_rotvec(3 * times_s[:, None] * [0, 0, 1]).as_matrix(), STANDING_M.copy()
    off_m[LEFT_KNEE, 0] += 0.05
    result, err = scored([motion_of(times_s, off_m @ turns)], [motion_of(times_s, STANDING_M @ turns)])
    knee = result["joints"]["left_knee"]
    assert (knee["offset_m"], knee["mean_error_m"]) == pytest.approx((0.05, 0.05), abs=0.001)
    assert knee["offset_in_bone_m"][0] > 0.045
    assert knee["mean_error_without_offset_m"] < 0.001
    assert "left_knee 5.0 cm" in err


def test_people_are_matched_once_so_a_swap_of_identities_costs():
    one, other = recording(0, 2, 30), elsewhere(recording(0, 2, 30, seed=1, person=1), shift_m=(5, 0, 0))
    swapped = [
        motion_of(one.times_s, np.vstack([a.positions_m[:45], b.positions_m[45:]]), person=number)
        for number, a, b in ((7, other, one), (8, one, other))
    ]
    result = evaluate([*swapped, elsewhere(one, shift_m=(9, 9, 0))], [one, other])
    assert (result.people, result.extra_people) == ({0: 8, 1: 7}, 1)
    assert result.scores.mean_average_precision() == 0.75
    assert evaluate([one], [one, other]).scores.missing_rate()[1] == 0.5


@pytest.mark.parametrize(("reference_hz", "phase_s"), [(100, 0.0), (30, 1 / 60), (30, 0.0)])
def test_other_frame_times_cost_nothing_but_absent_frames_do(reference_hz, phase_s):
    times_s = phase_s + np.arange(300) / 30
    estimate = rows_of(motion_of(times_s, dance(times_s)), np.r_[30:240:2, 240:300])
    scores = evaluate([estimate], [recording(0, 10, reference_hz)]).scores
    assert scores.mean_error_m()[1] < 0.002
    assert scores.missing_rate()[1] == pytest.approx(0.45, abs=0.005)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        ({}, "--register"),
        ({"later_s": 0.4, "turn_rad": 0, "shift_m": (0, 0, 0)}, "--sync"),
        ({"later_s": 3}, "--sync --register"),
    ],
)
def test_another_clock_or_frame_is_pointed_out_and_only_then_put_right(scored, change, options):
    estimate, reference = elsewhere(recording(1, 6, 30), **change), recording(0, 8, 60)
    result, err = scored([estimate], [reference])
    assert result["map_10cm"] < 0.3
    assert f"Add {options}," in err
    result, err = scored([estimate], [reference], *options.split())
    assert result["mean_error_m"] == pytest.approx(0.016, abs=0.001)  # the mean length of 1 cm of noise on each axis
    assert "warning" not in err


def test_a_merely_poor_estimate_gets_no_suggestion(scored):
    reference = recording(0, 5, 30)
    assert "Add --" not in scored([elsewhere(reference, turn_rad=0, shift_m=(0, 0, 0), noise_m=0.06)], [reference])[1]


def test_two_people_share_one_clock_and_transform(scored):
    people = [recording(0, 6, 30), elsewhere(recording(0, 6, 30, seed=4, person=1), shift_m=(3, 0, 0), noise_m=0)]
    estimates = [replace(elsewhere(person, later_s=60), person=1 - person.person) for person in people]
    result, _ = scored(estimates, people, "--sync", "--register")
    assert result["map_10cm"] == 1
    assert result["people"] == [{"reference": 0, "estimate": 1}, {"reference": 1, "estimate": 0}]


def test_no_overlap_too_few_joints_and_nobody(scored):
    reference = recording(0, 1, 30)
    result, err = scored([recording(50, 51, 30)], [reference])
    assert result is None
    assert all(words in err for words in ("estimate.csv", "reference.csv", "do not overlap in time", "--sync"))
    part = recording(0, 1, 30)
    part.positions_m[:, 4:] = np.nan
    result, err = scored([part], [reference])
    assert result is None
    assert "too few joints" in err
    result, _ = scored([], [reference])
    assert (result["map_10cm"], result["missing_rate"], result["mean_error_m"]) == (0, 1, None)


def test_one_frame_is_enough_to_score_and_register(scored):
    reference = recording(0, 1 / 30, 30)
    assert scored([elsewhere(reference)], [reference], "--register")[0]["map_10cm"] == 1


def test_estimates_stand_side_by_side_in_a_page_that_needs_no_network(tmp_path, voxcap):
    reference, name = recording(0, 3, 30), "a&b $x$ 'c'.csv"
    files = [
        saved(tmp_path / name, elsewhere(reference)),
        saved(tmp_path / "poor.csv", elsewhere(reference, noise_m=1)),
    ]
    page = tmp_path / "report.html"
    status, out, _ = voxcap("evaluate", *files, saved(tmp_path / "r.csv", reference), "--register", "--report", page)
    text = page.read_text(encoding="utf-8")
    assert status == 0
    assert re.search(r"left_wrist +1\.000 +\d\.\d cm +0\.0", out)
    assert text.count("<svg") == 5
    assert "a&amp;b $x$ &#x27;c&#x27;.csv" in text
    assert not re.search(r'(src|href)="(?!#|data:)', text)
    played = json.loads(re.search(r'application/json">(.*?)</script>', text)[1])["estimates"]
    assert [len(estimate["poses"]) for estimate in played] == [90, 90]
    assert played[0]["poses"][5][0][0] == pytest.approx(1000 * reference.positions_m[5].ravel(), abs=0.6)


@pytest.mark.parametrize("seed", range(3))
def test_scores_agree_with_the_independent_scorer(data, tmp_path, scored, seed):
    rng = np.random.default_rng(seed)
    references = [recording(1, 4, 30), elsewhere(recording(1, 4, 30, seed=2, person=1))]
    estimates = []
    for number, person in enumerate([*references[::-1], elsewhere(references[0], shift_m=(7, 0, 0))][: seed + 1]):
        kept = rows_of(person, rng.random(90) > 0.2)
        positions_m = kept.positions_m + rng.normal(0, 0.04, kept.positions_m.shape)
        positions_m[rng.random(positions_m.shape[:2]) < 0.1] = np.nan
        estimates.append(motion_of(kept.times_s + 0.004 * np.sin(kept.frames), positions_m, kept.frames, number))
    result, _ = scored(estimates, references)
    command = [sys.executable, data / "exam/score.py", tmp_path / "estimate.csv", tmp_path / "reference.csv"]
    first, joints, _ = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert first.endswith(
        f"mAP@10cm {result['map_10cm']:.3f}  mAP@5cm {result['map_5cm']:.3f}  "
        f"mean {100 * result['mean_error_m']:.1f} cm  missing {result['missing_rate']:.1%}  "
        f"extra people {result['extra_people']}"
    )
    assert joints == ", ".join(f"{name} {joint['ap']:.2f}" for name, joint in result["joints"].items())
