"""The HTML report: one file that needs no network."""

import json
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from voxcap.evaluation.evaluate import Evaluation
from voxcap.evaluation.metrics import Scores
from voxcap.evaluation.summary import summarise
from voxcap.files import StrPath, write_text
from voxcap.motion.joints import JOINTS, PARENTS
from voxcap.reports import score_charts as charts
from voxcap.reports.score_tables import angle_rows, foot_rows, joint_rows, overall_rows
from voxcap.reports.tables import html_table

_MAX_PLAYED_POSES = 12_000  # over all estimates and people; about 7 MB


def write_report(
    path: StrPath,
    results: Mapping[str, Evaluation],
    reference_name: str,
    threshold_m: float = 0.1,
    remarks: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """Write the page for the named estimates. `remarks` are sentences to show about each."""
    summaries = {name: summarise(result, threshold_m) for name, result in results.items()}
    ordered = list(results.values())
    labels = {
        name: f'<i style="background:{charts.colour(index)}"></i>{escape(name)}' for index, name in enumerate(results)
    }
    played = [
        {"name": name, "colour": charts.colour(index), **_playback(result.scores, _MAX_PLAYED_POSES // len(results))}
        for index, (name, result) in enumerate(results.items())
    ]
    data = {"parents": PARENTS.tolist(), "left": [name.startswith("left") for name in JOINTS], "estimates": played}
    synchronised = any(result.registration.alignment is not None for result in ordered)
    page = Template(_resource("score_report.html")).substitute(
        reference=escape(reference_name),
        legend="".join(f"<span>{label}</span>" for label in labels.values()),
        overall=html_table(overall_rows(summaries)),
        remarks="".join(
            f"<li><b>{escape(name)}:</b> {escape(sentence)}</li>"
            for name, sentences in (remarks or {}).items()
            for sentence in sentences
        ),
        joint_bars=charts.joint_bars(ordered, threshold_m),
        bland_altman=charts.bland_altman(ordered),
        angles="".join(f"<h3>{labels[name]}</h3>{html_table(angle_rows(summaries[name]))}" for name in results),
        feet=html_table(foot_rows(summaries)),
        thresholds=charts.precision_against_threshold(ordered, threshold_m),
        over_time=charts.error_over_time(ordered),
        path_caption="Which instant of the reference each frame was scored against."
        if synchronised
        else "The files' own clocks were used, so the path is the diagonal. <code>--sync</code> finds it instead.",
        path=charts.warping_path(ordered),
        details="".join(f"<h3>{labels[name]}</h3>{html_table(joint_rows(summaries[name]))}" for name in results),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        player=_resource("player.js"),
    )
    write_text(path, page)


def _resource(name: str) -> str:
    return files("voxcap.reports").joinpath(name).read_text(encoding="utf-8")


def _playback(scores: Scores, max_poses: int) -> dict[str, Any]:
    """`poses[instant]` lists each person's [reference, estimate], as 60 whole millimetres or nulls."""
    times_s, instant = np.unique(scores.times_s, return_inverse=True)
    stride = -(-len(instant) // max(max_poses, 1))
    poses: list[list[Any]] = [[] for _ in times_s[::stride]]
    for row in np.flatnonzero(instant % stride == 0):
        pair_mm = 1000 * np.stack([scores.reference_m[row].ravel(), scores.estimate_m[row].ravel()])
        whole = np.rint(np.nan_to_num(pair_mm)).astype(np.int64).astype(object)
        poses[instant[row] // stride].append(np.where(np.isfinite(pair_mm), whole, np.array(None)).tolist())
    return {"times": times_s[::stride].round(4).tolist(), "poses": poses}
