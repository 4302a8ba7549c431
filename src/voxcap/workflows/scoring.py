"""What scoring files and comparing sensors share: the options, one method's score on a take, and the outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from voxcap.analysis.gait.measures import MEASURES, measure_gait
from voxcap.errors import VoxcapError, log
from voxcap.evaluation.advice import notes
from voxcap.evaluation.agreement import ScoredPerson
from voxcap.evaluation.evaluate import Evaluation
from voxcap.evaluation.metrics import STANDARD_THRESHOLD_M
from voxcap.evaluation.repeated_measures import Pairs
from voxcap.evaluation.study import JointCounts, Study, TakeScore, angle_pairs
from voxcap.evaluation.summary import summarise
from voxcap.files import StrPath
from voxcap.motion.skeleton import Motion
from voxcap.workflows.reading import DETECTED, ReadOptions
from voxcap.workflows.workers import Outcomes

FIGURE_FORMATS = ("pdf", "svg")


@dataclass(frozen=True, kw_only=True)
class ScoreOptions:
    """How estimates are scored.

    Attributes:
        sync: find each reference's clock from the movement.
        register: find one rotation and shift between the two systems, for each take.
        threshold_m: how near a joint must be to count as found.
        reference: how to read the references.
    """

    sync: bool = False
    register: bool = False
    threshold_m: float = STANDARD_THRESHOLD_M
    reference: ReadOptions = DETECTED

    def __post_init__(self) -> None:
        if not self.threshold_m > 0:
            raise VoxcapError(f"{self.threshold_m} is not a threshold. Give a distance in metres, such as 0.05.")


USUAL_SCORING = ScoreOptions()


def take_score(
    result: Evaluation,
    warnings: list[str],
    threshold_m: float,
    *,
    take: str,
    method: str,
    estimate: str,
    reference: Path,
) -> TakeScore:
    return TakeScore(
        take=take,
        method=method,
        estimate=estimate,
        reference=str(reference),
        summary=summarise(result, threshold_m),
        warnings=warnings,
        notes=notes(result),
        joints=JointCounts.of(result.scores, threshold_m),
        measures={
            each.reference.person: angle_pairs(result, each.reference.person) | _gait_pairs(each)
            for each in result.scored_people
        },
    )


def pooled_study(
    outcomes: Outcomes[list[TakeScore]], options: ScoreOptions, participants: Mapping[tuple[str, int | None], str]
) -> Study:
    return Study(
        scores=[score for scores in outcomes.results.values() for score in scores],
        threshold_m=options.threshold_m,
        participants=participants,
        failures=outcomes.failures,
        stopped=outcomes.stopped,
    )


def short_labels(paths: Sequence[Path]) -> list[str]:
    """The files' own names, if those tell them apart."""
    names = [path.resolve().name if path.is_dir() else path.name for path in paths]
    return names if len(set(names)) == len(names) else [str(path) for path in paths]


def write_study(
    study: Study,
    *,
    report: StrPath | None = None,
    tables: StrPath | None = None,
    figures: StrPath | None = None,
    figure_format: str = "pdf",
) -> list[Path]:
    """Write whichever of these is given, and return the files.

    Args:
        report: an HTML page. For one take it has the skeletons playing together, and for several, the pooled scores.
        tables: a folder for CSV files.
        figures: a folder for charts, in the `figure_format` "pdf" or "svg".
    """
    if figure_format not in FIGURE_FORMATS:
        raise VoxcapError(f"{figure_format!r} is not a format for figures. Choose pdf or svg.")
    if not study.scores:
        raise VoxcapError("No take was scored, so there is nothing to write. Put right what failed, and run it again.")
    written = []
    if tables is not None:
        from voxcap.reports.study_tables import write_tables

        written += write_tables(Path(tables), study)
    if figures is not None:
        from voxcap.reports.study_charts import write_figures  # Matplotlib is slow to import

        written += write_figures(Path(figures), study, figure_format)
    if report is not None:
        from voxcap.reports.score_report import write_report
        from voxcap.reports.study_report import write_study_report

        if study.evaluations:
            remarks = {score.method: score.remarks for score in study.scores}
            write_report(report, study.evaluations, Path(study.scores[0].reference).name, study.threshold_m, remarks)
        else:
            write_study_report(Path(report), study)
        written.append(Path(report))
    if written:
        log.info("Wrote %s.", ", ".join(map(str, written)))
    return written


def _gait_pairs(person: ScoredPerson) -> dict[str, Pairs]:
    """One pair for each measure, over the time that both motions cover; none unless both show a walk."""
    if person.estimate is None:
        return {}
    estimate_s = person.estimate.times_s
    shared = (person.estimate_times_s >= estimate_s[0]) & (person.estimate_times_s <= estimate_s[-1])
    if not shared.any():
        return {}
    try:
        theirs = _gait_values(_during(person.reference, person.reference_times_s[shared]))
        ours = _gait_values(_during(person.estimate, person.estimate_times_s[shared]))
    except VoxcapError:
        return {}
    return {name: Pairs.of(np.array([ours[name]]), np.array([theirs[name]])) for name in theirs if name in ours}


def _gait_values(motion: Motion) -> dict[str, float]:
    gait = measure_gait(motion)
    values = {"speed_m_s": gait.speed_m_s, "cadence_per_min": gait.cadence_per_min}
    for side, own in (("left", gait.left), ("right", gait.right)):
        values |= {f"{side}_{name}": float(own[name].mean()) for name in MEASURES if len(own[name])}
    return values


def _during(motion: Motion, times_s: np.ndarray) -> Motion:
    rows = slice(
        np.searchsorted(motion.times_s, times_s.min()), np.searchsorted(motion.times_s, times_s.max(), "right")
    )
    if rows.start == rows.stop:
        raise VoxcapError("The motion has no frame then.")
    arrays = {name: value for name, value in vars(motion).items() if isinstance(value, np.ndarray)}
    by_frame: dict[str, Any] = {name: value[rows] for name, value in arrays.items()}
    return replace(motion, **by_frame)
