"""Gait identification on real Kinect walks (Jun et al. 2020), with walks 1 to 5 enrolled and 6 to 10 identified.

usage: VOXCAP_DATA=DIR python benchmarks/gait.py

Every setting was chosen by identifying the walks of people 1 to 5.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from outside_data import outside_data

from voxcap.analysis.clip import Clip
from voxcap.analysis.gait.gallery import UNKNOWN, Gallery, Identifier
from voxcap.analysis.gait.selection import METHODS, Selector, accuracy_on, best_step, split_walks

RECORDINGS = dict(np.load(outside_data("skeletons/walks.npz")))
PEOPLE = sorted({name.split("_")[0] for name in RECORDINGS})
GROUPS = {"1-5 (tuning)": PEOPLE[:5], "6-10 (held out)": PEOPLE[5:]}
ENROLLED, TESTED = range(1, 6), range(6, 11)


def walks(person, numbers):
    recordings = (RECORDINGS[f"{person}_walk{number:02}"] for number in numbers)
    return [Clip(person, np.arange(len(positions_m)) / 30, positions_m) for positions_m in recordings]


def gallery(people, numbers=ENROLLED):
    return Gallery({person: walks(person, numbers) for person in people})


def identification():
    print(
        "| People | Identified | Identified, with `--unknown` | Called unknown when not enrolled |\n|---|---|---|---|"
    )
    plain, wary = Identifier(gallery(PEOPLE)), Identifier(gallery(PEOPLE), unknown=True)
    for group, people in GROUPS.items():
        outcomes = []
        for person in people:
            without = Identifier(gallery([other for other in PEOPLE if other != person]), unknown=True)
            for clip in walks(person, TESTED):
                answers = (identifier.identify(clip).person for identifier in (plain, wary, without))
                outcomes.append(np.equal(list(answers), [person, person, UNKNOWN]))
        print(f"| {group} |", *(f"{count} of {len(outcomes)} |" for count in np.sum(outcomes, axis=0)))


def selection():
    print("\n| Method | Joints chosen on walks 1-5 | Walks 6-10 identified |\n|---|---|---|")
    training, test = split_walks(gallery(PEOPLE, range(1, 11)).walks())
    selector = Selector(training, "geodesic")
    for method in METHODS:
        joints = best_step(selector.search(method), method).joints
        print(f"| {method} | {', '.join(joints)} | {accuracy_on(training, test, 'geodesic', [(joints, 1)])[0]:.0%} |")


def paper_tables():
    print()
    with tempfile.TemporaryDirectory() as folder:
        gallery(PEOPLE, range(1, 11)).save(path := Path(folder, "walks.gallery"))
        sys.stdout.flush()
        subprocess.run([sys.executable, "-m", "voxcap", "gait", "tables", path], check=True)


if __name__ == "__main__":
    identification()
    selection()
    paper_tables()
