import numpy as np
import pytest
from tracking.finishing_kit import jittered, joints_of, motion_of, speeds_m_s, stance

from voxcap import TrackOptions, VoxcapError
from voxcap.body import armature as arm
from voxcap.cli.main import main
from voxcap.motion import joints as j
from voxcap.tracking.smoothing import parabolas_at_zero

both_ways = pytest.mark.parametrize("is_live", [False, True])


@both_ways
def test_a_punch_keeps_its_speed(is_live):
    poses = [stance() for _ in range(40)]
    for frame, pose in enumerate(poses):
        out = np.exp(-0.5 * ((frame - 20) / 1.8) ** 2)
        pose.angles_rad[[arm.UPPER_ARM, arm.FOREARM], 2] = -0.2 - 1.2 * out, -2.2 + 2.0 * out
    true_m_s = speeds_m_s(joints_of(poses)[:, j.LEFT_WRIST]).max()
    found_m_s = speeds_m_s(motion_of(jittered(poses), is_live).positions_m[:, j.LEFT_WRIST]).max()
    assert true_m_s > 2.5 and found_m_s == pytest.approx(true_m_s, rel=0.03)


@both_ways
def test_more_smoothing_leaves_less_jitter_and_0_leaves_the_fit_alone(is_live):
    poses = jittered([stance((0, 0, 0.02))] * 40)
    none, some, usual, most = (motion_of(poses, is_live, amount).positions_m for amount in (0, 0.4, 1, 3))
    np.testing.assert_array_equal(none, joints_of(poses))
    jitters_m_s = [speeds_m_s(each[10:, j.LEFT_WRIST]).mean() for each in (none, some, usual, most)]
    assert jitters_m_s == sorted(jitters_m_s, reverse=True) and jitters_m_s[2] < 0.5 * jitters_m_s[0]


def test_one_wild_frame_is_not_taken_for_a_punch():
    poses = [stance() for _ in range(21)]
    poses[10].angles_rad[arm.FOREARM, 2] = -0.8
    wild_m, left_m = (np.ptp(each[:, j.LEFT_WRIST, 1]) for each in (joints_of(poses), motion_of(poses).positions_m))
    assert left_m < 0.6 * wild_m


def test_a_spin_is_smoothed_through_whole_turns():
    poses = [stance(turn_deg=25 * frame) for frame in range(40)]
    turns = motion_of(poses).world_from_bone[:, j.PELVIS]
    np.testing.assert_allclose(turns, [pose.world_from_pelvis for pose in poses], atol=0.02)


@pytest.mark.parametrize("amount", [-0.1, 3.5, np.nan])
def test_an_amount_out_of_range_is_refused(amount, capsys):
    with pytest.raises(VoxcapError, match="from 0"):
        TrackOptions(smoothing=amount)
    with pytest.raises(SystemExit):
        main(["track", "take", f"--smoothing={amount}"])
    assert "from 0 to 3" in capsys.readouterr().err


def test_the_parabola_is_a_weighted_polynomial_fit():
    rng = np.random.default_rng(1)
    times, values, weights = rng.normal(0, 1.5, 12), rng.normal(0, 1, (12, 2)), rng.uniform(0.2, 1, 12)
    spreads = np.array([1.0, 1.3])
    plain = [
        np.polyfit(times, column, 2, w=np.sqrt(weights * np.exp(-0.5 * (times / spread) ** 2)))[-1]
        for column, spread in zip(values.T, spreads, strict=True)
    ]
    assert parabolas_at_zero(times, weights, values, spreads) == pytest.approx(plain, abs=2e-3)
    assert parabolas_at_zero(np.zeros(1), np.ones(1), np.array([[3.0]]), np.ones(1))[0] == pytest.approx(3)
