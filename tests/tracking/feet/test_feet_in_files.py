import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from motion.fitted_body import degrees_between
from motion.glb_kit import Glb
from scipy.spatial.transform import Rotation
from tracking.finishing_kit import heel_raise, jittered, motion_of

from voxcap import CONTACTS, VoxcapError, read_motion, write_motion
from voxcap.cli.main import main
from voxcap.motion import joints as j
from voxcap.motion.formats.bvh_file import parse_bvh
from voxcap.motion.formats.vmc import VmcPerformer
from voxcap.motion.frames import skeleton_at


@cache
def raised():
    """In shoes 2 cm thicker than the standard body's feet."""
    return motion_of(jittered([pose._replace(pelvis_m=np.add(pose.pelvis_m, (0, 0, 0.015))) for pose in heel_raise()]))


def test_contacts_pass_through_convert(tmp_path):
    [first] = write_motion(tmp_path / "a.jsonl", [raised()])
    main(["convert", str(first), str(tmp_path / "b.jsonl")])
    np.testing.assert_array_equal(read_motion(tmp_path / "b.jsonl")[0].contacts, raised().contacts)
    last = json.loads(first.read_text().splitlines()[-1])["people"][0]["contacts"]
    assert last == {"left_heel": False, "left_ball": True, "right_heel": False, "right_ball": True}
    assert tuple(last) == CONTACTS


def test_a_file_from_before_contacts_has_none():
    motions = read_motion(Path(__file__).parents[2] / "formats" / "joints_v1.jsonl")
    assert motions and all(motion.contacts is None for motion in motions)


@pytest.mark.parametrize("contacts", [[True] * 4, {"left_heel": True}, dict.fromkeys(CONTACTS, "no")])
def test_contacts_that_are_not_true_or_false_are_refused(tmp_path, contacts):
    person = {"person": 0, "joints": {"head": [0, 0, 1, 1]}, "contacts": contacts}
    (tmp_path / "a.jsonl").write_text(json.dumps({"version": 1, "frame": 0, "time": 0, "people": [person]}))
    with pytest.raises(VoxcapError, match=r"line 1.*true or false"):
        read_motion(tmp_path / "a.jsonl")


@pytest.mark.parametrize("is_converted", [False, True])
def test_the_mannequin_stands_on_the_floor(tmp_path, is_converted):
    motions = read_motion(write_motion(tmp_path / "a.jsonl", [raised()])[0]) if is_converted else [raised()]
    glb = Glb(write_motion(tmp_path / "a.glb", motions)[0])
    for time_s in (None, 0.2, 0.7, 1.4):
        assert abs(glb.vertices_m(time_s)[:, 2].min()) < 0.005


def test_bent_toes_reach_bvh_and_vmc(tmp_path):
    bend_deg = degrees_between(*raised().world_from_bone[-1, [j.LEFT_ANKLE, j.LEFT_FOOT]])
    bvh = parse_bvh(write_motion(tmp_path / "a.bvh", [raised()])[0])
    foot, toes = (bvh.world_pose()[0][-1, bvh.names.index(name)] for name in ("LeftFoot", "LeftToeBase"))
    assert bend_deg > 25 and degrees_between(foot, toes) == pytest.approx(bend_deg, abs=1)
    [sent] = [each.params for each in VmcPerformer().messages(skeleton_at(raised(), -1)) if "LeftToes" in each.params]
    assert np.degrees(Rotation.from_quat(sent[-4:]).magnitude()) == pytest.approx(bend_deg, abs=1)
