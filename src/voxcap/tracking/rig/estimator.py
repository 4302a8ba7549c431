"""Each sensor's pose error, range bias and clock offset, from all the evidence so far: an information filter."""

import numpy as np

from voxcap.tracking.rig.body_information import Information
from voxcap.tracking.rig.correction import CLOCK, RANGE, SHIFT, TURN, VALUES
from voxcap.tracking.rig.medians import median


def _by_value(turn_deg: float, shift_m: float, range_share: float, clock_s: float) -> np.ndarray:
    return np.array([np.radians(turn_deg)] * 3 + [shift_m] * 3 + [range_share, clock_s])


_USUAL_ERRORS = _by_value(0.4, 0.012, 0.002, 0.1)  # standard deviations in a rig that was calibrated with some care
_DRIFTS = _by_value(0.01, 0.0003, 0.00002, 0.006)  # the same of their change in one second
_LEAST_PRIOR = 0.4  # times the usual errors, for a rig that turns out better than usual
_OUTLIER = 1.5  # a sensor that is this many times as far out as the median takes the blame alone
_INDEPENDENT_S = 0.3  # frames closer together than this share most of their errors
_LONGEST_STEP_S = 0.2
_RELINEARISING = 1.0  # evidence that was gathered before a correction is this share of that correction less certain
_RECENT_S = 0.4
_SUDDEN_ERRORS = 3.0  # times the usual errors: the size of change that is looked for
_PRIOR_ROUNDS = 3
_FIXED = 1e12


class Estimator:
    """Relative errors show in the evidence. The prior settles the rest, so that the world stays where it was.

    Attributes:
        values: (sensors, 8) the best corrections. The first sensor's clock is the take's.
        clock_spreads_s: (sensors,) the standard deviation of each clock's.
    """

    def __init__(self, sensor_count: int) -> None:
        self.values = np.zeros((sensor_count, VALUES))
        self.clock_spreads_s = np.full(sensor_count, _USUAL_ERRORS[CLOCK])
        self._matrix = np.zeros((self.values.size, self.values.size))
        self._vector = np.zeros(self.values.size)
        self._recent = Information(self._matrix.copy(), self._vector.copy())
        self._applied = self.values.copy()
        self._prior_sizes = np.ones(sensor_count)

    def add(self, step: Information, applied: np.ndarray, elapsed_s: float) -> None:
        """Take in evidence of the `step` that is needed from the (sensors, 8) values that were `applied`."""
        elapsed_s = min(elapsed_s, _LONGEST_STEP_S)
        drifts = np.tile(_DRIFTS**2 * elapsed_s, (len(applied), 1))
        drifts[:, CLOCK] *= step.matrix.diagonal()[CLOCK::VALUES] > 0  # what is known of a clock outlasts stillness
        self._loosen(drifts + (_RELINEARISING * (applied - self._applied)) ** 2)
        self._applied = applied.copy()
        weight = elapsed_s / _INDEPENDENT_S
        matrix = weight * step.matrix
        vector = weight * (step.vector + step.matrix @ applied.ravel())
        self._matrix += matrix
        self._vector += vector
        kept = np.exp(-elapsed_s / _RECENT_S)
        self._recent = Information(kept * self._recent.matrix + matrix, kept * self._recent.vector + vector)

    def sudden_change(self) -> tuple[int, np.ndarray, float]:
        """The one sensor whose change best explains how the last moments differ from the estimate.

        Returns:
            Its index, the (8,) change, and how much that would lower the sum of squares, in variances.
        """
        count = len(self.values)
        gradients = (self._recent.vector - self._recent.matrix @ self.values.ravel()).reshape(count, VALUES)
        own = np.einsum("iaib->iab", self._recent.matrix.reshape(count, VALUES, count, VALUES))
        changes = np.linalg.solve(own + np.diag((_SUDDEN_ERRORS * _USUAL_ERRORS) ** -2.0), gradients[..., None])[..., 0]
        gains = (changes * gradients).sum(axis=1)
        return int(gains.argmax()), changes[gains.argmax()], float(gains.max())

    def doubt(self, sensor: int, which: slice, usual_errors: float) -> None:
        """Let some of one sensor's values change by so many times the usual errors, as after a knock."""
        variances = np.zeros_like(self.values)
        variances[sensor, which] = (usual_errors * _USUAL_ERRORS[which]) ** 2
        self._loosen(variances)

    def solve(self, floor: Information, applied: np.ndarray) -> None:
        """Bring `values` up to date, with the floor's evidence of the step from `applied`."""
        matrix = self._matrix + floor.matrix
        vector = self._vector + floor.vector + floor.matrix @ applied.ravel()
        for _ in range(_PRIOR_ROUNDS):
            spreads = np.tile(_USUAL_ERRORS, (len(applied), 1))
            spreads[:, :RANGE] *= self._prior_sizes[:, None]
            stiffness = spreads**-2.0
            stiffness[0, CLOCK] = _FIXED
            covariance = np.linalg.inv(matrix + np.diag(stiffness.ravel()))
            self.values = (covariance @ vector).reshape(applied.shape)
            relative = self.values / _USUAL_ERRORS
            sizes = np.sqrt((relative[:, TURN] ** 2 + relative[:, SHIFT] ** 2).mean(axis=1))
            usual = max(float(median(sizes)), _LEAST_PRIOR)
            self._prior_sizes = np.maximum(usual, sizes**2 / (_OUTLIER * usual))
        self.clock_spreads_s = np.sqrt(covariance.diagonal()[CLOCK::VALUES])

    def _loosen(self, variances: np.ndarray) -> None:
        """Let each value change by this variance. This form holds where nothing is known yet, too."""
        widening = np.eye(self.values.size) + self._matrix * variances.ravel()
        loosened = np.linalg.solve(widening, np.column_stack([self._matrix, self._vector]))
        self._matrix = (loosened[:, :-1] + loosened[:, :-1].T) / 2
        self._vector = loosened[:, -1]
