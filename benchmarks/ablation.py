"""What each of Voxcap's additions to the paper's forest is worth, on simulated people, as Markdown.

    python benchmarks/ablation.py WORK_FOLDER [--frames 640] [--test-frames 192] [--preset quick]

All methods are grown on the same frames, and tested on the same others, from rooms that none has seen.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from voxcap.evaluation.metrics import SCORED
from voxcap.pose.body_frame import trunk_rotation
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.method import FULL_METHOD, PUBLISHED_METHOD
from voxcap.pose.orientation import find_orientation
from voxcap.pose.proposals import part_centres
from voxcap.training.dataset import Sources, build_dataset
from voxcap.training.examples import read_chunk
from voxcap.training.forests import assemble_model, grow_models
from voxcap.training.job_runner import JobRunner
from voxcap.training.settings import PRESETS

METHODS = {
    "As published": PUBLISHED_METHOD,
    "With trunk-aligned offsets": replace(PUBLISHED_METHOD, trunk_aligned=True),
    "All but trunk-aligned offsets": replace(FULL_METHOD, trunk_aligned=False),
    "All but through-body distances": replace(FULL_METHOD, through_body=False),
    "All but joint votes": replace(FULL_METHOD, joint_votes=False),
    "All three": FULL_METHOD,
}
UPRIGHT_COSINE = np.cos(np.radians(30))
TEST_SEED = 1000


def shares_right(models, example):
    """For each model, the share of voxels that it labels rightly, and of joints that it puts within 10 cm."""
    hypothesis = find_orientation(ForestQuery(models[-1], example.body))  # all models share that search
    for model in models:
        query = ForestQuery(model, example.body)
        asked = hypothesis.probe, hypothesis.roots
        joints_m = part_centres(hypothesis.labels.points_m, query.part_probabilities(*asked, query.sample))[0]
        errors_m = np.linalg.norm(joints_m - example.joints_m, axis=1)[SCORED]
        yield np.mean(query.parts_of(*asked, example.voxels) == example.parts), np.mean(errors_m < 0.1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("--frames", type=int, default=640)
    parser.add_argument("--test-frames", type=int, default=192)
    parser.add_argument("--preset", choices=PRESETS, default="quick")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    runner = JobRunner(args.work, args.jobs)
    plans = [replace(PRESETS[args.preset], method=method) for method in METHODS.values()]
    training = build_dataset(runner, Sources(simulated_frames=args.frames), plans[0].voxel_share, 0)
    test = build_dataset(runner, Sources(simulated_frames=args.test_frames), 0.01, TEST_SEED)
    grow_models(runner, [(training, settings) for settings in plans], 0)
    models = [assemble_model(runner, training, settings, 0) for settings in plans]
    people = [example for chunk in test.chunks for example in read_chunk(chunk) if example.is_person]
    upright = np.array([trunk_rotation(example.joints_m)[2, 2] > UPRIGHT_COSINE for example in people])
    shares = np.array([list(shares_right(models, example)) for example in people])
    print(f"| Method | Voxels right | mAP, all {len(people)} | mAP, {upright.sum()} upright | Against all three |")
    print("|---|---|---|---|---|")
    for index, name in enumerate(METHODS):
        voxels, joints = shares[:, index].T
        losses = joints - shares[:, -1, 1]
        margin = 1.96 * losses.std(ddof=1) / np.sqrt(len(losses))
        against = f"{losses.mean():+.3f} ± {margin:.3f}" if losses.any() else ""
        print(f"| {name} | {voxels.mean():.2f} | {joints.mean():.2f} | {joints[upright].mean():.2f} | {against} |")


if __name__ == "__main__":
    main()
