"""Reports and downloads of chosen takes. Each keeps the joints that it was made from in a folder of its own."""

import re
import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from voxcap.errors import VoxcapError
from voxcap.monitor import stop_if_cancelled
from voxcap.motion.writing import WRITABLE, write_motion
from voxcap.reports.gait_details import ReportDetails
from voxcap.reports.gait_tables import headline
from voxcap.reports.score_tables import overall_rows
from voxcap.studio.folder import StudioFolder, new_id, now
from voxcap.studio.records import Result, check_name
from voxcap.studio.tracked import read_tracked, required_patient, trimmed
from voxcap.workflows.angles import export_angles
from voxcap.workflows.evaluate import evaluate_files
from voxcap.workflows.gait import compare_visits, measure_walks
from voxcap.workflows.gestures import count_gesture, learn_gesture
from voxcap.workflows.scoring import ScoreOptions, write_study

FORMATS = (*WRITABLE, "angles.csv", "angles.mot")
_MAX_STEM_LENGTH = 40


@dataclass
class _Draft:
    folder: Path
    summary: list[list[str]] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


class ResultMaker:
    """Makes one result from these takes of one person. `warnings` are stored with it, as they stand at its end."""

    def __init__(self, studio: StudioFolder, takes: Sequence[str], warnings: list[str]) -> None:
        self._studio = studio
        self._warnings = warnings
        notes = {key: studio.takes[key] for key in takes}
        self._notes = dict(sorted(notes.items(), key=lambda item: item[1].recorded))
        if len(people := {each.person for each in notes.values()}) != 1:
            raise VoxcapError("Choose one or more takes, all of the same person.")
        self._person = people.pop()

    def gait(self) -> None:
        """Takes of one day are pooled. Those of several days are compared, visit by visit."""
        dates = sorted({notes.recorded[:10] for notes in self._notes.values()})
        name = "" if self._person is None else self._studio.people[self._person].label
        details = ReportDetails(name=name[:150], date=" to ".join(dict.fromkeys([dates[0], dates[-1]])))
        with self._making("Gait report" if len(dates) == 1 else "Gait across visits") as draft:
            visits = defaultdict(list)
            for key, path in self._joints_files(draft.folder, without_left_out=True).items():
                visits[self._notes[key].recorded[:10]].append(path)
            draft.files = [draft.folder / "report.html", draft.folder / "gait.csv"]
            report, table = draft.files
            if len(dates) == 1:
                visit = measure_walks(visits[dates[0]], report=report, spreadsheet=table, details=details)
                draft.summary = [list(item) for item in headline(visit.pooled).items()]
            else:
                compared = compare_visits(visits, report=report, spreadsheet=table, details=details)
                draft.summary = [[date, headline(each.pooled)["Speed"]] for date, each in compared.visits.items()]

    def teach(self, exercise: str) -> None:
        """Each take, as trimmed, is one good repetition."""
        check_name(exercise)
        with self._making(f"Taught “{exercise}”") as draft:
            files = list(self._joints_files(draft.folder).values())
            gesture = learn_gesture(self._studio.exercises, exercise, files)
            draft.summary = [["Examples", str(len(gesture.examples))]]

    def count(self, exercise: str) -> None:
        with self._making(f"Count of “{exercise}”") as draft:
            for key, path in self._joints_files(draft.folder).items():
                replay = path.with_suffix(".html")
                tallies = count_gesture(self._studio.exercises, exercise, path, other_person=True, replay=replay)
                done = sum(tally.repetitions for tally in tallies.values())
                valid = sum(tally.valid for tally in tallies.values())
                draft.summary.append([self._notes[key].label, f"{done} done, {valid} valid"])
                draft.files += [replay] if replay.exists() else []

    def score(self, file_name: str, content: bytes) -> None:
        """Against a motion file from another system, whose clock and axes are found from the movement."""
        if len(self._notes) != 1:
            raise VoxcapError("A mocap file is of one recording. Choose that take alone.")
        with self._making(f"Score against {file_name[:60]}") as draft:
            [path] = self._joints_files(draft.folder).values()
            reference = draft.folder / "mocap" / f"{_stem(Path(file_name).stem)}.{_stem(Path(file_name).suffix)}"
            reference.parent.mkdir()
            reference.write_bytes(content)
            study = evaluate_files([path], reference, ScoreOptions(sync=True, register=True))
            self._warnings += study.scores[0].warnings
            draft.files = write_study(study, report=draft.folder / "report.html")
            titles, values = overall_rows({"take": study.scores[0].summary})
            draft.summary = [list(pair) for pair in zip(titles[1:], values[1:], strict=True)]

    def export(self, kind: str, everyone: bool) -> None:
        """`kind` is one of `FORMATS`. The trim holds, but strides that are left out stay in."""
        if kind not in FORMATS:
            raise VoxcapError(f"{kind!r} is not a format. Choose from {', '.join(FORMATS)}.")
        with self._making(f"Download as {kind}") as draft:
            for key, stem in self._stems().items():
                notes = self._notes[key]
                folder = self._studio.takes.folder(key)
                motions = (everyone and read_tracked(folder)) or [required_patient(folder, notes)]
                motions = [own for motion in motions if len(own := trimmed(motion, notes))]
                if kind in WRITABLE:
                    write_motion(draft.folder / f"{stem}{kind}", motions)
                    continue
                with TemporaryDirectory(dir=draft.folder) as scratch:
                    [joints] = write_motion(Path(scratch, f"{stem}.jsonl"), motions)
                    export_angles(joints, draft.folder / f"{stem}-{kind}")
            draft.files = sorted(draft.folder.iterdir())

    def _stems(self) -> dict[str, str]:
        numbered = enumerate(self._notes.items(), 1)
        return {key: f"{notes.recorded[:10]}-{number}-{_stem(notes.label)}" for number, (key, notes) in numbered}

    def _joints_files(self, folder: Path, *, without_left_out: bool = False) -> dict[str, Path]:
        files = {}
        for key, stem in self._stems().items():
            notes = self._notes[key]
            patient = required_patient(self._studio.takes.folder(key), notes)
            if not len(motion := trimmed(patient, notes, without_left_out=without_left_out)):
                raise VoxcapError(f"The patient is not in what is kept of “{notes.label}”. Undo its trim under Review.")
            [files[key]] = write_motion(folder / f"{stem}.jsonl", [motion])
        return files

    @contextmanager
    def _making(self, title: str) -> Iterator[_Draft]:
        key = new_id()
        draft = _Draft(self._studio.results.root / key)
        draft.folder.mkdir(parents=True)

        def short(message: str) -> str:
            return message.replace(str(draft.folder / "_")[:-1], "").replace(".jsonl", "")

        try:
            yield draft
            stop_if_cancelled()
            result = Result(
                person=self._person, title=title, made=now(), takes=list(self._notes), summary=draft.summary
            )
            files = [path.name for path in draft.files]
            self._studio.results.add(replace(result, files=files, warnings=[*map(short, self._warnings)]), key)
        except BaseException as error:
            shutil.rmtree(draft.folder, ignore_errors=True)
            if isinstance(error, VoxcapError):
                error.args = (short(str(error)),)
            raise


def _stem(text: str) -> str:
    """Safe in a file's name on any system."""
    return re.sub(r"\W+", "-", text).strip("-")[:_MAX_STEM_LENGTH] or "take"
