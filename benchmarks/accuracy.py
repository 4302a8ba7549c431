"""Tracking accuracy, and what each stage adds.

    python benchmarks/accuracy.py takes TAKE... [--stages]   takes that hold a reference.csv
    python benchmarks/accuracy.py validation                 simulated takes with unseen bodies and motions

The validation set also plays the mocap files in $VOXCAP_DATA/files/mocap, none of which the model was trained on.
"""

import argparse
import logging
import os
from collections import defaultdict
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

from voxcap import Tracker, load_model, open_take, read_motion
from voxcap.body.shape import TOP
from voxcap.evaluation.alignment.sampling import nearest_rows
from voxcap.evaluation.evaluate import evaluate
from voxcap.evaluation.metrics import SCORED, Scores
from voxcap.motion.frames import motions_from
from voxcap.motion.joints import LEFT_WRIST, MIRRORED, RIGHT_WRIST
from voxcap.pose.proposals import part_centres
from voxcap.simulation import performer
from voxcap.simulation.clips import read_clip
from voxcap.simulation.takes import Scene, SimulatedTake
from voxcap.tracking.look_ahead import LookAhead

FINAL = "+ looking ahead (`track`)"
DARK_TOP = "a top that loses 70% of readings"
CLIPS = ["fair_dab.bvh", "rokoko_yxz.bvh", "pymo_walk_xyz.bvh", "skeleton_basketball_v1.23.csv"]
POSTURE_SETS = {
    "upright": ("standing", "reaching", "one leg", "knee across", "legs crossed"),
    "low": ("squatting", "sitting", "kneeling", "bending"),
    "on the floor": ("crawling", "on the back", "on the side", "sitting on the floor"),
    "acrobatic": ("arching back", "bridge", "upside down"),
}


def track_in_stages(rig, background, frame_sets, model, with_raw):
    """Skeletons by stage. All but `--raw` come from one pass."""
    tracker, raw = (Tracker(rig, background=background, model=model, raw=flag) for flag in (False, True))
    found, look_ahead = defaultdict(list), LookAhead()
    for frames in frame_sets:
        if with_raw:
            found["`--raw`"] += raw.update(frames)
        skeletons = tracker.update(frames)
        for skeleton, (person, measurement) in zip(skeletons, tracker._measured.items(), strict=True):
            labels = person.hypothesis.labels
            for stage, positions_m in {
                "+ the last frame's orientation": part_centres(labels.points_m, labels.probabilities)[0],
                "+ votes with offsets": person.hypothesis.modes_m[:, 0],
                "+ choosing limbs, fitting the skeleton": measurement.joints_m,
                "+ smoothing, lengths, limits (`live`)": skeleton.positions_m,
            }.items():
                found[stage].append(replace(skeleton, positions_m=positions_m))
        found[FINAL] += [each for released in look_ahead.push(frames.time_s, tracker._measured) for each in released]
    last = found.pop(FINAL) + [each for released in look_ahead.flush() for each in released]
    return found | {FINAL: last}


def scored(skeletons, references):
    """Scores, each joint's confidence in the same rows, and the number of extra people."""
    estimates = {motion.person: motion for motion in motions_from(skeletons)}
    result = evaluate(list(estimates.values()), references)
    confidence = np.full(result.scores.errors_m.shape, np.nan)
    for person, partner in result.people.items():
        if partner is not None:
            rows, found = result.scores.people == person, estimates[partner]
            confidence[rows] = found.confidence[nearest_rows(found.times_s, result.scores.times_s[rows])]
    confidence[~np.isfinite(result.scores.errors_m)] = np.nan
    return result.scores, confidence, result.extra_people


def row(name, results):
    scores = Scores.pooled([each[0] for each in results])
    wrists = np.nanmean(scores.average_precision()[[LEFT_WRIST, RIGHT_WRIST]])
    mirrored_m = np.linalg.norm(scores.estimate_m[:, MIRRORED] - scores.reference_m, axis=2)
    backwards = (np.nansum(mirrored_m, axis=1) < np.nansum(np.nan_to_num(scores.errors_m, posinf=0), axis=1)).mean()
    print(
        f"| {name} | {scores.mean_average_precision():.3f} | {scores.mean_average_precision(0.05):.3f} | {wrists:.3f} "
        f"| {100 * scores.mean_error_m()[1]:.1f} | {backwards:.1%} | {sum(each[2] for each in results)} |",
        flush=True,
    )


def header(first):
    print(f"\n| {first} | mAP@10cm | mAP@5cm | Wrists@10cm | Mean error (cm) | Back to front | Extra people |")
    print("|---" * 7 + "|")


def recorded(args):
    for folder in args.takes:
        take = open_take(folder, sensors=args.sensors and args.sensors.split(","))
        yield folder.name, take.rig, take.background(), take, read_motion(folder / "reference.csv")


def dark_top(figure, _):
    return np.where(figure.materials == TOP, 0.6, 0)


def simulated(args):
    clips = [read_clip(Path(os.environ["VOXCAP_DATA"]) / "files/mocap" / name) for name in CLIPS]
    groups = {"recorded motion": [{"clips": [clip]} for clip in clips]}
    groups |= {name: [{"postures": postures}] * 3 for name, postures in POSTURE_SETS.items()}
    groups["furnished, no empty room"] = [{"furniture": 3, "foreground": "none"}] * 2
    groups["three people"] = [{"people": 3, "sensors": 5}]
    groups[DARK_TOP] = [{}] * 4
    seed = args.seed
    for name, scenes in groups.items():
        for scene in scenes:
            seed += 1
            rig = {"sensors": 3 + seed % 2, "sensor_kind": "stereo" if seed % 3 == 0 else "tof"}
            with mock.patch.object(performer, "random_darkness", dark_top) if name == DARK_TOP else nullcontext():
                take = SimulatedTake(Scene(frames=60, seed=seed, **(rig | scene)))
            frame_sets, truth = zip(*take, strict=True)
            yield name, take.rig, take.background, frame_sets, motions_from([each for now in truth for each in now])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["takes", "validation"])
    parser.add_argument("takes", type=Path, nargs="*")
    parser.add_argument("--sensors")
    parser.add_argument("--model")
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--stages", action="store_true", help="also run --raw")
    args = parser.parse_args()
    logging.getLogger("voxcap").setLevel(logging.ERROR)
    model, by_take, by_stage = load_model(args.model), defaultdict(list), defaultdict(list)
    for name, rig, background, frame_sets, references in (recorded if args.what == "takes" else simulated)(args):
        for stage, skeletons in track_in_stages(rig, background, frame_sets, model, args.stages).items():
            by_stage[stage].append(scored(skeletons, references))
        by_take[name].append(by_stage[FINAL][-1])
    header("Take")
    for name, results in (by_take | {"**pooled**": by_stage[FINAL]}).items():
        row(name, results)
    header("Stage")
    for stage, results in by_stage.items():
        row(stage, results)

    errors_m = np.vstack([each[0].errors_m for each in by_stage[FINAL]])[:, SCORED]
    confidence = np.vstack([each[1] for each in by_stage[FINAL]])[:, SCORED]
    print("\n| Confidence | Share of joints | Within 10 cm |\n|---|---|---|")
    for low, high in ((0, 0.25), (0.25, 0.5), (0.5, 0.75), (0.75, 1.001)):
        if (band := (confidence >= low) & (confidence < high) & ~np.isnan(errors_m)).any():
            print(f"| {low:.2f} to {high:.2f} | {band.mean():.1%} | {(errors_m[band] < 0.1).mean():.1%} |")


if __name__ == "__main__":
    main()
