import numpy as np
from scipy.spatial import cKDTree

from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import Segmenter
from voxcap.motion import joints as j
from voxcap.pose.parts import OTHER, PART_INDEX
from voxcap.simulation import stills as simulator
from voxcap.simulation.sensors import random_rig
from voxcap.training.simulated_chunks import still_example


def examples_of(activity, monkeypatch):
    monkeypatch.setattr(simulator, "_SCENES", {"activity": 1})
    monkeypatch.setattr(simulator, "ACTIVITIES", {activity: simulator.ACTIVITIES[activity]})
    monkeypatch.setattr(simulator, "_AT_THE_EDGE", 0)
    rng = np.random.default_rng(0)
    stills = simulator.random_stills(3, np.empty(0), rng, random_rig(4, "tof", rng))
    foreground = Foreground(stills.rig, stills.background)
    return [still_example(still, foreground, Segmenter(foreground.volume), 0.01, rng) for still in stills.shots]


def test_a_wheelchair_is_labelled_other_and_its_user_is_not(monkeypatch):
    examples = examples_of("wheelchair", monkeypatch)
    assert max((example.parts == OTHER).mean() for example in examples) > 0.1
    for example in examples:
        from_joints_m = cKDTree(example.joints_m[[j.HEAD, j.LEFT_KNEE]]).query(example.body.centres_m(example.voxels))[
            0
        ]
        assert (example.parts[from_joints_m < 0.05] != OTHER).mean() > 0.9


def test_part_of_a_touching_neighbour_is_kept_and_labelled_other(monkeypatch):
    shares = [(example.parts == OTHER).mean() for example in examples_of("hold", monkeypatch)]
    assert 0.05 < max(shares) < 0.5


def test_a_mirrored_example_is_the_plain_mirror_image(monkeypatch):
    example = examples_of("box", monkeypatch)[0]
    mirrored = example.mirrored()
    assert (mirrored.body.dense() == example.body.dense()[::-1]).all()
    assert mirrored.body.dense()[tuple(mirrored.voxels.T)].all()
    left, right = example.parts == PART_INDEX["left_thigh"], mirrored.parts == PART_INDEX["right_thigh"]
    assert left.any() and (left == right).all()
    np.testing.assert_allclose(
        mirrored.body.centres_m(mirrored.voxels) - mirrored.joints_m[j.RIGHT_KNEE],
        (example.body.centres_m(example.voxels) - example.joints_m[j.LEFT_KNEE]) * [-1, 1, 1],
        atol=1e-9,
    )
