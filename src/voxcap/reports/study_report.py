"""The HTML report of a study: one file that needs no network."""

from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from voxcap.evaluation.study import Study
from voxcap.files import write_text
from voxcap.reports import study_charts as charts
from voxcap.reports.figures import as_svg
from voxcap.reports.study_tables import agreement_rows, measures_by_kind, pooled_joint_rows, pooled_rows, take_rows
from voxcap.reports.tables import html_table

_TITLES = {"angles": "Joint angles, frame by frame", "ranges": "Range of motion in each take", "gait": "Gait"}


def write_study_report(path: Path, study: Study) -> None:
    trouble = [f"{take} was left out: {cause}" for take, cause in study.failures.items()]
    if study.stopped:
        trouble.append("The run was stopped, so only the takes that were finished are here.")
    trouble += [f"{s.take}, {s.method}: {sentence}" for s in study.scores for sentence in s.warnings]
    notes = [f"{s.take}, {s.method}: {sentence}" for s in study.scores for sentence in s.notes]
    page = Template(files("voxcap.reports").joinpath("study_report.html").read_text(encoding="utf-8")).substitute(
        takes="1 take" if len(study.takes) == 1 else f"{len(study.takes)} takes",
        pooled=html_table(pooled_rows(study)),
        trouble=_items(trouble),
        joint_bars=as_svg(charts.joint_bars(study)),
        joints=html_table(pooled_joint_rows(study)),
        thresholds=as_svg(charts.precision_against_threshold(study)),
        by_take=html_table(take_rows(study)),
        people="" if study.participants else "No table of participants was given, so each take has its own people.",
        agreement="".join(_agreement(study, method, index == 0) for index, method in enumerate(study.methods)),
        notes=_items(notes) or "<li>Nothing.</li>",
    )
    write_text(path, page)


def _items(sentences: list[str]) -> str:
    return "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)


def _agreement(study: Study, method: str, is_open: bool) -> str:
    parts = []
    for kind, measures in measures_by_kind(study).items():
        rows = agreement_rows(study, method, measures)
        figure = charts.bland_altman(study, method, kind)
        parts.append(f"<h3>{_TITLES[kind]}</h3>{as_svg(figure) if figure else ''}")
        if len(rows) > 1:
            parts.append(f"<details><summary>All {len(rows) - 1} measures</summary>{html_table(rows)}</details>")
        else:
            parts.append(f"<p>No take has {'a walk' if kind == 'gait' else 'enough of these'} in both systems.</p>")
    return f"<details{' open' * is_open}><summary><b>{escape(method)}</b></summary>{''.join(parts)}</details>"
