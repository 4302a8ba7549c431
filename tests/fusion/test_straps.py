import numpy as np
import pytest
from fusion.harsh_rooms import LAB, placed, sensor_at, straps_on
from scipy.spatial import cKDTree

from voxcap import FrameSet, Rig
from voxcap.fusion.evidence import NO_READING, gather_evidence
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import Segmenter

RIG = Rig((sensor_at("a", (0, -2.5, 1.2), (0, 0, 1.2)),))
M_PER_PX = 2.5 / 365


def evidence_for(is_limb):
    """Of limbs at 2.5 m with nothing in range behind them."""
    depth = np.where(is_limb, 2500, 0).astype(np.uint16)
    depth[150:250, 20:100] = 2500  # the rest of a body, beside which holes are judged
    views = Foreground(RIG, {"a": [np.zeros_like(depth)]}).views(FrameSet(time_s=0, depth={"a": depth}))
    return gather_evidence(views, [(0, 424, 0, 512)])[0].reshape(depth.shape)


def along_and_across_m(degrees):
    v, u = (np.indices((424, 512)) - np.array([212, 256])[:, None, None]) * M_PER_PX
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return u * cos + v * sin, v * cos - u * sin


@pytest.mark.parametrize("degrees", range(0, 180, 20))
@pytest.mark.parametrize("width_m", [0.05, 0.14])
def test_a_limb_is_carried_across_a_strap_at_any_slant(degrees, width_m):
    along_m, across_m = along_and_across_m(degrees)
    limb, strap = (abs(along_m) < 0.4) & (abs(across_m) < width_m / 2), abs(along_m) < 0.04
    evidence = evidence_for(limb & ~strap)
    assert (evidence[limb & strap] == 2500).mean() > 0.75
    assert (evidence[(abs(along_m) < 0.4) & (abs(abs(across_m) - width_m / 2 - 0.1) < 0.07)] == NO_READING).all()


@pytest.mark.parametrize("degrees", range(0, 180, 20))
def test_the_gap_between_two_limbs_stays_open_at_any_slant(degrees):
    along_m, across_m = along_and_across_m(degrees)
    evidence = evidence_for((abs(along_m) < 0.4) & (abs(abs(across_m) - 0.1) < 0.06))
    assert (evidence[(abs(along_m) < 0.3) & (abs(across_m) < 0.03)] == NO_READING).all()


def test_a_plate_of_markers_on_a_trunk_is_covered():
    along_m, across_m = along_and_across_m(0)
    plate = (abs(along_m) < 0.07) & (abs(across_m) < 0.04)
    assert (evidence_for((abs(along_m) < 0.2) & (abs(across_m) < 0.3) & ~plate)[plate] == 2500).all()


def test_someone_in_straps_is_one_group_and_solid_through_them():
    solid = []
    for seed in range(3):
        surface, joints_m = placed("reaching", seed, outfit="trousers")
        room = LAB.but(range_m=4.0, straps=straps_on(joints_m), strap_width_m=0.08)
        foreground = Foreground(room.rig)
        segments = Segmenter(foreground.volume).split(foreground.views(room.shoot([surface])[0]))
        group = segments.unclaimed[0]
        assert cKDTree(segments.volume.centres_m(segments.cells[group])).query(joints_m)[0].max() < 0.2
        body = segments.body(group)
        solid += list(cKDTree(body.centres_m(body.voxels())).query(np.array(room.straps)[:, :3])[0] < 0.02)
    assert np.mean(solid) > 0.9
