import errno

import pytest
from capture.device_kit import ScriptedSensor
from motion.made_up_body import dancer

from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError
from voxcap.files import unwritable
from voxcap.monitor import Monitor
from voxcap.motion.frames import skeletons_by_frame
from voxcap.motion.io import read_person
from voxcap.motion.unfinished import UnfinishedFile
from voxcap.workflows.live_output import joints_file
from voxcap.workflows.record import CAPTURING, record_take


def capture(path, monkeypatch, is_full):
    write = UnfinishedFile._write

    def write_unless_full(file, text):
        if is_full(frame):
            raise unwritable(path, OSError(errno.ENOSPC, "No space left on device"))
        write(file, text)

    frame = 0
    monkeypatch.setattr(UnfinishedFile, "_write", write_unless_full)
    with joints_file(path) as add:
        for frame, skeletons in enumerate(skeletons_by_frame([dancer(30)[0]])):  # noqa: B007
            add(skeletons)


def test_joints_wait_in_memory_until_the_disk_has_room_again(tmp_path, monkeypatch, caplog):
    capture(tmp_path / "a.csv", monkeypatch, lambda frame: 4 <= frame < 29)
    assert read_person(tmp_path / "a.csv").frames.tolist() == list(range(30))
    assert caplog.text.count("Tracking carries on") == 1


def test_a_disk_that_stays_full_is_an_error_only_at_the_end(tmp_path, monkeypatch):
    with pytest.raises(VoxcapError, match=r"No space left.*26 frame"):
        capture(tmp_path / "a.csv", monkeypatch, lambda frame: frame >= 4)
    assert len(read_person(tmp_path / "a.csv")) == 4


def test_a_program_records_until_it_cancels(tmp_path, capsys):
    def on_progress(progress):
        if progress.stage == CAPTURING and len(list(tmp_path.glob("take/b/depth/0*"))) >= 2:
            monitor.cancel()

    findings = []
    monitor = Monitor(on_progress, findings.append)
    recorded = record_take([ScriptedSensor("a"), ScriptedSensor("b")], tmp_path / "take", wait_s=0, monitor=monitor)
    assert len(open_take(recorded.folder)) >= recorded.images["b"] >= 2
    assert any("Walk in" in finding.message for finding in findings) and capsys.readouterr() == ("", "")
