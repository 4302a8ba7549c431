"""Measuring the walks in motion files, and comparing one visit with the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from voxcap.analysis.gait.changes import GaitChange, gait_changes
from voxcap.analysis.gait.controls import ControlGroup
from voxcap.analysis.gait.measures import GaitMeasures, measure_gait, pool_gait
from voxcap.errors import VoxcapError, about, log
from voxcap.evaluation.summary import plain
from voxcap.files import StrPath, check_output
from voxcap.monitor import Monitor, monitored
from voxcap.progress import progress
from voxcap.reports.gait_details import NO_DETAILS, ReportDetails
from voxcap.reports.gait_tables import CAUTION, CONVENTION_NOTES, check_visit_count, spreadsheet_cells, visit_notes
from voxcap.reports.tables import write_csv
from voxcap.workflows.reading import DETECTED, ReadOptions, read_one

MAX_FILES = 1000
_MAX_VISIT_NAME_LENGTH = 40  # it heads a column


@dataclass(frozen=True, eq=False)
class Visit:
    """One person's walks on one occasion.

    Attributes:
        walks: each file's measures, by its path as given.
        pooled: all of them as one.
        failed: why each of the other files could not be measured.
    """

    walks: dict[str, GaitMeasures]
    pooled: GaitMeasures
    failed: dict[str, str]

    def summary(self) -> dict[str, Any]:
        """What `voxcap gait measure --json` prints. Events are on their own file's clock."""
        summary = {"file": next(iter(self.walks)), **self.pooled.summary()}
        if len(self.walks) + len(self.failed) > 1:
            walks: list[dict[str, Any]] = [{"file": path, **gait.summary()} for path, gait in self.walks.items()]
            summary["events"] = [event | {"file": walk["file"]} for walk in walks for event in walk["events"]]
            summary["walks"] = walks
            summary["failed"] = self.failed
        return summary


@dataclass(frozen=True, eq=False)
class VisitComparison:
    """The `visits` by name, earliest first. `changes` has, for each but the first, those from the visit before."""

    visits: dict[str, Visit]
    changes: dict[str, list[GaitChange]]

    def summary(self) -> dict[str, Any]:
        """What `voxcap gait compare --json` prints."""
        changes = [
            {"from": earlier, "to": later, "measure": each.name, "side": each.side}
            | {key: plain(getattr(each, key), 4) for key in ("before", "after", "change", "limit")}
            | {"beyond_noise": each.beyond_noise}
            for earlier, later in pairwise(self.visits)
            for each in self.changes[later]
        ]
        return {
            "visits": [{"name": name, **visit.summary()} for name, visit in self.visits.items()],
            "changes": changes,
        }


