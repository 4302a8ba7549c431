import json
from dataclasses import replace

import numpy as np
import pytest
from analysis.puppet import BOW, KICK, motion, perform, saved, without
from analysis.walker import walk
from scipy.spatial.transform import Rotation

from voxcap import VoxcapError, measure_gait
from voxcap.motion.joints import LEFT_ANKLE, RIGHT_ANKLE

WALKS = {
    "ordinary": {"lengths_m": (0.6, 0.6), "times_s": (0.55, 0.55), "stance": 0.62},
    "slow": {"lengths_m": (0.3, 0.3), "times_s": (1.3, 1.3), "stance": 0.75},
    "shuffling": {"lengths_m": (0.1, 0.1), "times_s": (0.4, 0.4), "stance": 0.7},
    "uneven": {"lengths_m": (0.5, 0.3), "times_s": (0.9, 0.55), "stance": 0.7},
    "step-to": {"lengths_m": (0.35, 0.0), "times_s": (0.8, 0.7), "stance": 0.72},
}


def noisy(joints_m, seed=0):
    return joints_m + np.random.default_rng(seed).normal(0, 0.002, joints_m.shape)


def check(gait, lengths_m, times_s, stance):
    assert gait.speed_m_s == pytest.approx(sum(lengths_m) / sum(times_s), abs=0.015)
    assert gait.cadence_per_min == pytest.approx(120 / sum(times_s), abs=1.5)
    for side, length_m, time_s in zip((gait.left, gait.right), lengths_m, times_s, strict=True):
        assert side["step_length_m"].mean() == pytest.approx(length_m, abs=0.01)
        assert side["stride_length_m"].mean() == pytest.approx(sum(lengths_m), abs=0.02)
        assert side["step_time_s"].mean() == pytest.approx(time_s, abs=0.025)
        assert side["step_width_m"].mean() == pytest.approx(0.12, abs=0.01)
        # These feet do not roll over heel and toes, so real feet's thresholds shorten their swing a little.
        assert side["stance_percent"].mean() == pytest.approx(100 * stance + 2, abs=3)
        assert side["double_support_percent"].mean() == pytest.approx(200 * stance - 96, abs=6)


@pytest.mark.parametrize("treadmill", [False, True])
@pytest.mark.parametrize(("seed", "name"), list(enumerate(WALKS)))
def test_every_kind_of_walk_is_measured_in_any_direction(seed, name, treadmill):
    style = WALKS[name]
    joints_m, _ = walk(**style, steps=14)
    if treadmill:
        joints_m = joints_m[45:-30]
        joints_m[..., 0] -= np.arange(len(joints_m))[:, None] / 30 * sum(style["lengths_m"]) / sum(style["times_s"])
    gait = measure_gait(motion(noisy(joints_m, seed) @ Rotation.from_euler("z", 1.3 * seed).as_matrix()))
    assert gait.on_treadmill == treadmill
    check(gait, **style)


@pytest.mark.parametrize("rate_hz", [15, 30, 200])
def test_events_are_on_the_files_clock(rate_hz):
    joints_m, truth = walk(rate_hz=rate_hz)
    walked = motion(joints_m, rate_hz)
    events = measure_gait(replace(walked, times_s=walked.times_s + 1000)).events
    assert [(event.side, event.kind) for event in events] == [each[1:] for each in truth]
    assert [event.time_s - 1000 for event in events] == pytest.approx([each[0] for each in truth], abs=0.04)


def test_symmetry_is_positive_when_the_left_is_greater():
    summary = measure_gait(motion(walk(**WALKS["uneven"])[0])).summary()
    assert summary["symmetry_percent"]["step_length"] == pytest.approx(50, abs=2)


@pytest.mark.parametrize("turning_steps", [3, 8])
def test_turns_are_left_out(turning_steps):
    turns = dict.fromkeys(range(8, 8 + turning_steps), 180 / turning_steps)
    gait = measure_gait(motion(noisy(walk(steps=16 + turning_steps, turns_deg=turns)[0])))
    assert gait.passes == 2
    assert "left out" in gait.notes[0]
    check(gait, **WALKS["ordinary"])
    assert abs(gait.cycles_deg["left"]["foot_progression"][:, 10:40]).max() < 5


def test_three_steps_are_enough_and_two_are_not():
    gait = measure_gait(motion(walk(steps=6)[0][38:90]))
    assert sum(event.kind == "strike" for event in gait.events) == 3
    assert gait.speed_m_s == pytest.approx(1.2 / 1.1, abs=0.01)
    assert gait.right["stride_length_m"] == pytest.approx([1.2], abs=0.02)
    with pytest.raises(VoxcapError, match="2 forward step"):
        measure_gait(motion(walk(steps=2)[0]))


