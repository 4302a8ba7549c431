import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from analysis.walker import walk
from evaluation.movements import elsewhere, motion_of, recording, rows_of, saved

from voxcap.errors import VoxcapError
from voxcap.evaluation.evaluate import evaluate, relate
from voxcap.evaluation.participants import read_participants
from voxcap.motion import joints as j
from voxcap.workflows import reading
from voxcap.workflows.evaluate import evaluate_folders


@pytest.fixture
def folders(tmp_path):
    """Takes of 1, 2 and 3 s. One method is right, and the other misses the head all through the longest."""
    for seconds in (1, 2, 3):
        truth = recording(0, seconds, 30, seed=seconds)
        saved(tmp_path / "truth" / f"t{seconds}.csv", truth)
        saved(tmp_path / "good" / f"t{seconds}.jsonl", truth)
        truth.positions_m[:, j.HEAD, 2] += 0.3 * (seconds == 3)
        saved(tmp_path / "=poor" / f"t{seconds}.csv", truth)
    return tmp_path / "good", tmp_path / "=poor", tmp_path / "truth"


def test_takes_and_methods_are_pooled_by_frame_and_exported(folders, tmp_path, voxcap):
    (tmp_path / "who.csv").write_text("take,participant\nt1,Ann\nt2,ann\nt3,Bo\n")
    outputs = "--tables", tmp_path / "x", "--figures", tmp_path / "x", "--figure-format", "svg"
    more = "--participants", tmp_path / "who.csv", "--jobs", 1, "--json", "--report", tmp_path / "r.html"
    status, out, _ = voxcap("evaluate", *folders, *outputs, *more)
    lines = {(line["take"], line["method"]): line for line in map(json.loads, out.splitlines())}
    assert status == 0 and len(lines) == 8 and lines[None, "good"]["map"] == 1
    assert lines[None, "=poor"]["joints"]["head"]["ap"] == 0.5
    assert lines[None, "=poor"]["map_10cm"] == pytest.approx(12.5 / 13, abs=1e-5)
    with (tmp_path / "x" / "agreement_by_person.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["measure"] == "left_knee_flexion_deg"]
    assert [(row["method"], row["participant"], row["pairs"]) for row in rows] == [
        (method, who, "90") for method in ("good", "'=poor") for who in ("Ann", "Bo")
    ]
    assert "=poor" in (tmp_path / "x" / "joints.svg").read_text() and "t3" in (tmp_path / "r.html").read_text()


def test_a_take_that_one_method_lacks_is_left_out_for_all(folders, voxcap):
    (folders[0] / "t2.jsonl").rename(folders[0] / "t2.unfinished.jsonl")
    status, out, err = voxcap("evaluate", *folders, "--jobs", 1)
    assert status == 1 and "no motion file named t2" in err
    assert [line.split()[:2] for line in out.splitlines()[-2:]] == [["good", "2"], ["=poor", "2"]]


def test_gait_measures_agree_by_person(tmp_path):
    for number, scale in enumerate((0.8, 1.0, 1.2)):
        joints_m = scale * walk()[0]
        times_s = np.arange(len(joints_m)) / 30
        saved(tmp_path / "truth" / f"{number}.csv", motion_of(times_s, joints_m))
        saved(tmp_path / "ours" / f"{number}.csv", motion_of(times_s, 1.05 * joints_m))
    study = evaluate_folders([tmp_path / "ours"], tmp_path / "truth", jobs=1)
    speed = study.agreement["ours"]["speed_m_s"]
    true_m_s = np.mean([pairs.reference_mean for pairs in study.by_person["ours"]["speed_m_s"].values()])
    assert speed.people == 3 and speed.bias == pytest.approx(0.05 * true_m_s, rel=0.05)
    assert speed.icc.value == pytest.approx(0.97, abs=0.01)


def test_an_estimate_that_was_cut_short_says_how_much_it_covers(tmp_path, voxcap):
    truth = recording(0, 8, 30)
    short = elsewhere(recording(0, 2, 30), later_s=5, turn_rad=0, shift_m=0, noise_m=0)
    files = saved(tmp_path / "short.csv", short), saved(tmp_path / "truth.csv", truth)
    _, out, err = voxcap("evaluate", *files, "--sync", "--json")
    assert json.loads(out)["coverage"]["share"] == pytest.approx(0.25, abs=0.01)
    assert "warning: short.csv: The scores are for 2.0 s of the reference's 8.0 s (25%)" in err
    known_length = evaluate([short], [truth], relate([short], [truth], sync=True, rigid=False), due_s=(5, 13))
    assert known_length.scores.missing_rate()[1] == pytest.approx(0.75, abs=0.01)


def test_an_angle_from_one_frame_is_not_set_beside_one_from_all(tmp_path, voxcap):
    truth = recording(0, 61 / 30, 30)
    files = saved(tmp_path / "all.csv", truth), saved(tmp_path / "one.csv", rows_of(truth, [7]))
    out = voxcap("evaluate", *files, saved(tmp_path / "truth.csv", truth))[1]
    [row] = [line for line in out.splitlines() if line.startswith("left_knee_flexion")]
    assert " ".join(row.split()[1:]) == "0.0 (0.0), 61 too few, 1"


def test_hints_about_a_reference_name_its_own_flags(tmp_path, voxcap):
    truth = recording(0, 1, 30)
    ours = saved(tmp_path / "ours.csv", truth)
    huge = saved(tmp_path / "huge.trc", replace(truth, positions_m=10 * truth.positions_m))
    err = voxcap("evaluate", ours, huge)[2]
    assert "--reference-units" in err and "--units" not in err
    assert "--units" in voxcap("evaluate", huge, ours)[2]
    pair = saved(tmp_path / "pair.csv", truth, replace(truth, person=1))
    assert "Choose with --reference-person" in voxcap("align", ours, pair)[2]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_tables_too_long_to_align_are_refused_from_their_ends(tmp_path, voxcap, monkeypatch, encoding):
    monkeypatch.setattr(reading, "_QUICKLY_READ_BYTES", 50_000)
    monkeypatch.setattr(reading, "_END_BYTES", 20_000)
    paths = []
    for rate_hz in (30, 100):
        motion = rows_of(recording(0, 100 / rate_hz, rate_hz), slice(None))
        motion.frames[50:] += 3600 * rate_hz
        motion.times_s[50:] += 3600
        paths.append(saved(tmp_path / f"{rate_hz}.csv", motion))
        lines = paths[-1].read_text().splitlines()
        lines[1000] = "0,never,read,at,all,by,the,check"
        paths[-1].write_text("\n".join(lines), encoding=encoding)
    for command in (["align"], ["evaluate", "--sync"]):
        status, _, err = voxcap(*command, *paths)
        assert status == 1 and "60.1 and 60.0 minutes" in err


@pytest.mark.parametrize(
    "text",
    [
        "take,participant\nwalk,Zoë\n",
        "\ufeffAge;Participant ;TAKE\r\n\r\n7; Zoë;Walk\r\n;;\r\n",
        "take\tparticipant\nwalk\tZoë",
    ],
)
def test_a_table_of_participants_reads_the_same_however_it_was_saved(tmp_path, text):
    (tmp_path / "who.csv").write_text(text, encoding="utf-8")
    assert read_participants(tmp_path / "who.csv", ["walk"]) == {("walk", None): "Zoë"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("walk,Ann", "column named take"),
        ("take,participant\nwalk,Ann\nwalk,Bo", "line 3"),
        ("take,participant\nwalk", "line 2"),
        ("take,participant\nrun,Ann", "none of these takes"),
    ],
)
def test_a_bad_table_of_participants_is_explained(tmp_path, text, message):
    (tmp_path / "who.csv").write_text(text)
    with pytest.raises(VoxcapError, match=message):
        read_participants(tmp_path / "who.csv", ["walk"])
