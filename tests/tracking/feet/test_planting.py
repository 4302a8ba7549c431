import numpy as np
import pytest
from motion.fitted_body import degrees_between
from tracking.finishing_kit import (
    BODY,
    heel_raise,
    jittered,
    joints_of,
    lowest_m,
    motion_of,
    skeletons_of,
    speeds_m_s,
    stance,
)

from voxcap.body import armature as arm
from voxcap.body.skin_landmarks import skin_landmarks_m
from voxcap.motion import joints as j
from voxcap.motion.frames import motions_from

both_ways = pytest.mark.parametrize("is_live", [False, True])
FEET = [j.LEFT_ANKLE, j.LEFT_FOOT, j.RIGHT_ANKLE, j.RIGHT_FOOT]


def feet_turned_deg(motion, poses):
    measured = np.array([BODY.bones(pose).world_from_bone[arm.FOOT] for pose in poses])
    return degrees_between(motion.world_from_bone[:, j.LEFT_ANKLE], measured)


@both_ways
def test_standing_feet_neither_slide_nor_hover_nor_sink(is_live):
    poses = jittered([stance((0.004 * np.sin(frame / 4), 0, 0.015 * np.sin(frame / 9))) for frame in range(60)])
    skeletons = skeletons_of(poses, is_live)
    [motion] = motions_from(skeletons)
    assert speeds_m_s(joints_of(poses)[:, FEET]).mean() > 0.1
    assert speeds_m_s(motion.positions_m[:, FEET, :2]).mean() < 0.003
    assert abs(lowest_m(skeletons)).max() < 0.003
    assert motion.contacts.all()
    assert motion.body_landmarks_m == pytest.approx(skin_landmarks_m(BODY))


@both_ways
def test_a_raised_heel_bends_the_toes_over_a_ball_that_stays_put(is_live):
    poses = jittered(heel_raise())
    skeletons = skeletons_of(poses, is_live)
    [motion] = motions_from(skeletons)
    assert abs(lowest_m(skeletons)).max() < 0.003
    assert np.ptp(motion.positions_m[:, j.LEFT_FOOT, :2], axis=0).max() < 0.004
    assert motion.contacts[:12].all() and (motion.contacts[22:] == [False, True, False, True]).all()
    bends_deg = degrees_between(motion.world_from_bone[:, j.LEFT_ANKLE], motion.world_from_bone[:, j.LEFT_FOOT])
    assert bends_deg[:12].max() < 2 and 28 < bends_deg[-1] < 44
    assert feet_turned_deg(motion, poses).max() < 4


@both_ways
def test_a_foot_pivots_on_its_ball(is_live):
    turns_deg = np.interp(range(50), (10, 40), (0, 90))
    poses = jittered([stance(heels_deg=25, turn_deg=degrees) for degrees in turns_deg])
    motion = motion_of(poses, is_live)
    assert np.ptp(motion.positions_m[:, j.LEFT_FOOT, :2], axis=0).max() < 0.004
    assert feet_turned_deg(motion, poses).max() < 4


@both_ways
def test_a_foot_rocks_back_on_its_heel(is_live):
    poses = [stance(heels_deg=degrees) for degrees in np.interp(range(45), (20, 35), (0, -25))]
    heel_m = np.array([0, 0.02, -0.078])
    for pose in poses:
        bones = BODY.bones(pose)
        pose.pelvis_m[:] -= bones.landmarks_m[arm.FOOT] + bones.world_from_bone[arm.FOOT] @ heel_m
    skeletons = skeletons_of(jittered(poses), is_live)
    assert skeletons[10].contacts.all() and skeletons[-1].contacts.tolist() == [True, False, True, False]
    assert abs(lowest_m(skeletons)).max() < 0.003


