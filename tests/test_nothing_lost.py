"""Finished work survives refused renames, full disks and killed processes."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from capture.device_kit import small_take
from motion.glb_kit import Glb
from motion.made_up_body import dancer

from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError
from voxcap.files import write_text
from voxcap.motion.frames import skeletons_by_frame
from voxcap.motion.io import read_motion, read_person
from voxcap.motion.writing import WRITABLE, skeleton_writer, write_motion


@pytest.fixture
def refuse(monkeypatch):
    """`refuse(rule)`: Windows denies each rename for which `rule(target)` holds."""
    replace = Path.replace

    def install(rule):
        def guarded(source, target):
            if rule(Path(target)):
                raise PermissionError(errno.EACCES, "Access is denied")
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", guarded)
        monkeypatch.setattr("voxcap.files._WAITS_FOR_EXISTING_S", (0, 0, 0), raising=False)

    return install


def capture(path, frames=9):
    with skeleton_writer(path) as writer:
        for skeletons in skeletons_by_frame([dancer(frames)[0]]):
            writer.add(skeletons)


def test_a_rename_that_is_refused_for_a_moment_is_tried_again(tmp_path, refuse):
    (tmp_path / "a.txt").write_text("old")
    answers = iter([True, True, False])
    refuse(lambda target: next(answers))
    write_text(tmp_path / "a.txt", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "new")]


@pytest.mark.parametrize("suffix", WRITABLE)
@pytest.mark.parametrize("every_rename", [False, True])
def test_a_capture_is_kept_beside_a_file_that_is_open_in_excel(tmp_path, refuse, suffix, every_rename):
    path = tmp_path / f"joints{suffix}"
    path.write_text("old")
    refuse(lambda target: every_rename or target == path)
    for frames, name in ((9, f"joints.new{suffix}"), (5, f"joints.new-2{suffix}")):
        with pytest.raises(VoxcapError, match=f"Access is denied.*{name}"):
            capture(path, frames)
        assert len(Glb(tmp_path / name).times_s if suffix == ".glb" else read_person(tmp_path / name)) == frames
    assert path.read_text() == "old" and len(list(tmp_path.iterdir())) == 3


def test_one_refused_file_does_not_cost_the_others_written_with_it(tmp_path, refuse):
    (tmp_path / "a_person1.bvh").write_text("old")
    refuse(lambda target: target.name == "a_person1.bvh")
    with pytest.raises(VoxcapError, match=r"a_person1\.new\.bvh.*a_person0\.new\.bvh"):
        write_motion(tmp_path / "a.bvh", [dancer(9, seed, person=seed)[0] for seed in range(2)])
    assert [len(read_person(path)) for path in tmp_path.glob("*.new.bvh")] == [9, 9]


def test_refused_renames_do_not_end_a_recording(voxcap, tmp_path, refuse):
    take = small_take(tmp_path / "in", frames=6)
    refuse(lambda target: target.parent.parts[-2:] == ("b", "depth"))
    assert voxcap("record", "--replay", take, "-o", tmp_path / "out")[0] == 0
    assert [frame.depth["b"][0, 0] for frame in open_take(tmp_path / "out")] == list(range(1000, 1006))


@pytest.mark.parametrize("name", ["take.bvh", "take.csv"])
def test_a_killed_capture_leaves_its_frames_and_the_next_run_spares_them(tmp_path, name, caplog):
    write_motion(tmp_path / "in.jsonl", [dancer(9)[0]])
    script = (
        "import os, sys\n"
        "from voxcap.motion.formats.json_lines import read_stream\n"
        "from voxcap.motion.writing import skeleton_writer\n"
        "with skeleton_writer(sys.argv[1]) as writer:\n"
        "    for skeletons in read_stream(open(sys.argv[2])): writer.add(skeletons)\n"
        "    os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / name, tmp_path / "in.jsonl"]).returncode == 9
    [left] = tmp_path.glob("take*")
    capture(tmp_path / name, 4)
    assert f"{left} holds frames of a run that did not finish" in caplog.text
    assert len(read_person(left)) == 9 and len(read_person(tmp_path / name)) == 4


@pytest.mark.parametrize("failure", [VoxcapError("It cannot be exported."), KeyboardInterrupt(), MemoryError()])
def test_an_export_that_fails_at_the_end_leaves_the_joints(tmp_path, monkeypatch, caplog, failure):
    def fail(*_):
        raise failure

    monkeypatch.setattr("voxcap.motion.writing.write_motion", fail)
    with pytest.raises(type(failure)):
        capture(tmp_path / "take.bvh")
    [left] = tmp_path.iterdir()
    assert str(left) in caplog.text and len(read_person(left)) == 9


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
def test_a_disk_that_fills_in_the_middle_of_a_line_leaves_whole_frames(tmp_path):
    import resource

    frames, limits = list(skeletons_by_frame([dancer(9)[0]])), resource.getrlimit(resource.RLIMIT_FSIZE)
    with skeleton_writer(tmp_path / "a.jsonl") as writer:
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
        try:
            with pytest.raises(VoxcapError, match="free space"):
                for skeletons in frames:
                    writer.add(skeletons)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert 1 < len(read_motion(tmp_path / "a.jsonl")[0]) < 9
