import re
import runpy
import shutil
import sys
from pathlib import Path

import cv2
import pytest
from evaluation.movements import elsewhere, recording, rows_of, saved

from voxcap import JOINTS, joint_angles, read_motion
from voxcap.simulation.takes import Scene, SimulatedTake

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples") / "take"
    SimulatedTake(Scene(frames=12, postures=["standing"], build="adult", outfit="trousers", seed=1)).write(folder)
    return folder


@pytest.fixture
def run(monkeypatch, capsys):
    def example(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return example


def test_plot_knee_angle(take, run, tmp_path):
    out = run("plot_knee_angle.py", take, tmp_path / "knee.png")
    printed = [float(value) for value in re.search(r"left_knee_flexion: (\S+) to (\S+)", out).groups()]
    truth = joint_angles(read_motion(take / "reference.csv")[0]).range_of_motion()["left_knee_flexion"]
    assert printed == pytest.approx(truth, abs=15)
    assert cv2.imread(str(tmp_path / "knee.png")).shape == (400, 800, 3)


def test_own_source(take, run):
    head_m = [float(value) for value in run("own_source.py", take).split()[-4:-1]]
    assert head_m == pytest.approx(
        read_motion(take / "reference.csv")[0].positions_m[-1, JOINTS.index("head")], abs=0.1
    )


def test_score_against_mocap(run, tmp_path):
    ours = saved(tmp_path / "ours.csv", elsewhere(recording(0.5, 4.5, 30), later_s=7, noise_m=0))
    out = run("score_against_mocap.py", ours, saved(tmp_path / "lab.csv", recording(0, 5, 100)))
    assert float(re.search(r"joints: (\S+) cm", out)[1]) < 0.5
    assert float(re.search(r"left_knee_flexion: RMS (\S+),", out)[1]) < 1


def test_reproduce_the_paper(take, run, tmp_path):
    [truth] = read_motion(take / "reference.csv")
    parts = [shutil.copytree(take, tmp_path / str(part)) for part in range(3)]
    for part, folder in enumerate(parts):  # each gets two of the twelve frames
        saved(folder / "reference.csv", rows_of(truth, [part, part + 6]))
    out = run("reproduce_the_paper.py", *parts, take)
    assert len(out.splitlines()) == 15 and float(out.split()[-1]) > 0.8