def measure_walks(
    files: Sequence[StrPath],
    *,
    convention: str = "lab",
    start_s: float | None = None,
    end_s: float | None = None,
    report: StrPath | None = None,
    spreadsheet: StrPath | None = None,
    details: ReportDetails = NO_DETAILS,
    controls: Sequence[StrPath] = (),
    options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> Visit:
    """Measure and pool one person's walks, as `voxcap gait measure` does.

    A file that cannot be measured is named in a warning and in the report, and the rest go on.

    Args:
        files: motion files.
        convention: the zeros of the angles: "lab" or "upright".
        start_s, end_s: the part of each file to measure, on its own clock.
        report: an .html file to write.
        spreadsheet: a .csv file to write, with one row a file.
        details: the name, date and remarks that head every sheet, and start every row.
        controls: motion files of a control group, one a person, for the report's usual ranges.

    Raises:
        VoxcapError: if no file has a walk.
    """
    _check_outputs(report, spreadsheet, files, controls)
    with monitored(monitor):
        visit = _measure_visit(files, convention, options, start_s, end_s)
        group = _control_group(controls, convention, options)
        _log_notes(visit.pooled.notes, convention)
        if spreadsheet is not None:
            _write_spreadsheet(spreadsheet, {"": visit}, details)
        if report is not None:
            from voxcap.reports.gait_report import write_gait_report  # Matplotlib is slow to import

            title = _title(list(visit.walks), options.person, start_s, end_s)
            write_gait_report(report, visit.pooled, title=title, details=details, controls=group)
            log.info("Wrote %s.", report)
    return visit


def compare_visits(
    visits: Mapping[str, Sequence[StrPath]],
    *,
    convention: str = "lab",
    start_s: float | None = None,
    end_s: float | None = None,
    report: StrPath | None = None,
    spreadsheet: StrPath | None = None,
    details: ReportDetails = NO_DETAILS,
    controls: Sequence[StrPath] = (),
    options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> VisitComparison:
    """Set one person's visits side by side, as `voxcap gait compare` does.

    Args:
        visits: 2 to 4 names, such as dates, each with that visit's motion files; earliest first. The rest is as for
            `measure_walks`.
    """
    check_visit_count(len(visits))
    for name, files in visits.items():
        if not 0 < len(name.strip()) <= _MAX_VISIT_NAME_LENGTH or not files:
            raise VoxcapError(
                f"The visit {name!r} needs a name of up to {_MAX_VISIT_NAME_LENGTH} characters, and then its files."
            )
    _check_outputs(report, spreadsheet, [path for files in visits.values() for path in files], controls)
    with monitored(monitor):
        measured = {name: _measure_visit(files, convention, options, start_s, end_s) for name, files in visits.items()}
        pooled = {name: visit.pooled for name, visit in measured.items()}
        group = _control_group(controls, convention, options)
        _log_notes(visit_notes(pooled), convention)
        if spreadsheet is not None:
            _write_spreadsheet(spreadsheet, measured, details)
        if report is not None:
            from voxcap.reports.gait_visits import write_visits_report  # Matplotlib is slow to import

            write_visits_report(report, pooled, details=details, controls=group)
            log.info("Wrote %s.", report)
    changes = {later: gait_changes(pooled[earlier], pooled[later]) for earlier, later in pairwise(pooled)}
    return VisitComparison(measured, changes)


def _check_outputs(
    report: StrPath | None, spreadsheet: StrPath | None, files: Sequence[StrPath], controls: Sequence[StrPath]
) -> None:
    if isinstance(files, str) or not files:
        raise VoxcapError("There is no list of motion files to measure. Give at least one, in a list.")
    if len(files) + len(controls) > MAX_FILES:
        raise VoxcapError(f"{len(files) + len(controls):,} files are over the limit of {MAX_FILES:,}. Give fewer.")
    if controls and report is None:
        raise VoxcapError("Controls are shown only in a report. Name one with --report, or leave them out.")
    inputs = [Path(path) for path in (*files, *controls)]
    for output, suffixes in ((report, (".html", ".htm")), (spreadsheet, (".csv",))):
        if output is not None:
            check_output(Path(output), inputs, suffixes)


def _measure_visit(
    files: Sequence[StrPath], convention: str, options: ReadOptions, start_s: float | None, end_s: float | None
) -> Visit:
    walks, failed = _measure_each(files, convention, options, start_s, end_s)
    if not walks:
        raise VoxcapError("\n".join(failed.values()))
    for cause in failed.values():
        log.warning("Left out: %s", cause)
    pooled = pool_gait(list(walks.values()))
    notes = [f"{Path(path).name} could not be measured, and was left out." for path in failed]
    if len(walks) > 1:
        listed = ", ".join(f"({number}) {Path(path).name}" for number, path in enumerate(walks, 1))
        notes.insert(0, f"The walks are {listed}.")
    return Visit(walks, replace(pooled, notes=(*notes, *pooled.notes)), failed)


def _measure_each(
    files: Sequence[StrPath],
    convention: str,
    options: ReadOptions,
    start_s: float | None = None,
    end_s: float | None = None,
) -> tuple[dict[str, GaitMeasures], dict[str, str]]:
    """Each file's walk, and each other file's error. A copy would make the strides look more alike than they are."""
    walks: dict[str, GaitMeasures] = {}
    failed: dict[str, str] = {}
    seen: dict[tuple, str] = {}
    for path in progress([str(path) for path in files], "Measuring", unit="file"):
        try:
            motion = read_one(path, options)
            with about(path):
                gait = measure_gait(motion, convention=convention, start_s=start_s, end_s=end_s)
        except VoxcapError as error:
            failed[path] = str(error)
            continue
        if (key := (gait.speed_m_s, gait.events)) in seen:
            log.warning("%s is the same walk as %s, and is not counted twice.", path, seen[key])
        else:
            seen[key] = path
            walks[path] = gait
    return walks, failed


def _control_group(files: Sequence[StrPath], convention: str, options: ReadOptions) -> ControlGroup | None:
    if not files:
        return None
    walks, failed = _measure_each(files, convention, replace(options, person=None))
    for cause in failed.values():
        log.warning("Left out of the controls: %s", cause)
    return ControlGroup(list(walks.values()))


def _log_notes(notes: Sequence[str], convention: str) -> None:
    for note in (*notes, CONVENTION_NOTES[convention], CAUTION):
        log.info("%s", note)


def _title(files: Sequence[str], person: int | None, start_s: float | None, end_s: float | None) -> str:
    parts = [Path(files[0]).name if len(files) == 1 else f"{len(files)} walks"]
    parts += [] if person is None else [f"person {person}"]
    parts += [f"{word} {time_s:g} s" for word, time_s in (("from", start_s), ("until", end_s)) if time_s is not None]
    return ", ".join(parts)


def _write_spreadsheet(path: StrPath, visits: Mapping[str, Visit], details: ReportDetails) -> None:
    rows = [
        {"name": details.name, "date": details.date, "visit": name, "file": file}
        | spreadsheet_cells(gait)
        | {"assessor": details.assessor, "aids": details.aids, "remarks": details.remarks}
        for name, visit in visits.items()
        for file, gait in visit.walks.items()
    ]
    write_csv(path, [list(rows[0]), *(list(row.values()) for row in rows)])
    log.info("Wrote %s.", path)
