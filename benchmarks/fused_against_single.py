"""Fused tracking against the single-sensor baseline, per joint, as Markdown.

usage: python benchmarks/fused_against_single.py FOLDER_OF_TAKES
"""

import sys
from pathlib import Path

from voxcap.capture.takes.take import open_take
from voxcap.evaluation.evaluate import evaluate
from voxcap.evaluation.metrics import SCORED, Scores
from voxcap.evaluation.single_sensor.comparison import FUSED, fused_and_alone
from voxcap.motion.io import read_motion
from voxcap.motion.joints import JOINTS
from voxcap.tracking.tracker import track_take

COLUMNS = ("Fused", "One sensor, best of each take", "One sensor, average")


def scores_of(folder):
    """The `Scores` that make each column."""
    take, references = open_take(folder), read_motion(folder / "reference.csv")
    tracked = fused_and_alone(take, track_take(take))
    alone = {name: evaluate(people, references).scores for name, people in tracked.items()}
    fused = alone.pop(FUSED)
    return fused, max(alone.values(), key=Scores.mean_average_precision), Scores.pooled(list(alone.values()))


def table(title, rows):
    for cells in ([title, *COLUMNS], ["---"] * (len(COLUMNS) + 1), *rows):
        print("|", " | ".join(cells), "|")
    print()


if __name__ == "__main__":
    takes = {path.parent.name: scores_of(path.parent) for path in sorted(Path(sys.argv[1]).glob("*/reference.csv"))}
    pooled = [Scores.pooled(column) for column in zip(*takes.values(), strict=True)]
    table(
        "AP at 10 cm",
        [
            *([JOINTS[joint], *(f"{s.average_precision()[joint]:.2f}" for s in pooled)] for joint in SCORED),
            ["**mAP**", *(f"**{s.mean_average_precision():.3f}**" for s in pooled)],
            ["mean error", *(f"{100 * s.mean_error_m()[1]:.1f} cm" for s in pooled)],
            ["left/right swaps", *(f"{s.swap_rate()[1]:.1%}" for s in pooled)],
        ],
    )
    table("mAP at 10 cm", [[name, *(f"{s.mean_average_precision():.3f}" for s in row)] for name, row in takes.items()])
