import numpy as np
import pytest
from analysis.puppet import BOW, KICK, RAISE, clip, elsewhere, examples, motion, perform, without

from voxcap.analysis.clip import Clip
from voxcap.analysis.gestures.bone_features import BONES, bone_quaternions
from voxcap.analysis.gestures.costs import COSTS
from voxcap.analysis.gestures.feedback import give_feedback
from voxcap.analysis.gestures.gesture import Gesture, estimate_confidence_factor
from voxcap.analysis.gestures.library import Library
from voxcap.errors import VoxcapError


@pytest.fixture(scope="module")
def arm_raise():
    return Gesture("raise", examples(RAISE))


@pytest.mark.parametrize("cost", COSTS)
def test_good_repetitions_pass_and_others_fail(cost):
    gesture = Gesture("raise", examples(RAISE), cost)
    assert gesture.check(clip(perform(RAISE, 9))).valid
    for wrong in (
        KICK,
        {"left_shoulder": (0, -45, 0)},
        {"right_shoulder": (0, 90, 0)},
        RAISE | BOW,
        {"neck": (0, 0, 0)},
    ):
        assert not gesture.check(clip(perform(wrong, 9))).valid


@pytest.mark.parametrize("cost", COSTS)
def test_place_heading_and_height_change_nothing(cost):
    gesture, positions_m = Gesture("bow", examples(BOW), cost), perform(BOW, 9)
    scores = [gesture.check(clip(elsewhere(positions_m, seed))).score for seed in range(5)]
    assert scores == pytest.approx([gesture.check(clip(positions_m)).score] * 5, rel=1e-3)


def test_pace_frame_rate_waiting_and_dropouts_are_forgiven(arm_raise):
    assert arm_raise.check(clip(perform(RAISE, 9, frames=130))).valid
    assert arm_raise.check(clip(perform(RAISE, 9, frames=240), rate_hz=120)).valid
    assert arm_raise.check(clip(perform(RAISE, 9, rest=150))).valid
    assert arm_raise.check(clip(without(perform(RAISE, 9), "left_wrist", "pelvis", frames=slice(20, 24)))).valid


def test_glitches_of_one_frame_are_filtered_out(arm_raise):
    positions_m = perform(RAISE, 9)
    positions_m[[10, 25, 40], 6] += 0.4
    positions_m[30, 14] = positions_m[30, 13]
    assert arm_raise.check(clip(positions_m)).valid


def test_quaternions_are_relative_to_the_parent():
    bent = perform({"left_shoulder": (-60, 0, 0)}, frames=5, stance={"left_elbow": (-70, 0, 0)}, noise_m=0)
    quaternions = bone_quaternions(bent)
    turns_deg = 2 * np.degrees(np.arccos(np.abs((quaternions[0] * quaternions[2]).sum(-1)).clip(0, 1)))
    assert turns_deg == pytest.approx([60 * (bone == "left_upper_arm") for bone in BONES], abs=0.01)


def test_the_papers_cost_and_threshold_match_a_plain_version():
    def plain_dtw(x, y, window):
        totals = np.full((len(x) + 1, len(y) + 1), np.inf)
        totals[0, 0] = 0
        for i in range(len(x)):
            for j in range(max(0, i - window), min(len(y), i + window + 1)):
                totals[i + 1, j + 1] = abs(x[i] - y[j]) + min(totals[i, j], totals[i, j + 1], totals[i + 1, j])
        return totals[-1, -1]

    template = Gesture("kick", examples(KICK, 3), "paper").template()
    signals = template.examples.reshape(3, template.samples, 60).transpose(0, 2, 1)
    pairs = [zip(signals[a], signals[b], strict=True) for a, b in ((0, 1), (0, 2), (1, 2))]
    assert template.threshold == pytest.approx(max(sum(plain_dtw(x, y, template.window) for x, y in p) for p in pairs))


def test_feedback_names_the_bone_the_angle_the_time_and_the_way(arm_raise):
    faults = give_feedback(arm_raise.check(clip(perform({"left_shoulder": (0, -60, 0)}, 0, rest=30)))).faults
    assert {fault.bone for fault in faults} == {"left_upper_arm", "left_forearm"}
    for fault in faults:
        assert fault.degrees == pytest.approx(30, abs=5)
        assert (fault.part, fault.correction) == ("in the middle", "up")
        assert 1.5 < fault.start_s < 2 < fault.end_s < 2.5
    assert give_feedback(arm_raise.check(clip(perform(RAISE, 9)))).faults == []


