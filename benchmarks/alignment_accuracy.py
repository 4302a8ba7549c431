"""Alignment on real Kinect/Vicon pairs, and on spoiled copies of mocap clips, where the truth is known.

usage: VOXCAP_DATA=DIR python benchmarks/alignment_accuracy.py
"""

import numpy as np
from outside_data import outside_data
from scipy.spatial.transform import Rotation

from voxcap.evaluation.alignment.align import align_matching
from voxcap.evaluation.alignment.matching import Matching
from voxcap.evaluation.alignment.methods import METHODS, match_by_every_method
from voxcap.evaluation.alignment.sampling import positions_at
from voxcap.motion.io import read_person
from voxcap.motion.skeleton import Motion

PAIRS = outside_data("skeletons/pairs")
# Used as well, if they are in $VOXCAP_DATA/files/mocap.
CLIPS = (
    *("09_01.amc", "blender_mblab_export.bvh", "cmu_02_01.c3d", "fair_dab.bvh", "opensim_rajagopal_walk.trc"),
    *("pymo_walk_xyz.bvh", "qualisys.c3d", "rokoko_yxz.bvh", "skeleton_basketball_v1.23.csv", "vicon_pig_movement.c3d"),
)


def row(*cells):
    print("|", " | ".join(cells), "|")


def real_pairs():
    row("E_dist / E_trans", *METHODS)
    row(*["---"] * (len(METHODS) + 1))
    totals = np.zeros((len(METHODS), 2))
    for path in sorted(PAIRS.glob("*_kinect.csv")):
        name = path.name.removesuffix("_kinect.csv")
        pair = Matching(read_person(path), read_person(path.with_name(f"{name}_vicon.trc")))
        measures = [(m.e_dist, m.e_trans) for m in match_by_every_method(pair, align_matching(pair)).values()]
        totals += measures
        row(name, *(f"{dist:.2f} / {trans:.1f}" for dist, trans in measures))
    row("sum", *(f"{dist:.2f} / {trans:.1f}" for dist, trans in totals))


def spoiled_copy(clip, rng, true_timestamps):
    """The middle 80% at 30 fps, turned and shifted, with 1 cm of noise on each axis and 8% of frames dropped."""
    start_s, end_s = clip.times_s[0] + np.ptp(clip.times_s) * np.array([0.1, 0.9])
    truth_s = np.arange(start_s + rng.random() / 30, end_s, 1 / 30)
    kept = np.sort(rng.permutation(len(truth_s))[: round(0.92 * len(truth_s))])
    positions_m = positions_at(clip, truth_s[kept]) @ Rotation.from_rotvec([0, 0, rng.uniform(0, 6.3)]).as_matrix()
    positions_m += rng.normal(0, 1, 3) + rng.normal(0, 0.01, positions_m.shape)
    frames = kept if true_timestamps else np.arange(len(kept))
    copy = Motion(frames=frames, times_s=frames / 30, positions_m=positions_m, confidence=np.ones((len(kept), 20)))
    return copy, truth_s[kept]


def known_truth():
    paths = [path for name in CLIPS if (path := PAIRS.parents[1] / "files/mocap" / name).exists()] + sorted(
        PAIRS.glob("*.trc")
    )
    clips = [read_person(path) for path in paths]
    row("Frames within 1/30 s: mean (worst clip)", *METHODS)
    row(*["---"] * (len(METHODS) + 1))
    for true_timestamps in (True, False):
        shares = np.zeros((len(clips), 3, len(METHODS)))
        for index, seed in np.ndindex(shares.shape[:2]):
            copy, truth_s = spoiled_copy(clips[index], np.random.default_rng([index, seed]), true_timestamps)
            pair = Matching(copy, clips[index])
            matches = match_by_every_method(pair, align_matching(pair)).values()
            shares[index, seed] = [np.mean(abs(m.reference_times_s - truth_s[pair.rows]) <= 1 / 30) for m in matches]
        title = "timestamps show the drops" if true_timestamps else "frames renumbered"
        row(title, *(f"{method.mean():.1%} ({method.min():.1%})" for method in shares.mean(1).T))
    print(f"\n{len(clips)} clips, 3 copies of each")


if __name__ == "__main__":
    real_pairs()
    print()
    known_truth()