def test_a_strike_just_after_the_start_is_found():
    joints_m, truth = walk(rate_hz=100)
    first = measure_gait(motion(joints_m[209:], 100)).events[0]
    assert (first.time_s + 2.09, first.side, first.kind) == (pytest.approx(truth[5][0], abs=0.03), "left", "strike")


def test_unsure_joints_and_lost_feet_do_not_spoil_the_rest():
    walked = motion(without(walk(steps=16)[0], "left_foot", "right_foot"))
    walked.positions_m[130:160, LEFT_ANKLE] += 0.4
    walked.confidence[130:160, LEFT_ANKLE] = 0.3
    walked.positions_m[60:63] = np.nan
    gait = measure_gait(walked)
    assert gait.passes == 2
    assert np.r_[gait.left["step_length_m"], gait.right["step_length_m"]] == pytest.approx(0.6, abs=0.015)
    assert np.isnan(gait.cycles_deg["left"]["ankle_dorsiflexion"]).all()


@pytest.mark.parametrize(("lost", "whole"), [(2, True), (5, False)])
def test_curves_bridge_only_short_gaps(lost, whole):
    gait = measure_gait(motion(without(walk()[0], "left_knee", frames=slice(80, 80 + lost))))
    assert np.isfinite(gait.cycles_deg["left"]["knee_flexion"]).all() == whole


@pytest.mark.parametrize(
    ("joints_m", "cause"),
    [
        (perform(BOW, noise_m=0.001), "no foot steps forward"),
        (np.concatenate([perform(KICK, seed) for seed in range(4)]), "forward step"),
        (walk(lengths_m=(0, 0))[0], "no foot steps forward"),
        (walk()[0][::-1], "No walk"),
        (walk()[0][:1], "no foot steps forward"),
        (without(walk()[0], "left_ankle"), "left_ankle"),
    ],
    ids=["bowing", "kicking", "on the spot", "backwards", "one frame", "one ankle"],
)
def test_no_walk_gets_a_message_that_names_the_file(joints_m, cause, tmp_path, voxcap):
    status, out, err = voxcap("gait", "measure", saved(tmp_path / "a.csv", joints_m), "--json")
    assert (status, out) == (1, "")
    assert "a.csv: No walk was found" in err and cause in err


def test_the_command_prints_json_and_writes_a_report(tmp_path, voxcap):
    path, report = saved(tmp_path / "a&b.csv", walk(**WALKS["uneven"])[0]), tmp_path / "report.html"
    status, out, _ = voxcap("gait", "measure", path, "--json", "--report", report)
    result, page = json.loads(out), report.read_text(encoding="utf-8")
    assert status == 0
    assert (result["left"]["step_length_m"], result["right"]["step_length_m"]) == pytest.approx((0.5, 0.3), abs=0.005)
    assert set(result["events"][0]) == {"time", "side", "kind"}
    assert "a&amp;b.csv" in page and "0.55 m/s" in page and "not been validated on patients" in page
    assert "src=" not in page and page.count("<svg") == 2
    assert "Cadence: 83 steps/min" in voxcap("gait", "measure", path)[1]
    assert "End it in .html" in voxcap("gait", "measure", path, "--report", tmp_path / "report.pdf")[2]


def sliding(joints_m):
    """As a program that holds the lowest foot still would give it, if the left toe never left the floor."""
    return joints_m - joints_m[:, [LEFT_ANKLE]] * [1, 1, 0]


def test_a_walk_whose_path_slides_is_measured_from_the_legs_and_says_so():
    joints_m = walk(steps=12)[0][40:-40]
    gait = measure_gait(motion(noisy(sliding(joints_m))))
    assert "slide" in gait.notes[0] and not gait.on_treadmill
    assert gait.speed_m_s == pytest.approx(1.2 / 1.1, rel=0.15)
    assert gait.cadence_per_min == pytest.approx(120 / 1.1, abs=1.5)
    assert not any("slide" in note for note in measure_gait(motion(noisy(joints_m))).notes)


def test_rocking_on_one_foot_and_sliding_backwards_are_no_walks():
    joints_m = sliding(walk(steps=12)[0][40:-40])
    rocking_m = joints_m.copy()
    rocking_m[:, [LEFT_ANKLE, RIGHT_ANKLE], 2] = 0.08
    for each_m in (rocking_m, joints_m[::-1]):
        with pytest.raises(VoxcapError, match="No walk"):
            measure_gait(motion(each_m))
