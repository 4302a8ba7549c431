import os
import shutil
import signal

import cv2
import numpy as np
import pytest
from workflows.study_kit import FRAMES, stand_in_tracker, study

from voxcap.body.personal import PersonalBody, shape_model
from voxcap.body.subject import Subject, write_subject
from voxcap.errors import CancelledError
from voxcap.monitor import Monitor
from voxcap.motion.io import read_person
from voxcap.motion.unfinished import UnfinishedFile
from voxcap.workflows.finding_takes import find_takes
from voxcap.workflows.track import TrackOptions, track_to_files
from voxcap.workflows.track_many import track_takes


@pytest.fixture
def takes(tmp_path, monkeypatch):
    monkeypatch.setattr("voxcap.workflows.track.track_take", stand_in_tracker)
    return study(tmp_path / "study")


def spoil(take, frame):
    path = sorted((take / "a" / "depth").iterdir())[frame]
    good = path.read_bytes()
    cv2.imwrite(str(path), np.zeros((24, 32), np.uint8))
    return lambda: path.write_bytes(good)


def visible(folder):
    return sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))


def test_one_run_writes_several_formats(takes, tmp_path, voxcap):
    assert voxcap("track", takes / "a", "-o", tmp_path / "out" / "x.bvh", "--format", "CSV,.trc")[0] == 0
    assert visible(tmp_path / "out") == ["x.bvh", "x.csv", "x.trc"]
    assert all(len(read_person(path)) == FRAMES for path in (tmp_path / "out").iterdir())


def test_a_failed_take_is_named_the_rest_go_on_and_the_next_run_does_only_that(takes, tmp_path, voxcap):
    mend = spoil(takes / "b", 4)
    command = "track", takes, tmp_path / "absent", "-o", tmp_path / "out", "--jobs", 1
    status, _, err = voxcap(*command)
    assert status == 1 and "2 take(s) failed, for the reasons above: b, absent" in err
    assert visible(tmp_path / "out") == ["a.jsonl", "b.unfinished.jsonl", "c.jsonl"]
    assert len(read_person(tmp_path / "out" / "b.unfinished.jsonl")) == 4
    mend()
    result = track_takes([takes], tmp_path / "out", jobs=1)
    assert (list(result.tracked), list(result.skipped), result.failures) == (["b"], ["a", "c"], {})
    assert visible(tmp_path / "out") == ["a.jsonl", "b.jsonl", "c.jsonl"]


def test_a_result_is_finished_only_if_whole_and_made_from_the_same_things(takes, tmp_path):
    def tracked(folder=takes, **options):
        return list(track_takes([folder], tmp_path / "out", jobs=1, **options).tracked)

    assert tracked() == ["a", "b", "c"]
    assert tracked(shutil.copytree(takes, tmp_path / "moved")) == []
    os.truncate(tmp_path / "out" / "a.jsonl", 100)
    next((takes / "b" / "c" / "depth").iterdir()).unlink()
    assert tracked() == ["a", "b"]
    (tmp_path / "out" / ".voxcap" / "c.json").write_text("")
    assert tracked() == ["c"]
    for change in ({"again": True}, {"formats": ["jsonl", "csv"]}, {"options": TrackOptions(raw=True)}):
        assert tracked(**change) == ["a", "b", "c"]


def test_takes_that_share_a_name_are_told_apart(tmp_path):
    study(tmp_path / "anna", ["walk", "squat"])
    study(tmp_path / "ben", ["Walk"])
    shutil.copy(tmp_path / "ben" / "Walk" / "rig.json", tmp_path)
    assert list(find_takes([tmp_path])) == ["anna_squat", "anna_walk", "ben_Walk"]
    assert list(find_takes([tmp_path / "anna", tmp_path / "ben" / "Walk"])) == ["squat", "anna_walk", "ben_Walk"]
    assert list(find_takes([tmp_path / "ben" / "Walk"] * 2)) == ["Walk"]


