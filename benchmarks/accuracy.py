"""Tracking accuracy, as Markdown.

    python benchmarks/accuracy.py write FOLDER     simulate the validation set for each of three seeds (about 2 GB each)
    python benchmarks/accuracy.py score FOLDER     track and score a take, or a folder of takes, with a reference.csv

The set needs no outside data. Four more takes are added if $VOXCAP_DATA/files/mocap holds the motion files that
validation_set.py names. Takes whose names begin with "hard-" or "minute-" are pooled apart from the rest.

    @10, @5        the share of the 13 scored joints within 10 and 5 cm; one that is not found counts as wrong
    mean           their mean error in cm, over those found
    knee, elbow    RMS error of flexion in degrees; a hyperextended knee has to bend the right way
    hip, ankle     the same, after taking away each side's mean error in the take
    head           mean error of the head's rotation in degrees, if the take has a reference_bones.jsonl
    toes           mean error of the foot's direction seen from above, after taking away each side's mean error
    slide          an ankle's mean speed in cm/s, while the true one moves at under 5 cm/s
    sure, misled   the share of joints with a confidence of 0.5 or more, and the share of those that are 10 cm off
    extra          people who were reported but are not there
"""

import argparse
import logging
import sys
from collections import defaultdict
from fnmatch import fnmatch
from itertools import chain, pairwise
from pathlib import Path

from accuracy_scores import figures, pooled, take_errors
from validation_set import PREFIXES, write_validation_set

from voxcap import Tracker, VoxcapError, load_model, open_take, read_motion, track_take
from voxcap.motion.frames import motions_from
from voxcap.simulation.takes import BONES_FILE

CONFIDENCE_BANDS = (0, 0.25, 0.5, 0.75, 0.9, 0.98, 1)


def tracked(take, model, mode):
    if mode == "live":
        frames = map(Tracker(take.rig, background=take.background(), model=model).update, take)
    else:
        frames = track_take(take, model=model, raw=mode == "raw")
    return motions_from(chain.from_iterable(frames))


def chosen_takes(folder, patterns):
    takes = [path.parent for path in sorted([*folder.glob("reference.csv"), *folder.glob("[!.]*/reference.csv")])]
    takes += [path.parent for path in sorted(folder.glob("seed-*/[!.]*/reference.csv"))]
    takes = [take for take in takes if any(fnmatch(take.name, pattern) for pattern in patterns)]
    if not takes:
        sys.exit(f"{folder} holds no such take with a reference.csv. Make some with `accuracy.py write {folder}`.")
    return sorted(takes, key=lambda take: take.name.startswith(PREFIXES))


def print_row(label, cells):
    print(f"| {label:20} |", " | ".join(f"{cell:>6}" for cell in cells), "|", flush=True)


def print_confidence(errors):
    print("\n| Confidence | Share of joints | Mean confidence | Within 10 cm | Within 5 cm |\n|---|---|---|---|---|")
    gaps_m, confidence = errors["gaps"], errors["confidence"].clip(max=0.999)
    for low, high in pairwise(CONFIDENCE_BANDS):
        if (band := (confidence >= low) & (confidence < high) & (gaps_m < float("inf"))).any():
            within = " | ".join(f"{(gaps_m[band] < limit_m).mean():.1%}" for limit_m in (0.1, 0.05))
            print(f"| {low:.2f} to {high:.2f} | {band.mean():.2%} | {confidence[band].mean():.3f} | {within} |")
    print(f"| not found | {(gaps_m == float('inf')).mean():.1%} | | | |")


def score(args):
    model = load_model(args.model)
    groups = defaultdict(list)
    by_seed = defaultdict(list)
    for index, folder in enumerate(chosen_takes(args.folder, args.takes)):
        take = open_take(folder, sensors=args.sensors and args.sensors.split(","))
        references = read_motion(folder / (BONES_FILE if (folder / BONES_FILE).exists() else "reference.csv"))
        errors = take_errors(tracked(take, model, args.mode), references)
        group = next((prefix[:-1] for prefix in PREFIXES if folder.name.startswith(prefix)), "ordinary")
        groups[group].append(errors)
        if folder.parent.name.startswith("seed-"):
            by_seed[f"{group}, {folder.parent.name}"].append(errors)
        if index == 0:
            print_row("Take", figures(errors))
            print_row("---", ["---"] * len(figures(errors)))
        print_row(folder.name, figures(errors).values())
    for name, members in (by_seed | groups).items():
        print_row(f"**{name}**", figures(pooled(members)).values())
    print_confidence(pooled(chain(*groups.values())))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["write", "score"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, nargs="+", default=[7000, 8000, 9000], help="of each set's first take")
    parser.add_argument("--takes", nargs="+", default=["*"], metavar="NAME", help="such as walk 'hard-*'")
    parser.add_argument(
        "--mode", choices=["track", "live", "raw"], default="track", help="look ahead, use the past alone, or --raw"
    )
    parser.add_argument("--sensors", metavar="A,B,C")
    parser.add_argument("--model", metavar="FILE")
    args = parser.parse_args()
    logging.getLogger("voxcap").setLevel(logging.ERROR)
    try:
        if args.what == "write":
            for seed in args.seed:
                write_validation_set(args.folder / f"seed-{seed}", seed)
        else:
            score(args)
    except VoxcapError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
