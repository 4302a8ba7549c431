"""Two recordings made ready for matching: their common joints, Chen and Koskela's features, and the steps."""

import math

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.evaluation.alignment.sampling import bridged, frame_period_s, positions_at
from voxcap.motion.joints import JOINT_INDEX, JOINTS, LEFT_HIP, NECK, RIGHT_HIP, SCORED_JOINTS, SPINE
from voxcap.motion.skeleton import Motion

# The 15 joints that every skeleton tracker has.
FEATURE_JOINTS = np.array([NECK, SPINE, *(JOINT_INDEX[name] for name in SCORED_JOINTS)])
MIN_JOINTS = 5
MIN_FRAMES = 3
MAX_DURATION_S = 4 * 3600.0
MAX_FRAME_PAIRS = 2.5e10  # 45 minutes at 30 fps against 45 minutes at 100 fps
MAX_LOST_FRAMES = 2  # in a row, without the timestamps showing it


class Matching:
    """A motion and its reference. The reference is put on an even grid, with 3 to 8 steps to a frame of the motion.

    Attributes:
        rows: (N,) the motion's rows that have joints; `times_s`, `points_m` (N, J, 3) and `features` are theirs.
        grid_s: (M,) on the reference's clock; `grid_points_m` and `grid_features` are taken there.
        whole, grid_whole: (N,) and (M,): where no joint had to be carried over a gap.
        joints: (J,) the joints in common. `anchors` indexes those of them that make the centroid.
        ratio: grid steps to a frame of the motion.
    """

    def __init__(self, motion: Motion, reference: Motion) -> None:
        self.motion, self.reference = motion, reference
        self.joints = _common_joints(motion, reference)
        torso = np.flatnonzero(np.isin(self.joints, [NECK, LEFT_HIP, RIGHT_HIP]))
        self.anchors = torso if len(torso) == 3 else np.arange(len(self.joints))

        check_length(motion, reference)
        self.period_s = frame_period_s(motion)
        self.step_s = _grid_step_s(self.period_s, frame_period_s(reference))
        self.ratio = round(self.period_s / self.step_s, 2)

        self.rows = np.flatnonzero(np.isfinite(motion.positions_m[:, self.joints]).any((1, 2)))
        self.times_s = motion.times_s[self.rows]
        self.grid_s = reference.times_s[0] + self.step_s * np.arange(round(np.ptp(reference.times_s) / self.step_s) + 1)
        self.points_m = self._points_at(motion, self.times_s)
        self.grid_points_m = self._points_at(reference, self.grid_s)
        self.whole = np.isfinite(motion.positions_m[self.rows][:, self.joints]).all((1, 2))
        self.grid_whole = np.isfinite(positions_at(reference, self.grid_s)[:, self.joints]).all((1, 2))
        self.features = centroid_features(self.points_m, self.anchors)
        self.grid_features = centroid_features(self.grid_points_m, self.anchors)

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The shortest step before each frame (N - 1,), and how unlikely each longer step is (-log of its odds).

        At 30 against 100 fps these are the paper's 3 to 11. A gap in the motion's timestamps moves the range on.
        """
        steps = np.arange(math.ceil(self.ratio) - 1, round((MAX_LOST_FRAMES + 1) * self.ratio) + 2)
        late = np.rint((np.diff(self.times_s) - self.period_s) / self.step_s).astype(np.int64)
        lost = np.arange(MAX_LOST_FRAMES + 1)[:, None]
        ideal = (lost + 1) * self.ratio
        stray = np.maximum(np.floor(ideal) - steps, steps - np.ceil(ideal)).clip(min=0)
        return np.maximum(steps[0] + late, 0), (2.5 * lost + 3.0 * stray).min(0)

    def _points_at(self, motion: Motion, at_s: np.ndarray) -> np.ndarray:
        values = motion.positions_m[:, self.joints].reshape(len(motion), -1)
        return bridged(motion.times_s, values, at_s).reshape(len(at_s), -1, 3)


def check_length(motion: Motion, reference: Motion) -> None:
    """Refuse recordings that are too long to align. Their first and last few frames are enough to tell."""
    period_s = frame_period_s(motion)
    native_s = frame_period_s(reference)
    duration_s = np.ptp(motion.times_s)
    reference_duration_s = np.ptp(reference.times_s)
    frame_pairs = duration_s / period_s * reference_duration_s / _grid_step_s(period_s, native_s)
    if max(duration_s, reference_duration_s) > MAX_DURATION_S or frame_pairs > MAX_FRAME_PAIRS:
        raise VoxcapError(
            f"They last {duration_s / 60:,.1f} and {reference_duration_s / 60:,.1f} minutes, at "
            f"{1 / period_s:.4g} and {1 / native_s:.4g} fps, which is too long to align (the limit is about "
            "45 minutes each at 30 and 100 fps). Check that times are in seconds, or cut them into shorter parts."
        )


def _grid_step_s(period_s: float, native_s: float) -> float:
    ratio = period_s / native_s
    return native_s / math.ceil(2.9 / ratio) * math.ceil(ratio / 8.1)


def centroid_features(points_m: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """(F, J): each joint's distance from the anchors' centroid, scaled to sum to 1. Blind to pose in space and size."""
    distances = np.linalg.norm(points_m - points_m[:, anchors].mean(1, keepdims=True), axis=2)
    return distances / np.maximum(distances.sum(1, keepdims=True), 1e-9)


def _common_joints(motion: Motion, reference: Motion) -> np.ndarray:
    usual = []
    for role, side in (("motion", motion), ("reference", reference)):
        known = np.isfinite(side.positions_m[:, FEATURE_JOINTS]).all(2)
        if (count := len(np.unique(side.times_s[known.any(1)]))) < MIN_FRAMES:
            raise VoxcapError(
                f"The {role} has {count} frame(s) with body joints, and aligning needs at least {MIN_FRAMES}. "
                "Give a recording of a movement."
            )
        usual.append(known[known.any(1)].mean(0) >= 0.5)
    common = FEATURE_JOINTS[usual[0] & usual[1]]
    if len(common) < MIN_JOINTS:
        role, has = min(zip(("motion", "reference"), usual, strict=True), key=lambda pair: pair[1].sum())
        raise VoxcapError(
            f"They have too few joints in common: {len(common)}, and aligning needs {MIN_JOINTS}. The {role} lacks "
            f"{', '.join(JOINTS[joint] for joint in FEATURE_JOINTS[~has])} in most frames. Give a whole-body "
            "recording, or name its joints in a mapping file."
        )
    return common
