import csv
from pathlib import Path

import pytest
from motion.angles.posing import posed

from voxcap import ANGLES, write_motion
from voxcap.analysis.gait.measures import MEASURES
from voxcap.motion.angles import reliability
from voxcap.motion.angles.reliability import AngleReliability, depth_reliability, is_unreliable, measure_noise

DOCS = Path(__file__).parents[3] / "docs"


def test_the_manual_has_the_figures_that_are_used():
    angles, gait = ((DOCS / name).read_text(encoding="utf-8") for name in ("angles.md", "gait.md"))
    for name in ANGLES:
        own = depth_reliability(name)
        plain = name.removeprefix("left_").removeprefix("right_")
        assert f"| `{plain}` | {own.share:.0%} | {own.noise_deg:.1f} | {'unreliable' * (not own.passes)} |" in angles
    for name in ("speed_m_s", "cadence_per_min", *MEASURES):
        assert f"| `{name}` | {measure_noise(name):g} |" in gait


@pytest.mark.parametrize(
    ("share", "noise_deg", "passes"), [(1, 2, True), (0.4, 2, False), (2, 2, False), (1, 9, False)]
)
def test_an_angle_must_show_a_change_and_be_quiet(share, noise_deg, passes):
    assert AngleReliability(share, noise_deg).passes == passes


def test_an_angle_that_fails_is_marked_wherever_it_is_shown(tmp_path, voxcap, monkeypatch):
    monkeypatch.setattr(reliability, "depth_reliability", lambda name: AngleReliability(1, 9 * ("knee_flex" in name)))
    write_motion(tmp_path / "a.jsonl", [posed({"left_knee_flexion": 30})])
    printed = voxcap("angles", tmp_path / "a.jsonl", "-o", tmp_path / "a.csv")[1]
    assert "left_knee_flexion *" in printed and "hip_flexion *" not in printed
    assert printed.index("shoulder_elevation") < printed.index("shoulder_abduction")
    [row] = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    marks = {name: value for name, value in row.items() if name.startswith("unreliable")}
    assert marks == {"unreliable_left_knee_flexion": "1", "unreliable_right_knee_flexion": "1"}
    voxcap("angles", tmp_path / "a.jsonl", "-o", tmp_path / "a.mot")
    assert "unreliable=knee_angle_l knee_angle_r\n" in (tmp_path / "a.mot").read_text()
    assert not is_unreliable("left_knee_flexion", from_markers=True)
