"""The single-sensor baseline against fused tracking, per joint, as Markdown.

usage: python benchmarks/fused_against_single.py FOLDER_OF_TAKES

Each take needs a reference.csv; `accuracy.py write FOLDER` simulates some. The baseline works frame by frame, with no
skeleton fit, so `--raw` is its like-for-like rival.
"""

import sys
from itertools import chain
from pathlib import Path

from voxcap.capture.takes.take import open_take
from voxcap.evaluation.evaluate import evaluate
from voxcap.evaluation.metrics import SCORED, Scores
from voxcap.evaluation.single_sensor.comparison import each_sensor_alone
from voxcap.motion.frames import motions_from
from voxcap.motion.io import read_motion
from voxcap.motion.joints import JOINTS
from voxcap.tracking.tracker import track_take

COLUMNS = ("One sensor, average", "One sensor, best of each take", "Fused, `--raw`", "Fused, full tracking")


def scores_of(folder):
    """The `Scores` that make each column."""
    take, references = open_take(folder), read_motion(folder / "reference.csv")
    skeletons = list(chain.from_iterable(track_take(take)))
    frames = list(each_sensor_alone(take, skeletons))
    tracked = {name: motions_from(each for frame in frames for each in frame[name]) for name in frames[0]}
    alone = {name: evaluate(people, references).scores for name, people in tracked.items()}
    fused = evaluate(motions_from(skeletons), references).scores
    raw = evaluate(motions_from(chain.from_iterable(track_take(take, raw=True))), references).scores
    return Scores.pooled(list(alone.values())), max(alone.values(), key=Scores.mean_average_precision), raw, fused


def table(title, rows):
    for cells in ([title, *COLUMNS], ["---"] * (len(COLUMNS) + 1), *rows):
        print("|", " | ".join(cells), "|")
    print()


if __name__ == "__main__":
    references = sorted(Path(sys.argv[1]).glob("*/reference.csv")) if len(sys.argv) == 2 else []
    if not references:
        sys.exit(__doc__)
    takes = {path.parent.name: scores_of(path.parent) for path in references}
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
