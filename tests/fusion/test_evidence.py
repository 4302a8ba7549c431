from dataclasses import replace

import numpy as np
import pytest
from scenes import errors_m
from scipy import ndimage

from voxcap import Rig, Sensor, Tracker
from voxcap.body.shape import TOP
from voxcap.fusion.evidence import DARK, FAR, NO_READING, ROOM_HIDDEN, gather_evidence
from voxcap.fusion.foreground import View
from voxcap.fusion.volume import CaptureVolume
from voxcap.simulation import performer
from voxcap.simulation.takes import Scene, SimulatedTake

LEVEL = np.array([[1.0, 0, 0, 0], [0, 0, 1, -2], [0, -1, 0, 1], [0, 0, 0, 1]])
SENSOR = Sensor(name="a", width=160, height=120, fx=300, fy=300, cx=80, cy=60, world_from_sensor=LEVEL)
VOLUME = CaptureVolume(Rig((SENSOR,)))
LEGS, GAP = (np.s_[20:100, 30:75], np.s_[20:100, 85:130]), np.s_[30:90, 77:83]


def two_legs(lost_share, seed=0):
    """At 2 m, before a wall at 4 m that is out of range on the right."""
    room = np.full((120, 160), 4000, np.uint16)
    room[:, 60:] = 0
    depth, blotches = room.copy(), np.random.default_rng(seed).random((30, 40)).repeat(4, 0).repeat(4, 1)
    for leg in LEGS:
        depth[leg] = np.where(blotches[leg] < lost_share, 0, 2000)
    return View(SENSOR, depth, np.full_like(room, 3500), None, room, VOLUME, 0.0, 0.001)


def evidence_of(*views):
    return gather_evidence(views, [(0, 120, 0, 160)] * len(views))[0].reshape(120, 160)


def plain_evidence(view):
    depth = ndimage.median_filter(view.depth, 3, mode="nearest").astype(int)
    seen = (depth > 0) & (depth < view.limit)
    hidden, unread = (depth == 0) & (view.room_depth > 0), (depth == 0) & (view.room_depth == 0)
    narrow, wide = (ndimage.grey_closing(seen, side, mode="nearest") for side in (5, 19))
    holes = hidden | unread
    dark = hidden | (holes & wide) if (holes & wide).sum() > 0.2 * seen.sum() else holes & narrow
    return np.select([dark, hidden, unread, seen], [DARK, ROOM_HIDDEN, NO_READING, depth], -depth)


@pytest.mark.parametrize("lost_share", [0, 0.02, 0.2, 0.7])
def test_evidence_matches_the_plain_rule(lost_share, monkeypatch):
    monkeypatch.setattr(View, "straps", np.empty((0, 2, 4), int))
    view = two_legs(lost_share)
    np.testing.assert_array_equal(evidence_of(view), plain_evidence(view))


def test_a_gap_between_limbs_stays_open_in_ordinary_clothes():
    assert (evidence_of(two_legs(0.02))[GAP] == NO_READING).all()


def test_dark_clothes_in_one_view_count_for_all():
    assert (evidence_of(two_legs(0.02), two_legs(0.7))[GAP] == DARK).all()


def test_a_mask_says_which_holes_are_on_the_person():
    view, mask = two_legs(0.5), np.zeros((120, 160), bool)
    mask[LEGS[0]] = mask[LEGS[1]] = True
    evidence = evidence_of(replace(view, mask=mask, limit=mask * np.uint16(65535)))
    assert set(evidence[25:95, 35:70].ravel()) == {DARK, 2000} and (evidence[GAP] == FAR).all()


def test_someone_whose_top_loses_most_readings_is_tracked(monkeypatch):
    monkeypatch.setattr(performer, "random_darkness", lambda figure, _: np.where(figure.materials == TOP, 0.6, 0))
    errors = []
    for seed in range(4):
        take = SimulatedTake(Scene(frames=1, postures=("reaching",), seed=seed))
        ((frames, (truth,)),) = take
        errors += [errors_m(found, truth) for found in Tracker(take.rig, background=take.background).update(frames)]
    assert len(errors) == 4 and (np.array(errors) < 0.1).mean() > 0.85
