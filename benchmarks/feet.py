"""What an animator sees of the feet, and how much of a fast move is left after smoothing, as Markdown.

python benchmarks/feet.py FOLDER     a take, or a folder of takes, with a reference.csv (see accuracy.py)

slide, true    the mean speed of the ball of a foot in cm/s, while the true one moves at under 5 cm/s; and that one's
standing       the share of frames in which the lower true ball is within 3 cm of its median height, and under 12 cm
mesh           the share of those in which the lower foot of `Skeleton.mesh` is within 5 mm of the floor
glb, convert   the same of the .glb that `track` writes, and of the one that `convert` makes from the JSON lines
sunk           the share of all frames in which a foot of the first .glb is over 5 mm into the floor
peaks          at each peak of a true wrist's speed over 2 m/s, the greatest within a frame of it over the true one
@5             the share of the 13 scored joints within 5 cm
"""

import argparse
import logging
import sys
import tempfile
from itertools import chain
from pathlib import Path

import numpy as np
from accuracy import chosen_takes, print_row
from accuracy_scores import PLANTED_M_S, at_times, distances_m, mean, pooled
from scipy.signal import find_peaks

from voxcap import Tracker, VoxcapError, open_take, read_motion, track_take, write_motion
from voxcap.motion import joints as j
from voxcap.motion.frames import motions_from
from voxcap.motion.sole_shape import ANKLES, BALLS

sys.path.append(str(Path(__file__).parents[1] / "tests"))

ON_FLOOR_M = 0.005
JUMP_M = 0.03
RAISED_M = 0.12
PEAK_M_S = 2.0
FOOT_HEIGHT_M = 0.06  # of the vertices that count as a foot's, in the .glb's rest pose


def tracked(folder, mode, smoothing):
    take = open_take(folder)
    if mode == "live":
        frames = map(Tracker(take.rig, background=take.background(), smoothing=smoothing).update, take)
    else:
        frames = track_take(take, smoothing=smoothing)
    return list(chain.from_iterable(frames))


def lowest_of_mesh_m(skeleton):
    is_foot = skeleton.mesh.weights[:, ANKLES + BALLS].sum(axis=1) > 0.5
    return skeleton.mesh.posed(skeleton.positions_m, skeleton.world_from_bone)[is_foot, 2].min()


def lowest_of_glb_m(motion, folder):
    """(F,) as the tests' own player, which shares nothing with the writer, plays the file."""
    from motion.glb_kit import Glb

    glb = Glb(write_motion(folder / "body.glb", [motion])[0])
    attributes = glb.json["meshes"][0]["primitives"][0]["attributes"]
    is_foot = glb.vertices_m(None)[:, 2] < FOOT_HEIGHT_M
    points, joints, weights = (glb.array(attributes[name])[is_foot] for name in ("POSITION", "JOINTS_0", "WEIGHTS_0"))
    points = np.column_stack([points, np.ones(len(points))])
    unbind = glb.array(glb.json["skins"][0]["inverseBindMatrices"]).reshape(-1, 4, 4).swapaxes(1, 2)
    moves = (np.array(list(glb.bones(time_s).values())) @ unbind for time_s in motion.times_s - motion.times_s[0])
    return np.array([np.einsum("vk,vkb,vb->v", weights, move[joints, 2], points).min() for move in moves])


def person_errors(skeletons, true):
    [motion] = motions_from(skeletons)
    positions_m = at_times(motion, true.times_s)[0]
    speeds_m_s, true_m_s = (
        np.linalg.norm(np.diff(each, axis=0), axis=2) / np.diff(true.times_s)[:, None]
        for each in (positions_m, true.positions_m)
    )
    is_planted = true_m_s[:, BALLS] < PLANTED_M_S
    peaks = [
        speeds_m_s[peak - 1 : peak + 2, wrist].max() / true_m_s[peak, wrist]
        for wrist in (j.LEFT_WRIST, j.RIGHT_WRIST)
        for peak in find_peaks(true_m_s[:, wrist], height=PEAK_M_S, prominence=PEAK_M_S / 2)[0]
    ]
    balls_m = np.interp(motion.times_s, true.times_s, true.positions_m[:, BALLS, 2].min(axis=1))
    is_standing = balls_m < min(np.median(balls_m) + JUMP_M, RAISED_M)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        [converted] = read_motion(write_motion(folder / "joints.jsonl", [motion])[0])
        lowest_m = {
            "mesh": np.array([lowest_of_mesh_m(skeleton) for skeleton in skeletons]),
            "glb": lowest_of_glb_m(motion, folder),
            "convert": lowest_of_glb_m(converted, folder),
        }
    return {
        "slide": 100 * speeds_m_s[:, BALLS][is_planted],
        "true": 100 * true_m_s[:, BALLS][is_planted],
        "standing": is_standing,
        **{name: abs(heights_m[is_standing]) < ON_FLOOR_M for name, heights_m in lowest_m.items()},
        "sunk": lowest_m["glb"] < -ON_FLOOR_M,
        "peaks": np.array(peaks),
        "@5": distances_m(positions_m, true.positions_m) < 0.05,
    }


def take_errors(skeletons, references):
    """Each true person is scored against the estimated one who is nearest over the take."""
    people = []
    for true in references:
        nearest = min(
            motions_from(skeletons),
            key=lambda each: mean(distances_m(at_times(each, true.times_s)[0], true.positions_m).clip(max=1)),
        )
        people.append(person_errors([each for each in skeletons if each.person == nearest.person], true))
    return pooled(people)


def cells(errors):
    texts = (f"{mean(values):.{1 if name in ('slide', 'true') else 3}f}" for name, values in errors.items())
    return [text.replace("nan", "-") for text in texts]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--takes", nargs="+", default=["*"], metavar="NAME", help="such as walk 'mocap-*'")
    parser.add_argument("--mode", choices=["track", "live"], default="track")
    parser.add_argument("--smoothing", type=float, default=1.0)
    args = parser.parse_args()
    logging.getLogger("voxcap").setLevel(logging.ERROR)
    takes = []
    try:
        for folder in chosen_takes(args.folder, args.takes):
            if not (skeletons := tracked(folder, args.mode, args.smoothing)):
                sys.exit(f"Nobody was found in {folder}. Leave it out with --takes.")
            takes.append(take_errors(skeletons, read_motion(folder / "reference.csv")))
            if len(takes) == 1:
                print_row("Take", takes[0])
                print_row("---", ["---"] * len(takes[0]))
            print_row(folder.name, cells(takes[-1]))
    except VoxcapError as error:
        sys.exit(str(error))
    print_row("**all**", cells(pooled(takes)))


if __name__ == "__main__":
    main()
