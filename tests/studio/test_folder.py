import errno
import json
import shutil
from pathlib import Path

import pytest

from voxcap.errors import VoxcapError
from voxcap.studio.folder import StudioFolder
from voxcap.studio.records import Result, TakeNotes
from voxcap.studio.rig_store import RigStore
from voxcap.studio.tracked import read_tracked

FORMATS = Path(__file__).parents[1] / "formats"


@pytest.fixture
def folder(tmp_path):
    return StudioFolder(tmp_path / "studio")


def filed_take(folder, person):
    key = folder.takes.add(TakeNotes(person=person, recorded="2026-03-01T09:00:00"))
    shutil.copytree(FORMATS / "take-v1", folder.takes.folder(key))
    return key


def test_a_folder_of_version_1_opens_whole(tmp_path):
    folder = StudioFolder(shutil.copytree(FORMATS / "studio-v1", tmp_path / "old"))
    assert not folder.problems
    assert folder.people["p1"].label == "Patient Ü (P-001)"
    notes = folder.takes["t1"]
    assert (notes.person, notes.patient, notes.start_s, notes.left_out) == ("p1", 0, 1.0, [[1.5, 2.5]])
    assert folder.results["r1"].summary == [["Speed", "1.10 m/s"]]
    assert RigStore(folder.root / "rigs" / "sensors").verdict().is_good
    [motion] = read_tracked(folder.takes.folder("t1"))
    assert motion.mesh.faces.tolist() == [[0, 1, 2]]


def test_a_code_names_one_person_in_any_letter_case(folder):
    key = folder.save_person("", " P-1 ")
    folder.save_person("Renamed", "P-1", key)
    for name, code, cause in (("Other", "p-1", "already"), (" ", "", "needs a name"), ("x" * 101, "", "up to 100")):
        with pytest.raises(VoxcapError, match=cause):
            folder.save_person(name, code)
    assert [each.label for each in StudioFolder(folder.root).people.all().values()] == ["Renamed (P-1)"]


def test_moving_a_take_bins_the_results_that_carry_the_wrong_name(folder):
    wrong = folder.save_person("", "A")
    right = folder.save_person("", "B")
    take = filed_take(folder, wrong)
    result = folder.results.add(Result(person=wrong, title="Gait", made="2026-03-01T10:00:00", takes=[take]))
    folder.move_take(take, right)
    reopened = StudioFolder(folder.root)
    assert reopened.takes[take].person == right and reopened.results[result].deleted


def test_only_emptying_the_bin_erases_and_it_takes_a_persons_takes_too(folder):
    gone = folder.save_person("", "A")
    lost = folder.takes.folder(filed_take(folder, gone))
    kept = filed_take(folder, folder.save_person("", "B"))
    folder.people.change(gone, deleted=True)
    assert lost.exists()
    folder.empty_bin()
    assert not lost.exists() and list(StudioFolder(folder.root).takes.all()) == [kept]


def test_a_full_disk_leaves_a_record_as_it_was(folder, monkeypatch):
    take = filed_take(folder, None)

    def full(path, *_, **__):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(VoxcapError, match="No space left"):
        folder.takes.change(take, label="New")
    assert folder.takes[take].label == StudioFolder(folder.root).takes[take].label == "Take"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "cut off"),
        ("[]", "no version"),
        ('{"version": 2}', "Upgrade"),
        ('{"version": "1"}', "whole number"),
        ('{"version": 1, "name": 3}', "its name"),
        ('{"version": 1, "name": "A", "remarks": ""}', "does not know its 'remarks'"),
    ],
)
def test_a_damaged_record_is_named_and_left_alone(folder, text, cause):
    folder.save_person("", "A")
    (bad := folder.people.root / "bad.json").write_text(text)
    reopened = StudioFolder(folder.root)
    [problem] = reopened.problems
    assert cause in problem and "bad.json" in problem
    assert len(reopened.people.all()) == 1 and bad.read_text() == text


@pytest.mark.parametrize("changes", [{"start_s": 2, "end_s": 1}, {"start_s": float("nan")}, {"left_out": [[1]]}])
def test_an_impossible_edit_is_refused(folder, changes):
    with pytest.raises(VoxcapError):
        folder.takes.change(filed_take(folder, None), **changes)


def retyped(folder, notes, encoding="utf-8"):
    """The folder, opened again after a take's notes were saved from an editor."""
    key = filed_take(folder, None)
    text = json.dumps({"version": 1, **notes}, indent=2, ensure_ascii=False)
    (folder.takes.root / f"{key}.json").write_text(text, encoding=encoding, newline="\r\n")
    return StudioFolder(folder.root)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("typed", "time"), [("2026-03-01", "00:00:00"), (" 2026-03-01 09:30", "09:30:00")])
def test_notes_may_be_corrected_in_an_editor(folder, typed, time, encoding):
    [notes] = retyped(folder, {"label": "Übung", "recorded": typed}, encoding).takes.all().values()
    assert (notes.label, notes.recorded) == ("Übung", f"2026-03-01T{time}")


@pytest.mark.parametrize(("notes", "cause"), [({"recorded": "01/03/2026"}, "2026-03-31"), ({}, "no 'recorded'")])
def test_a_date_that_is_ambiguous_or_absent_is_not_guessed(folder, notes, cause):
    reopened = retyped(folder, notes)
    [problem] = reopened.problems
    assert cause in problem and not reopened.takes.all()


def test_an_id_cannot_lead_outside(folder):
    with pytest.raises(VoxcapError, match="no longer"):
        folder.takes.folder("../..")


def test_a_take_that_was_copied_in_is_filed_under_nobody(folder):
    shutil.copytree(FORMATS / "take-v1", folder.takes.root / "jump")
    notes = StudioFolder(folder.root).takes["jump"]
    assert (notes.label, notes.person) == ("jump", None)


def test_a_second_studio_is_kept_out_until_the_first_ends(folder):
    with folder.held(), pytest.raises(VoxcapError, match="another studio"), StudioFolder(folder.root).held():
        pass
    with folder.held():
        pass