@pytest.mark.parametrize("name", ["x.csv", "x.bvh"])
def test_a_bad_image_late_in_a_take_costs_neither_the_frames_nor_an_older_file(takes, tmp_path, voxcap, name):
    spoil(takes / "a", 5)
    status, _, err = voxcap("track", takes / "a", "-o", tmp_path / name)
    assert status == 1 and "Kept the frames so far" in err and len(read_person(tmp_path / name)) == 5
    spoil(takes / "a", 3)
    assert voxcap("track", takes / "a", "-o", tmp_path / name)[0] == 1
    [unfinished] = tmp_path.glob("x.unfinished.*")
    assert len(read_person(tmp_path / name)) == 5 and len(read_person(unfinished)) == 3


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
@pytest.mark.parametrize("name", ["x.jsonl", "x.glb"])
def test_a_full_disk_keeps_the_frames_that_fitted(takes, tmp_path, voxcap, name):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
    try:
        status, _, err = voxcap("track", takes / "a", "-o", tmp_path / "out" / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    [kept] = (tmp_path / "out").iterdir()
    assert status == 1 and str(kept) in err and 1 < len(read_person(kept)) < FRAMES


def test_ctrl_c_while_a_frame_is_written_loses_none_that_were_tracked(takes, tmp_path, voxcap, monkeypatch):
    add = UnfinishedFile.add

    def interrupted(file, skeletons):
        if skeletons[0].frame == 1:
            signal.raise_signal(signal.SIGINT)
        add(file, skeletons)

    monkeypatch.setattr(UnfinishedFile, "add", interrupted)
    assert voxcap("track", takes / "a", "-o", tmp_path / "x.csv")[0] == 130
    assert read_person(tmp_path / "x.csv").frames.tolist() == list(range(FRAMES))


def test_a_caller_hears_of_progress_and_findings_and_can_cancel(takes, tmp_path, capsys):
    findings = []
    monitor = Monitor(lambda progress: progress.done == 3 and monitor.cancel(), findings.append)
    with pytest.raises(CancelledError):
        track_to_files(takes / "a", [tmp_path / "x.csv"], monitor=monitor)
    assert len(read_person(tmp_path / "x.csv")) == 3
    assert [(each.severity, str(tmp_path / "x.csv") in each.message) for each in findings] == [("warning", True)]
    assert capsys.readouterr() == ("", "")

    monitor = Monitor(lambda progress: (progress.unit, progress.done) == ("take", 1) and started() and monitor.cancel())
    started = (tmp_path / "out" / "a.jsonl").exists
    result = track_takes([takes], tmp_path / "out", jobs=1, monitor=monitor)
    assert result.stopped and list(result.tracked) == ["a"]


def test_several_takes_need_a_folder(takes, tmp_path, voxcap):
    for output in ([], ["-o", tmp_path / "all.csv"]):
        status, _, err = voxcap("track", takes, *output)
        assert status == 1 and "-o FOLDER" in err
    assert "Choose from csv" in voxcap("track", takes, "-o", tmp_path / "out", "--format", "fbx")[2]


def test_subjects_reach_the_tracker_and_change_what_counts_as_finished(takes, tmp_path, voxcap, monkeypatch):
    def named(take, subjects, **options):
        given.append([subject.name for subject in subjects])
        return stand_in_tracker(take, **options)

    given = []
    monkeypatch.setattr("voxcap.workflows.track.track_take", named)
    stored = tmp_path / "p17.subject"
    shapes = shape_model()
    values = 1.7 * np.eye(len(shapes.spreads))[0]
    write_subject(stored, Subject("p17", PersonalBody(values, np.zeros(len(shapes.hairiness)))))
    for more in ([], ["--subject", stored], ["--subject", stored]):
        assert voxcap("track", takes / "a", "-o", tmp_path / "out", "--s", "a,b", *more)[0] == 0
    assert given == [[], ["p17"]]
