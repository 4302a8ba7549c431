"""Finding an error of pose or clock that is too large for the estimator, by trying them all against the body."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from voxcap.calibration.poses import make_pose
from voxcap.calibration.sensor import Sensor
from voxcap.motion.rotations import from_euler
from voxcap.tracking.rig.pairing import count_by_gap, facing_points

LARGEST_LAG_S = 0.55
_TURNS_DEG = np.arange(-12, 13)  # steps of 5 cm at 3 m
_BIN_M = 0.03
_BINS = 20  # the sensor may be up to 27 cm nearer or farther
_NO_GAP = _BINS // 2 - 1
_LEAST_MOVING = 40
_LAG_STEP_S = 1 / 30
_LEAST_SAMPLES = 3
_LEAST_GAIN = 0.15  # in the share of facing points that the depth confirms
_LEAST_RATIO = 1.3
_PLAIN_SHARE = 0.3
_POSE_HANDICAP = 0.03  # among thousands of poses one fits by luck, as it cannot among thirty lags


class Jump(NamedTuple):
    """What to change: the new sensor's pose in the old one's frame, or seconds to add to its clock."""

    old_from_new: np.ndarray | None
    clock_s: float


class CoarseSearch:
    """Gathers, for one sensor over a few frames, how well each turn and each lag would put its depth on the body."""

    def __init__(self) -> None:
        self.samples = 0
        self._by_pose = np.zeros((len(_turns()), _BINS - 1))
        self._by_lag: dict[int, list[tuple[float, float]]] = defaultdict(list)

    def add(
        self,
        sensor: Sensor,
        surface: np.ndarray,
        moving: np.ndarray,
        depth: np.ndarray,
        others: Iterable[tuple[float, np.ndarray, np.ndarray]],
    ) -> None:
        """Take in a body (P, 6), which of its points are moving (P,), and the sensor's image of the same instant.

        Args:
            others: bodies and images of different instants, each after how much later the body's is.
        """
        self._by_pose += _shares(sensor, surface, depth, _turns())
        self.samples += 1
        if moving.sum() < _LEAST_MOVING:
            return
        for lag_s, body, image in [(0.0, surface, depth), *others]:
            whole, part = (_shares(sensor, each, image, np.eye(3)[None])[0, _NO_GAP] for each in (body, body[moving]))
            self._by_lag[round(lag_s / _LAG_STEP_S)].append((whole, part))

    def jump(self) -> Jump | None:
        """The change that is clearly better than none, if there is one."""
        by_pose = self._by_pose / self.samples
        best_pose = by_pose.max() - _POSE_HANDICAP
        by_lag = {lag: np.mean(each, axis=0) for lag, each in self._by_lag.items() if len(each) >= _LEAST_SAMPLES}
        if 0 in by_lag:  # what keeps still fits at any lag, so the moving points decide
            lag = max(by_lag, key=lambda lag: by_lag[lag].sum())
            if _is_clearly_better(by_lag[lag][1], by_lag[0][1]) and by_lag[lag][0] > best_pose - _POSE_HANDICAP:
                return Jump(None, lag * _LAG_STEP_S)
        if not _is_clearly_better(best_pose, by_pose[len(by_pose) // 2, _NO_GAP]):
            return None
        turn, gap = np.unravel_index(by_pose.argmax(), by_pose.shape)
        rotation = _turns()[turn].T
        return Jump(make_pose(rotation, -rotation[:, 2] * (gap - _NO_GAP) * _BIN_M), 0.0)


def _is_clearly_better(share: float, present: float) -> bool:
    return share > max(present + _LEAST_GAIN, present * _LEAST_RATIO, _PLAIN_SHARE)


def _shares(sensor: Sensor, surface: np.ndarray, depth: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """(turns, bins - 1) the share of the facing points whose readings lie in each two neighbouring bins."""
    local_m = facing_points(surface, sensor)[1]
    counts = count_by_gap(local_m, turns, sensor.lens, depth, sensor.depth_scale, _BIN_M, _BINS)
    return (counts[:, 1:] + counts[:, :-1]) / max(len(local_m), 1)


@cache
def _turns() -> np.ndarray:
    """(N, 3, 3) about the sensor's x and y axes. The middle one is no turn."""
    return from_euler("yx", np.radians([(y, x) for x, y in product(_TURNS_DEG, _TURNS_DEG)]))
