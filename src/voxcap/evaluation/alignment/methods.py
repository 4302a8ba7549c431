"""Chen and Koskela's DTW as published, their three comparison methods, and their two measures of quality.

Each method gives every frame of `Matching.rows` a column of the reference's grid.
"""

from dataclasses import dataclass

import numpy as np

from voxcap.calibration.poses import fit_pose
from voxcap.evaluation.alignment.align import Alignment
from voxcap.evaluation.alignment.matching import Matching
from voxcap.evaluation.alignment.rigid import moved
from voxcap.evaluation.alignment.sampling import nearest_rows
from voxcap.motion.dtw import subsequence_path
from voxcap.motion.joints import PARENTS, PELVIS, SPINE

_MAX_OVERHANG_S = 0.5
METHODS = {
    "refined": "DTW, refined on positions and timestamps",
    "dtw": "subsequence DTW as published",
    "direct": "direct sampling",
    "dtw-ends": "sampling between DTW's start and end",
    "correlation": "normalised cross-correlation",
}


@dataclass(frozen=True, eq=False)
class Match:
    """One method's `reference_times_s` (N,), and its two measures: sums over frames, with no unit; lower is better."""

    reference_times_s: np.ndarray
    e_dist: float
    e_trans: float


def match_by_every_method(pair: Matching, refined: Alignment) -> dict[str, Match]:
    """The result of each of `METHODS`. Frames matched beyond the reference are measured against its nearest end."""
    count, last = len(pair.rows), len(pair.grid_s) - 1
    warped = _published_dtw(pair)
    columns = {
        "dtw": warped,
        "direct": np.linspace(0, last, count),
        "dtw-ends": np.linspace(warped[0], warped[-1], count),
        "correlation": _cross_correlation(pair),
    }
    times_s = {name: pair.grid_s[0] + np.rint(found) * pair.step_s for name, found in columns.items()}
    matches = {}
    for name, matched_s in {"refined": refined.reference_times_s, **times_s}.items():
        nearest = nearest_rows(pair.grid_s, matched_s)
        matches[name] = Match(matched_s, e_dist(pair, nearest), e_trans(pair, nearest))
    return matches


def frame_pairs(pair: Matching, match: Match) -> np.ndarray:
    """(P, 2) frame numbers of the motion and of the reference.

    A frame just beyond the reference is paired with its end, and one further out is left unpaired.
    """
    rows = nearest_rows(pair.reference.times_s, match.reference_times_s)
    paired = abs(pair.reference.times_s[rows] - match.reference_times_s) <= max(_MAX_OVERHANG_S, pair.period_s)
    return np.column_stack([pair.motion.frames[pair.rows], pair.reference.frames[rows]])[paired]


def e_dist(pair: Matching, columns: np.ndarray) -> float:
    """The summed distance between matched feature vectors."""
    return float(np.linalg.norm(pair.features - pair.grid_features[columns], axis=1).sum())


def e_trans(pair: Matching, columns: np.ndarray) -> float:
    """The summed distance between joints, with each pair of skeletons scaled alike and laid together at the torso."""
    first, second = (
        points / _bone_length(pair.joints, points) for points in (pair.points_m, pair.grid_points_m[columns])
    )
    poses = fit_pose(first[:, pair.anchors], second[:, pair.anchors])
    return float(np.linalg.norm(moved(poses, first) - second, axis=2).sum())


def _bone_length(joints: np.ndarray, points_m: np.ndarray) -> np.ndarray:
    """(F, 1, 1) the total length of the bones between the joints at hand. Hips hang from the spine."""
    place = {joint: index for index, joint in enumerate(joints)}
    parents = np.where(PARENTS == PELVIS, SPINE, PARENTS)
    bones = [(place[joint], place[parents[joint]]) for joint in joints if parents[joint] in place and joint != SPINE]
    starts, ends = np.array(bones or [(0, 1)]).T
    return np.linalg.norm(points_m[:, starts] - points_m[:, ends], axis=2).sum(1).clip(min=1e-9)[:, None, None]


def _published_dtw(pair: Matching) -> np.ndarray:
    min_steps, unlikeliness = pair.steps()
    # The paper takes it that the reference covers the motion. Where it is too short, its end poses are held.
    held = max(0, int(min_steps.sum()) + 1 - len(pair.grid_s))
    reference = np.pad(pair.grid_features, ((held, held), (0, 0)), mode="edge")
    warp = subsequence_path(pair.features, reference, min_step=min_steps, step_costs=np.zeros_like(unlikeliness))
    return warp.path[:, 1] - held


def _cross_correlation(pair: Matching) -> np.ndarray:
    """Slide the motion along the reference at the nominal rates, to where the features correlate best."""
    columns = np.rint((pair.times_s - pair.times_s[0]) / pair.step_s).astype(np.int64)
    held = max(0, columns[-1] + 1 - len(pair.grid_s))
    reference = np.pad(_standardised(pair.grid_features), ((held, held), (0, 0)), mode="edge")
    spread = np.zeros_like(reference)
    spread[columns] = _standardised(pair.features)
    size = 1 << (len(reference) - 1).bit_length()
    spectrum = (np.fft.rfft(reference, size, axis=0) * np.fft.rfft(spread, size, axis=0).conj()).sum(1)
    return columns + np.fft.irfft(spectrum, size)[: len(reference) - columns[-1]].argmax() - held


def _standardised(features: np.ndarray) -> np.ndarray:
    centred = features - features.mean(1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True).clip(min=1e-12)
