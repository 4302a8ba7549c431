"""Taking the jitter out of joints: from the past alone for live use, or from both sides for a recording."""

import numpy as np

from voxcap.compiled import kernel

LOOK_AHEAD_S = 0.15
_JITTER_M = 0.02
_TIME_SPREAD_S = 0.055
_OUTLIER_M = 0.06
_MAX_SPEED_M_S = 10.0


class CausalSmoother:
    """An alpha-beta filter that smooths moves the size of the jitter, and follows larger ones at once."""

    def __init__(self, time_s: float, joints_m: np.ndarray) -> None:
        self._time_s, self._joints_m, self._velocity_m_s = time_s, joints_m, np.zeros_like(joints_m)

    def expected(self, time_s: float) -> np.ndarray:
        return self._joints_m + self._velocity_m_s * min(time_s - self._time_s, 0.1)

    def update(self, time_s: float, joints_m: np.ndarray, confidence: np.ndarray) -> np.ndarray:
        expected_m, elapsed_s = self.expected(time_s), max(time_s - self._time_s, 0.005)
        surprise_m = joints_m - expected_m
        squares = (surprise_m**2).sum(axis=1, keepdims=True) * confidence[:, None] / _JITTER_M**2
        gain = 0.4 + 0.6 * squares / (1 + squares)
        self._time_s, self._joints_m = time_s, expected_m + gain * surprise_m
        # A leap is a correction rather than a movement, and must not be carried on into the next frame.
        believable = confidence[:, None] * (np.linalg.norm(surprise_m, axis=1, keepdims=True) < 0.2)
        velocity_m_s = 0.9 * self._velocity_m_s + 0.7 * gain * believable * surprise_m / elapsed_s
        self._velocity_m_s = velocity_m_s.clip(-_MAX_SPEED_M_S, _MAX_SPEED_M_S)
        return self._joints_m


@kernel
def smoothed_both_ways(offsets_s: np.ndarray, joints_m: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """Joints (20, 3) at time 0, from nearby frames (F, 20, 3): a parabola for each, discounting stray frames.

    A parabola keeps the tip of a kick, which an average would cut off.
    """
    result_m = np.empty(joints_m.shape[1:])
    curve, sums, moments = np.empty((3, 3)), np.empty((3, 3)), np.empty(5)
    for joint in range(joints_m.shape[1]):
        for attempt in range(4):
            sums[:], moments[:] = 0.0, 0.0
            for frame in range(len(offsets_s)):
                t = offsets_s[frame] / _TIME_SPREAD_S
                # The first pass looks wider, so that a stray frame cannot draw the curve to itself.
                weight = (confidence[frame, joint] + 0.02) * np.exp(-0.5 * t * t * (1.0 if attempt else 0.4))
                if attempt:
                    miss = 0.0
                    for a in range(3):
                        miss += (curve[a, 0] + t * (curve[a, 1] + t * curve[a, 2]) - joints_m[frame, joint, a]) ** 2
                    weight /= 1 + miss / _OUTLIER_M**2
                for power in range(5):
                    moments[power] += weight
                    if power < 3:
                        for a in range(3):
                            sums[a, power] += weight * joints_m[frame, joint, a]
                    weight *= t
            # A little damping keeps the equations solvable with only one or two frames.
            m0, m1, m2, m3 = moments[0], moments[1], moments[2], moments[3]
            slope, bend = m2 + 1e-4 * m0 - m1 * m1 / m0, moments[4] + 1e-2 * m0 - m2 * m2 / m0
            both = m3 - m1 * m2 / m0
            for a in range(3):
                by_slope, by_bend = sums[a, 1] - m1 * sums[a, 0] / m0, sums[a, 2] - m2 * sums[a, 0] / m0
                curve[a, 1] = (by_slope * bend - by_bend * both) / (slope * bend - both * both)
                curve[a, 2] = (by_bend * slope - by_slope * both) / (slope * bend - both * both)
                curve[a, 0] = result_m[joint, a] = (sums[a, 0] - m1 * curve[a, 1] - m2 * curve[a, 2]) / m0
    return result_m
