import numpy as np
import pytest
from analysis.puppet import RAISE, motion, perform
from analysis.walker import walk
from studio.studio_kit import add_take

from voxcap.analysis.gait.measures import measure_gait
from voxcap.errors import VoxcapError
from voxcap.motion.io import read_person
from voxcap.studio.folder import StudioFolder
from voxcap.studio.records import TakeNotes
from voxcap.studio.results import FORMATS, ResultMaker
from voxcap.studio.review import doubtful_stretches, strides
from voxcap.studio.tracked import trimmed


@pytest.fixture
def folder(tmp_path):
    return StudioFolder(tmp_path)


def test_a_stride_that_is_left_out_is_not_measured():
    walking = motion(walk(steps=16)[0])
    start_s, end_s = strides(walking)[6]["span"]
    assert end_s - start_s == pytest.approx(1.1, abs=0.03)
    notes = TakeNotes(recorded="2026-03-01", left_out=[[start_s, end_s]])
    events = measure_gait(trimmed(walking, notes, without_left_out=True)).events
    times_s = np.array([event.time_s for event in events if event.kind == "strike"])
    assert (times_s < start_s).any() and (times_s > end_s).any()
    assert not ((times_s > start_s + 0.05) & (times_s < end_s - 0.05)).any()


def test_absence_and_low_confidence_are_doubtful():
    someone = motion(np.ones((30, 20, 3)))
    someone.confidence[10:15] = 0.2
    assert doubtful_stretches(someone, np.arange(40.0)) == [[10, 15], [30, 39]]


def test_walks_of_two_days_are_compared(folder):
    person = folder.save_person("", "P-7")
    later = add_take(folder, person, "Walk", walk()[0], recorded="2026-04-01T09:00:00")
    earlier = add_take(folder, person, "Walk", walk(lengths_m=(0.44, 0.44))[0])
    ResultMaker(folder, [later, earlier], []).gait()
    [(key, result)] = folder.results.all().items()
    assert [(date, float(speed[:4])) for date, speed in result.summary] == [
        ("2026-03-01", pytest.approx(0.8, abs=0.03)),
        ("2026-04-01", pytest.approx(1.09, abs=0.03)),
    ]
    assert "P-7" in (folder.results.folder(key) / "report.html").read_text()


@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_holds_the_trimmed_patient(folder, kind):
    take = add_take(folder, None, "../a/b", perform(RAISE), perform(RAISE) + np.array([2, 0, 0]))
    folder.takes.change(take, patient=1, start_s=0.5, end_s=1.5)
    ResultMaker(folder, [take], []).export(kind, everyone=False)
    [(key, result)] = folder.results.all().items()
    [name] = [name for name in result.files if name.endswith(kind)]
    path = folder.results.folder(key) / name
    assert name.startswith("2026-03-01-1-a-b") and path.stat().st_size > 1000
    if kind in (".csv", ".jsonl", ".bvh", ".trc", ".c3d"):
        written = read_person(path)
        assert len(written) == 31 and np.linalg.norm(written.positions_m[0, 0, :2]) == pytest.approx(2, abs=0.1)


def test_two_people_are_never_guessed_between_and_a_failure_leaves_nothing(folder):
    take = add_take(folder, None, "Pair", walk()[0], walk()[0] + 1)
    with pytest.raises(VoxcapError, match="click the patient"):
        ResultMaker(folder, [take], []).gait()
    assert not list(folder.results.root.iterdir())
