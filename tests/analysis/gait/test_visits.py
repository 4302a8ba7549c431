import csv
import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from analysis.puppet import motion, saved
from analysis.walker import walk

from voxcap import VoxcapError, measure_gait
from voxcap.analysis.gait.changes import curve_changes, gait_changes
from voxcap.analysis.gait.controls import ControlGroup
from voxcap.analysis.gait.measures import pool_gait
from voxcap.motion.angles import reliability


@pytest.fixture(autouse=True)
def fixed_noise(monkeypatch):
    """So that measuring the tracker anew changes nothing here."""
    stored = reliability._stored()
    angles = {name: {"share": 1, "noise_deg": 1} for name in stored["angles"]}
    angles["ankle_dorsiflexion"]["share"] = 0.3
    measures = dict.fromkeys(stored["measures"], 1) | {"step_length_m": 0.005, "speed_m_s": 0.01}
    monkeypatch.setattr(reliability, "_stored", lambda: {"angles": angles, "measures": measures})


def joints(length_m=0.6, seed=0, **style):
    joints_m = walk(lengths_m=(length_m, length_m), **style)[0]
    return joints_m + np.random.default_rng(seed).normal(0, 0.002, joints_m.shape)


def measured(*arguments, **style):
    return measure_gait(motion(joints(*arguments, **style)))


def test_pooling_counts_every_stride_alike():
    long, short = measured(0.6, steps=14), measured(0.4, steps=6, times_s=(0.8, 0.8))
    pooled = pool_gait([long, short])
    strides_m, strides_s = (
        np.r_[pooled.left[name], pooled.right[name]] for name in ("stride_length_m", "stride_time_s")
    )
    assert len(strides_m) == 12 + 4 and pooled.passes == 2
    assert pooled.speed_m_s == pytest.approx(strides_m.sum() / strides_s.sum())
    assert pooled.cadence_per_min == pytest.approx(120 / strides_s.mean())
    assert len(pooled.cycles_deg["left"]["knee_flexion"]) == 8
    assert not any("fewer than three" in note for note in pooled.notes)
    with pytest.raises(VoxcapError, match="one convention"):
        pool_gait([long, replace(short, convention="lab")])


def test_a_time_range_is_on_the_files_clock():
    walked = motion(joints(steps=14))
    walked = replace(walked, times_s=walked.times_s + 100)
    times_s = [event.time_s for event in measure_gait(walked, start_s=102, end_s=105).events]
    assert 102 < min(times_s) < 102.6 and 104.4 < max(times_s) < 105
    with pytest.raises(VoxcapError, match=r"from 100\.00 to"):
        measure_gait(walked, start_s=2, end_s=5)


def test_shuffling_into_place_after_a_walk_is_left_out():
    walked = joints(steps=8)
    shuffled = joints(0.1, steps=4)
    shuffled += walked[-1, 0] - shuffled[0, 0]
    gait = measure_gait(motion(np.concatenate([walked, np.full((30, 20, 3), np.nan), shuffled])))
    assert np.r_[gait.left["step_length_m"], gait.right["step_length_m"]] == pytest.approx(0.6, abs=0.02)
    assert "4 foot strike(s)" in gait.notes[0]


def test_a_true_change_is_marked_and_a_repeat_is_not():
    first, again, shorter = measured(0.6, 0), measured(0.6, 1), measured(0.45, 2)
    assert not any(change.beyond_noise for change in gait_changes(first, again))
    changes = {(change.side, change.name): change for change in gait_changes(first, shorter)}
    step = changes["left", "step_length_m"]
    assert step.beyond_noise and step.change == pytest.approx(-0.15, abs=0.01)
    assert step.limit == pytest.approx(1.96 * 2**0.5 * 0.005, rel=0.2)
    assert changes[None, "speed_m_s"].beyond_noise and not changes[None, "cadence_per_min"].beyond_noise
    assert changes["left", "ankle_dorsiflexion_range_deg"].beyond_noise  # though it shows only part of a change
    assert curve_changes(first, shorter, "left", "hip_flexion").any()
    assert not curve_changes(first, again, "left", "hip_flexion").any()


def test_a_side_with_one_stride_is_judged_by_the_other_sides_spread():
    longer, shorter = (measured(length_m, seed, steps=5) for seed, length_m in enumerate((0.6, 0.45)))
    assert [len(side["stride_length_m"]) for side in (longer.left, longer.right)] == [2, 1]
    changes = {(change.side, change.name): change for change in gait_changes(longer, shorter)}
    assert changes["right", "hip_flexion_range_deg"].beyond_noise
    assert curve_changes(longer, shorter, "right", "hip_flexion").any()
    assert not changes["right", "stride_time_s"].beyond_noise


