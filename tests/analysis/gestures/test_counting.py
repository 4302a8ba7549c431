import numpy as np
import pytest
from analysis.puppet import KICK, RAISE, clip, elsewhere, examples, motion, perform, without

from voxcap import read_motion
from voxcap.analysis.clip import Clip
from voxcap.analysis.gestures.counting import count_repetitions
from voxcap.analysis.gestures.gesture import Gesture
from voxcap.errors import VoxcapError
from voxcap.motion.frames import skeletons_by_frame


@pytest.fixture(scope="module")
def arm_raise():
    return Gesture("raise", examples(RAISE))


def session(*gestures, rest=20, frames=60, stance=None):
    return np.concatenate([perform(each, 10 + at, frames, rest, stance) for at, each in enumerate(gestures)])


def count(gesture, *people, rate_hz=30):
    motions = [motion(positions_m, rate_hz, person) for person, positions_m in enumerate(people)]
    return list(count_repetitions(gesture, skeletons_by_frame(motions)))


@pytest.mark.parametrize(
    ("rest", "frames", "rate_hz"), [(0, 60, 30), (20, 60, 30), (200, 60, 30), (5, 30, 15), (50, 240, 120)]
)
def test_repetitions_are_found_where_they_are(arm_raise, rest, frames, rate_hz):
    found = count(arm_raise, elsewhere(session(*[RAISE] * 3, rest=rest, frames=frames), 0), rate_hz=rate_hz)
    middles_s = (np.arange(3) + 0.5) * (frames + 2 * rest) / rate_hz
    assert [(each.start_s + each.end_s) / 2 for each in found] == pytest.approx(middles_s, abs=0.25)
    assert [(each.number, each.verdict.valid) for each in found] == [(1, True), (2, True), (3, True)]


def test_a_poor_attempt_counts_but_fidgets_and_other_movements_do_not(arm_raise):
    found = count(
        arm_raise, session(RAISE, {"left_shoulder": (0, -50, 0)}, {"left_shoulder": (0, -12, 0)}, KICK, RAISE)
    )
    assert [each.verdict.valid for each in found] == [True, False, True]


def test_half_repetitions_at_the_ends_do_not_count(arm_raise):
    assert len(count(arm_raise, session(*[RAISE] * 4)[50:-50])) == 2


def test_a_different_rest_pose_still_counts(arm_raise):
    assert len(count(arm_raise, session(*[RAISE] * 3, stance={"left_shoulder": (-15, -15, 0)}))) == 3


def test_glitches_and_dropouts_neither_add_nor_lose_one(arm_raise):
    positions_m = without(session(RAISE, RAISE), "left_elbow", frames=slice(45, 52))
    positions_m[95:99] = positions_m[40]
    assert len(count(arm_raise, positions_m)) == 2


def test_a_pose_held_too_long_is_dropped_and_counting_goes_on(arm_raise, caplog):
    once = session(RAISE)
    assert len(count(arm_raise, np.concatenate([once[:50], once[[50] * 600], once[50:], once]))) == 1
    assert "did not return" in caplog.text


def test_people_are_counted_apart(arm_raise):
    found = count(arm_raise, session(RAISE, RAISE, RAISE), elsewhere(session(KICK, RAISE), 1))
    assert [(each.person, each.number) for each in found] == [(0, 1), (0, 2), (1, 1), (0, 3)]


def test_a_repetition_is_reported_before_the_stream_goes_on(arm_raise):
    frames = skeletons_by_frame([motion(session(RAISE, RAISE, rest=60))])
    next(count_repetitions(arm_raise, frames))
    assert next(frames)[0].frame < 120 + 15


def test_a_gesture_that_passes_through_rest_counts_once():
    other_arm = {"right_shoulder": (0, 90, 0)}
    both = Gesture("both", [clip(np.concatenate([perform(RAISE, n), perform(other_arm, n + 5)])) for n in range(5)])
    assert [each.verdict.valid for each in count(both, session(*[RAISE, other_arm] * 3, rest=0))] == [True] * 3


def test_a_lesser_movement_at_each_end_is_part_of_the_repetition():
    lean = {"left_shoulder": (0, -32, 0)}

    def once(seed):
        parts = [perform(lean, seed, 24, 0)[:-5], perform(RAISE, seed, 45, 0)[5:-5], perform(lean, seed, 24, 0)[5:]]
        return np.concatenate([parts[0][[0] * 15], *parts, parts[-1][[-1] * 15]])

    found = count(Gesture("up", [clip(once(seed)) for seed in range(5)]), np.concatenate([once(n) for n in range(3)]))
    assert [each.verdict.valid for each in found] == [True] * 3
    assert min(each.end_s - each.start_s for each in found) > 2.2


def test_real_sit_to_stands_are_valid_by_their_own_examples(data):
    [whole] = read_motion(data / "files" / "brought" / "sit_to_stand.trc")
    cuts = np.searchsorted(whole.times_s, [2.9, 5.55, 8.2, 10.95])
    parts = zip(np.split(whole.times_s, cuts), np.split(whole.positions_m, cuts), strict=True)
    gesture = Gesture("stand", [Clip("example", times_s - times_s[0], at_m) for times_s, at_m in parts])
    assert [each.verdict.valid for each in count_repetitions(gesture, skeletons_by_frame([whole]))] == [True] * 5


def test_what_cannot_be_counted_is_explained(arm_raise):
    with pytest.raises(VoxcapError, match="rest pose"):
        count(Gesture("up", [clip(perform(RAISE, seed)[:30]) for seed in range(3)]), session(RAISE))
    with pytest.raises(VoxcapError, match="left upper arm, left forearm"):
        count(arm_raise, without(session(RAISE), "left_elbow"))


def test_repeated_frames_and_a_clock_that_starts_again_are_survived(arm_raise):
    frames = [frame for frame in skeletons_by_frame([motion(session(RAISE, RAISE))]) for _ in range(2)]
    found = list(count_repetitions(arm_raise, [*frames, [], *frames]))
    assert [(each.number, each.verdict.valid) for each in found] == [(number, True) for number in (1, 2, 3, 4)]
    assert (np.diff(found[0].verdict.repetition.clip.times_s) > 0).all()
