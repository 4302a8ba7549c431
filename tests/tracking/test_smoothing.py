import numpy as np
import pytest
from tracking.fit.test_fit import BODY, standing

from voxcap.body.kinematics import POSE_VALUES
from voxcap.motion.joints import LEFT_ANKLE
from voxcap.tracking.smoothing import CausalSmoother, Measurement, parabola_at_zero, smoothed_both_ways


def ankle_path_m(speed_m_s, is_live):
    rng, measurements = np.random.default_rng(0), []
    for frame in range(50):
        step = rng.normal(0, 0.002, POSE_VALUES) * np.repeat([1, 0.5], [POSE_VALUES - 3, 3])
        step[-3] += speed_m_s * frame / 30
        pose = standing().stepped(step)
        measurements.append(Measurement(frame / 30, pose, BODY.bones(pose).joints_m, np.ones(20)))
    smoother = CausalSmoother(measurements[0])
    poses = [
        smoother.update(BODY, now, 0.01)
        if is_live
        else smoothed_both_ways(BODY, now, measurements[max(i - 9, 0) : i + 10], 0.01)
        for i, now in enumerate(measurements)
    ]
    measured_m = np.array([each.joints_m[LEFT_ANKLE] for each in measurements])
    return measured_m[10:40], np.array([BODY.bones(pose).joints_m[LEFT_ANKLE] for pose in poses])[10:40]


@pytest.mark.parametrize("is_live", [False, True])
def test_a_planted_foot_stays_put(is_live):
    before_m_s, after_m_s = (
        30 * np.linalg.norm(np.diff(path_m, axis=0), axis=1).mean() for path_m in ankle_path_m(0, is_live)
    )
    assert after_m_s < 0.025 < 0.1 < before_m_s


@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize("speed_m_s", [0.05, 0.2, 1.2])
def test_a_shuffle_and_a_belt_are_not_flattened(speed_m_s, is_live):
    measured_m, smooth_m = ankle_path_m(speed_m_s, is_live)
    assert np.polyfit(np.arange(30) / 30, smooth_m[:, 0], 1)[0] == pytest.approx(speed_m_s, rel=0.05)
    assert abs((smooth_m - measured_m).mean(axis=0)).max() < 0.007


def test_the_parabola_is_a_weighted_polynomial_fit():
    rng = np.random.default_rng(1)
    times, values, weights = rng.normal(0, 1.5, 12), rng.normal(0, 1, 12), rng.uniform(0.2, 1, 12)
    plain = np.polyfit(times, values, 2, w=np.sqrt(weights * np.exp(-0.5 * times**2)))[-1]
    assert parabola_at_zero(times[:, None], values[:, None], weights[:, None])[0] == pytest.approx(plain, abs=2e-3)
    assert parabola_at_zero(np.zeros((1, 1)), np.array([[3.0]]), np.ones((1, 1)))[0] == pytest.approx(3)