def test_noise_alone_is_marked_about_one_time_in_twenty():
    rng, gait = np.random.default_rng(0), measured()

    def visit():
        return replace(gait, left=gait.left | {"step_length_m": rng.normal(rng.normal(0.6, 0.005), 0.02, 5)})

    marks = [gait_changes(visit(), visit())[2].beyond_noise for _ in range(200)]
    assert 0.01 < np.mean(marks) < 0.1


def test_each_control_counts_once_however_far_they_walked():
    people = [measured(0.4, steps=20), measured(0.5, steps=6), measured(0.6, steps=6)]
    group = ControlGroup(people)
    assert group.means("step_length_m") == pytest.approx([0.4, 0.5, 0.6], abs=0.01)
    at_strike = [
        np.mean([cycles["hip_flexion"][:, 0].mean() for cycles in each.cycles_deg.values()]) for each in people
    ]
    mean, sd = group.band_deg("hip_flexion")
    assert (mean[0], sd[0]) == pytest.approx((np.mean(at_strike), np.std(at_strike, ddof=1)), abs=0.3)
    assert np.isnan(group.band_deg("knee_varus")).all()
    with pytest.raises(VoxcapError, match="at least 3"):
        ControlGroup(people[:2])


def test_the_command_pools_files_and_writes_a_row_for_each(tmp_path, voxcap):
    files = [saved(tmp_path / f"{name}.csv", joints(length_m)) for name, length_m in (("a", 0.6), ("b", 0.4))]
    still = saved(tmp_path / "still.csv", joints(0))
    sheet = tmp_path / "walks.csv"
    status, out, err = voxcap("gait", "measure", *files, files[0], still, "--json", "-o", sheet, "--name", "=1+1")
    result = json.loads(out)
    assert status == 1 and "still.csv: No walk" in err and "not counted twice" in err and "lab convention" in err
    assert result["left"]["step_length_m"] == pytest.approx(0.5, abs=0.01) and len(result["walks"]) == 2
    assert {event["file"] for event in result["events"]} == set(map(str, files))
    rows = list(csv.DictReader(sheet.read_text(encoding="utf-8-sig").splitlines()))
    assert [float(row["right_step_length_m"]) for row in rows] == pytest.approx([0.6, 0.4], abs=0.01)
    assert (rows[0]["name"], rows[0]["unreliable_angles"]) == ("'=1+1", "ankle_dorsiflexion")
    assert "also an input" in voxcap("gait", "measure", *files, "-o", files[1])[2]


def test_visits_are_printed_with_the_details_whole_on_every_sheet(tmp_path, voxcap):
    before, after = (saved(tmp_path / f"{length_m}.csv", joints(length_m)) for length_m in (0.45, 0.6))
    visits = ("--visit", "<March>", before, "--visit", "June", after)
    name, remarks = "P-014 <b> " + "long " * 25 + "end", "A remark. " * 150 + "Last words."
    report = tmp_path / "a.html"
    status, out, _ = voxcap("gait", "compare", *visits, "--report", report, "--name", name, "--remarks", remarks)
    page = report.read_text(encoding="utf-8")
    assert status == 0 and "up +15." in out and "Ankle: range*" in out
    assert "&lt;March&gt;" in page and "<March>" not in page and 'class="beyond">▲ +15.' in page
    assert "Ankle dorsiflexion*" in page and "lab convention" in page
    changes = json.loads(voxcap("gait", "compare", *visits, "--json")[1])["changes"]
    assert (changes[0]["measure"], changes[0]["beyond_noise"]) == ("speed_m_s", True)
    if not (shutil.which("chromium") and shutil.which("pdftotext")):
        pytest.skip("Chromium or pdftotext is not on PATH")
    printing = ["--headless", "--no-sandbox", f"--user-data-dir={tmp_path}", f"--print-to-pdf={tmp_path / 'a.pdf'}"]
    subprocess.run(["chromium", *printing, report.as_uri()], capture_output=True, check=True, timeout=120)
    text = subprocess.run(["pdftotext", "-raw", tmp_path / "a.pdf", "-"], capture_output=True, text=True).stdout
    sheets = [" ".join(sheet.split()) for sheet in text.split("\f")[:-1]]
    assert len(sheets) >= 3 and all(name in sheet for sheet in sheets) and "Last words." in " ".join(sheets)


@pytest.mark.parametrize(
    ("visits", "cause"),
    [("A a.csv", "2 to 4 visits"), ("A a.csv --visit A a.csv", "same name"), ("a.csv --visit B a.csv", "name first")],
)
def test_visits_that_are_named_wrongly_are_explained(visits, cause, tmp_path, voxcap, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "a.csv", joints())
    status, _, err = voxcap("gait", "compare", "--visit", *visits.split())
    assert status == 1 and cause in err