@pytest.mark.parametrize(
    ("stance", "bone", "way"),
    [
        ({"pelvis": (20, 0, 0)}, "lower_spine", "back"),
        ({"pelvis": (0, 20, 0)}, "lower_spine", "to your right"),
        ({"right_knee": (20, 0, 0)}, "right_shin", "forward"),
        ({"left_knee": (0, 20, 0)}, "left_shin", "to your left"),
    ],
)
def test_a_wrong_stance_is_corrected_the_right_way(arm_raise, stance, bone, way):
    [fault] = give_feedback(arm_raise.check(clip(elsewhere(perform(RAISE, 9, stance=stance), 1)))).faults
    assert (fault.bone, fault.part, fault.correction) == (bone, "throughout", way)
    assert fault.degrees == pytest.approx(20, abs=4)


def test_another_persons_stance_is_forgiven_only_when_asked(arm_raise):
    stooped = clip(perform(RAISE, 9, stance={"spine": (12, 0, 0), "neck": (15, 0, 0)}))
    assert not arm_raise.check(stooped).valid
    assert arm_raise.check(stooped, other_person=True).valid
    assert not arm_raise.check(clip(perform(KICK, 9)), other_person=True).valid


def test_calibrating_admits_another_persons_way_of_doing_it():
    library, theirs = Library([Gesture("raise", examples(RAISE))]), {"left_shoulder": (-50, -55, 0)}
    assert not library["raise"].check(clip(perform(theirs, 3)), other_person=True).valid
    gesture = library.calibrate("raise", examples(theirs))
    assert gesture.check(clip(perform(theirs, 1)), other_person=True).valid
    assert not gesture.check(clip(perform(theirs, 1))).valid
    assert not gesture.check(clip(perform(KICK, 9)), other_person=True).valid


def test_the_papers_confidence_factor_is_the_worst_persons_best():
    assert estimate_confidence_factor([[3, 1.5, 9], [2, 2.5]], "paper") == 2


def test_recognition_names_a_gesture_or_none():
    library = Library([Gesture("raise", examples(RAISE)), Gesture("kick", examples(KICK))])
    assert [library.recognise(clip(perform(each, 9)))[0] for each in (RAISE, KICK, BOW)] == ["raise", "kick", None]


def test_bones_missing_from_every_example_are_left_out_with_a_note(caplog):
    legless = [clip(without(perform(RAISE, seed), "left_ankle", "right_ankle")) for seed in range(5)]
    gesture = Library().learn("raise", legless)
    assert "left out: left shin, right shin" in caplog.text
    assert gesture.check(clip(perform(RAISE, 9, stance={"left_knee": (60, 0, 0)}))).valid
    assert give_feedback(gesture.check(clip(perform(KICK, 9)))).faults[0].bone.startswith("left")


def test_other_missing_bones_are_refused(arm_raise):
    armless = clip(without(perform(RAISE, 9), "left_wrist"), "a.csv")
    with pytest.raises(VoxcapError, match=r"a\.csv is missing bones .*: left forearm\."):
        arm_raise.check(armless)
    with pytest.raises(VoxcapError, match=r"a\.csv is missing bones .*: left forearm\."):
        Library().learn("raise", [*examples(RAISE), armless])
    with pytest.raises(VoxcapError, match="no bone"):
        arm_raise.check(clip(np.full((30, 20, 3), np.nan)))


def test_copies_do_not_count_as_examples():
    with pytest.raises(VoxcapError, match="Too few examples"):
        Library().learn("raise", examples(RAISE, 1) * 5)


@pytest.mark.parametrize(
    ("frames", "rate_hz", "cause"), [(1, 30, "too short"), (60, 1e4, "too short"), (60, 0.01, "limit")]
)
def test_a_clip_of_a_senseless_length_is_refused(frames, rate_hz, cause):
    with pytest.raises(VoxcapError, match=cause):
        Clip.from_motion(motion(perform(RAISE)[:frames], rate_hz))


def test_real_exercises_of_people_that_no_setting_was_chosen_on(data):
    recordings = dict(np.load(data / "skeletons/exercises.npz"))
    accepted, incorrect, others = [], [], []
    for person, exercise in np.ndindex(2, 10):
        own, bad, other = (
            [clip(recordings[f"{kind}_m{m % 10 + 1:02}_s{person + 4:02}_e{e:02}"]) for e in range(1, 11)]
            for kind, m in (("correct", exercise), ("incorrect", exercise), ("correct", exercise + 1))
        )
        gesture = Gesture("exercise", own[::2])
        for outcomes, clips in ((accepted, own[1::2]), (incorrect, bad), (others, other)):
            outcomes += [gesture.check(each).valid for each in clips]
    assert np.mean(accepted) >= 0.95
    assert np.mean(incorrect) <= 0.1
    assert np.mean(others) <= 0.01
