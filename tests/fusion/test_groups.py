from dataclasses import replace

import numpy as np
import pytest
from fusion.harsh_rooms import LAB, block, placed
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from voxcap.fusion.body import CELL_M
from voxcap.fusion.cells import UNLABELLED, CellSet
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import NOBODY, Segmenter
from voxcap.fusion.shapes import could_be_people
from voxcap.fusion.volume import CaptureVolume

ROOM = LAB.but(range_m=4.5)


def largest_group(surfaces, sensors=3):
    foreground = Foreground(ROOM.rig)
    room = ROOM.but(rig=ROOM.rig.select(ROOM.rig.names[:sensors]))
    segments = Segmenter(foreground.volume).split(foreground.views(room.shoot(surfaces)[0]))
    return segments.cells[segments.unclaimed[0]]


@pytest.mark.parametrize("sensors", [1, 3])
@pytest.mark.parametrize("posture", ["standing", "squatting", "on the side"])
def test_a_body_could_be_people(posture, sensors):
    assert could_be_people(largest_group([placed(posture, seed=5)[0]], sensors))


def test_someone_who_touches_a_cupboard_could_be_people():
    cells = largest_group([placed(against_x_m=0.2)[0], block([0.45, 0, 0.9], [0.5, 1.2, 1.8])])
    assert len(cells) > 3000 and could_be_people(cells)


@pytest.mark.parametrize(("size_m", "sides"), [((0.5, 0.4, 1.7), 4), ((1.1, 0.6, 0.7), 4), ((0.6, 0.6, 1.0), 16)])
def test_a_box_or_a_drum_could_not(size_m, sides):
    assert not could_be_people(largest_group([block([0, 0, size_m[2] / 2], size_m, 25, sides)]))


@pytest.mark.parametrize("seed", range(5))
def test_a_rough_curved_piece_of_wall_could_not(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-1, 1, (2, 5000)) * [[0.45], [0.9]]
    points_m = np.c_[x, y, (x * x + y * y) / 5.4 + rng.normal(0, 0.012, 5000)]
    points_m = Rotation.from_rotvec(rng.normal(size=3)).apply(points_m) + 1.2
    assert not could_be_people(np.unique((points_m // CELL_M).astype(int), axis=0))


@pytest.mark.parametrize("seed", range(3))
def test_labels_spread_as_far_as_the_plain_rule_takes_them(seed):
    volume, rng = CaptureVolume(LAB.rig), np.random.default_rng(seed)
    cells = CellSet(volume)
    for _ in range(2):  # the second time finds whatever the first left behind
        cells.fill(volume.centres_m(rng.integers(0, [12, 12, volume.shape[2]], (450, 3))))
        labels = rng.choice([0, UNLABELLED, UNLABELLED - 1], len(cells.cells), p=[0.03, 0.87, 0.1])
        expected, linked = labels.copy(), cdist(cells.cells, cells.cells, "chebyshev") <= 2
        for _ in range(3):
            expected[(expected == UNLABELLED) & linked[expected == 0].any(axis=0)] = 0
        cells.spread(labels, 3)
        assert labels.tolist() == expected.tolist() and (labels == UNLABELLED).any()


def test_clutter_is_remembered_by_time_and_at_least_until_the_next_split():
    foreground = Foreground(ROOM.rig)
    views, segmenter = foreground.views(ROOM.shoot([placed()[0]])[0]), Segmenter(foreground.volume)

    def is_familiar(time_s):
        segments = segmenter.split([replace(view, time_s=time_s) for view in views])
        return segments.familiar[segments.unclaimed[0]].all()

    segmenter.remember_clutter(segmenter.split(views).cells)
    assert all(is_familiar(time_s) for time_s in np.linspace(0.01, 0.3, 15))
    assert not is_familiar(0.4)
    segmenter.remember_clutter(segmenter.split([replace(view, time_s=1.0) for view in views]).cells)
    assert is_familiar(5.0) and not is_familiar(5.1)


def test_without_spreading_people_claim_only_what_is_at_their_balls():
    foreground = Foreground(ROOM.rig)
    views = foreground.views(ROOM.shoot([placed()[0]])[0])
    near, far = (
        Segmenter(foreground.volume).split(views, [np.array([[0, 0, 1.0, 0.25]])], spread=spread)
        for spread in (False, True)
    )
    claimed_m = near.volume.centres_m(near.cells[near.owners != NOBODY])
    assert np.linalg.norm(claimed_m - [0, 0, 1], axis=1).max() < 0.25 + CELL_M
    assert (far.owners != NOBODY).sum() > 2 * len(claimed_m) > 200