@both_ways
@pytest.mark.parametrize("speed_m_s", [0.05, 0.2, 1.2])
def test_a_dragged_foot_and_a_belt_come_through(speed_m_s, is_live):
    poses = jittered([stance((0, speed_m_s * frame / 30, 0)) for frame in range(60)])
    motion = motion_of(poses, is_live)
    found_m = motion.positions_m[20:50, j.LEFT_FOOT]
    assert np.polyfit(np.arange(30) / 30, found_m[:, 1], 1)[0] == pytest.approx(speed_m_s, rel=0.05)
    assert abs(found_m - joints_of(poses)[20:50, j.LEFT_FOOT]).max() < 0.025
    assert motion.contacts[:, 1].all()


@both_ways
def test_the_short_steps_of_a_shuffle_keep_their_length(is_live):
    ahead_m = np.interp(range(60), (10, 16, 26, 32, 42, 48), (0, 0.06, 0.06, 0.12, 0.12, 0.18))
    found_m = motion_of(jittered([stance((0, -each, 0)) for each in ahead_m]), is_live).positions_m
    np.testing.assert_allclose(np.diff(-found_m[[5, 22, 38, 55], j.LEFT_FOOT, 1]), 0.06, atol=0.008)


@both_ways
@pytest.mark.parametrize("height_m", [0.05, 0.3])
def test_a_jump_leaves_the_floor(height_m, is_live):
    heights_m = np.maximum(height_m - 4.9 * ((np.arange(60) - 30) / 30) ** 2, 0)
    skeletons = skeletons_of(jittered([stance((0, 0, each)) for each in heights_m]), is_live)
    assert lowest_m(skeletons)[30] == pytest.approx(height_m, abs=0.01)
    assert not skeletons[30].contacts.any() and skeletons[10].contacts.all() and skeletons[-10].contacts.all()


@both_ways
@pytest.mark.parametrize("level_m", [0.18, -0.15])
def test_someone_on_a_step_or_under_a_wrong_floor_stays_there_and_is_in_contact(level_m, is_live):
    poses = jittered([pose._replace(pelvis_m=np.add(pose.pelvis_m, (0, 0, level_m))) for pose in heel_raise()])
    skeletons = skeletons_of(poses, is_live)
    assert abs(lowest_m(skeletons)[10:] - level_m).max() < 0.008
    assert skeletons[12].contacts.all() and skeletons[-1].contacts.tolist() == [False, True, False, True]


@both_ways
def test_heels_that_never_come_down_and_a_turned_in_foot_stay_so(is_live):
    poses = [stance(heels_deg=14) for _ in range(30)]
    for pose in poses:
        pose.angles_rad[arm.FOOT, 1] = np.radians(12)
    motion = motion_of(jittered(poses), is_live)
    assert feet_turned_deg(motion, poses).max() < 1
    assert (motion.contacts == [False, True, False, True]).all()


@both_ways
def test_someone_lying_down_may_hold_their_heels_just_off_the_floor(is_live):
    pose = stance()._replace(world_from_pelvis=arm.turn("x", -90))
    pose.pelvis_m[2] += 0.09 - BODY.bones(pose).landmarks_m[arm.FOOT, 2]
    poses = jittered([pose] * 30)
    motion = motion_of(poses, is_live)
    assert abs(motion.positions_m - joints_of([pose])).max() < 0.012
    assert not motion.contacts.any()


def test_a_shoe_is_learned_as_a_sole_and_moves_no_joint():
    poses = jittered([stance((0, 0, 0.02), heels_deg=-7)] * 30)
    skeletons = skeletons_of(poses)
    assert abs((motions_from(skeletons)[0].positions_m - joints_of(poses)).mean(axis=0)).max() < 0.004
    assert abs(lowest_m(skeletons)).max() < 0.003 and skeletons[15].contacts.all()


@both_ways
def test_one_frame_is_enough(is_live):
    [skeleton] = skeletons_of([stance()], is_live)
    assert skeleton.contacts.all() and abs(lowest_m([skeleton])[0]) < 0.003
