import re

import numpy as np
import pytest
from motion.made_up_body import dancer
from motion.marked_body import marked, trc_file

from voxcap.motion import joints as j
from voxcap.motion.io import read_person
from voxcap.motion.recognition.plausibility import doubts


@pytest.mark.parametrize("size", [0.45, 1, 1.25])
@pytest.mark.parametrize("pose", [{}, {j.PELVIS: [-np.pi / 2, 0, 0]}, {j.SPINE: [1.2, 0, 0]}])
def test_people_of_any_size_upright_bent_or_lying_pass(size, pose):
    assert doubts(size * dancer(extra=pose)[0].positions_m, up_is_known=False) == []


@pytest.mark.parametrize(
    ("copies", "message"),
    [
        ({j.LEFT_HIP: j.PELVIS, j.RIGHT_HIP: j.PELVIS}, "left_hip to right_hip is 0.00 m"),
        ({j.LEFT_KNEE: j.LEFT_ANKLE}, "left_knee to left_ankle is 0.00 m"),
        ({j.HEAD: j.PELVIS}, "neck to head"),
        ({j.LEFT_SHOULDER: j.RIGHT_SHOULDER, j.RIGHT_SHOULDER: j.LEFT_SHOULDER}, "on the side of right_shoulder"),
    ],
)
def test_a_joint_in_the_wrong_place_is_named(copies, message):
    positions_m = dancer()[0].positions_m
    positions_m[:, list(copies)] = positions_m[:, list(copies.values())]
    [doubt] = doubts(positions_m, up_is_known=False)
    assert message in doubt and "--mapping" in doubt


def test_hips_that_are_too_high_and_labels_that_jump():
    high_m, jumping_m = dancer()[0].positions_m, dancer()[0].positions_m
    high_m[:, [j.LEFT_HIP, j.RIGHT_HIP], 2] += 0.2
    assert "left_hip to left_knee is 0.6" in doubts(high_m, up_is_known=False)[0]
    jumping_m[::3, j.LEFT_WRIST] = jumping_m[::3, j.RIGHT_WRIST]
    assert "left_elbow to left_wrist varies" in doubts(jumping_m, up_is_known=False)[0]
    assert doubts(jumping_m, up_is_known=False, is_tracked=True) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [({"up": "z"}, r"leans \d+ degrees.*--up"), ({"up": "-y"}, "--up"), ({"units": "cm"}, "--units")],
)
def test_a_wrong_flag_gets_a_warning_that_names_it(tmp_path, caplog, options, message):
    markers = marked()[1]
    read_person(trc_file(tmp_path / "a.trc", markers.names, markers.positions_m), **options)
    assert re.search(f"a.trc: the body is not plausible.*{message}", caplog.text)
