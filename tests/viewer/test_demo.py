import cv2
import numpy as np
from motion.glb_kit import Glb

from voxcap.motion.io import read_person


def test_the_demo_ends_with_things_to_open(tmp_path, voxcap):
    status, summary, _ = voxcap("demo", "-o", tmp_path)
    assert status == 0 and "110 of 110 frames" in summary
    named = [line.split()[0] for line in summary.splitlines()[-3:]]
    assert named == [str(tmp_path / name) for name in ("picture.png", "motion.glb", "report.html")]
    assert 0.1 < (cv2.imread(named[0]) < 255).any(-1).mean() < 0.6
    assert "simulated" in (tmp_path / "report.html").read_text(encoding="utf-8")
    table, glb = read_person(tmp_path / "joints.csv"), Glb(tmp_path / "motion.glb")
    assert len(table) == len(read_person(tmp_path / "motion.bvh")) == len(glb.times_s) == 110
    for row in range(0, 110, 10):
        assert np.nanmax(np.linalg.norm(glb.joints_m(glb.times_s[row]) - table.positions_m[row], axis=1)) < 0.005
