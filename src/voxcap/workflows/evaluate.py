"""Scoring motion files against references: for one recording, or for folders of a study's results."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from voxcap.errors import VoxcapError, about
from voxcap.evaluation.advice import warnings
from voxcap.evaluation.evaluate import Evaluation, evaluate, relate
from voxcap.evaluation.participants import read_participants
from voxcap.evaluation.study import Study, TakeScore
from voxcap.files import StrPath
from voxcap.monitor import Monitor, monitored
from voxcap.progress import progress
from voxcap.workflows.finding_takes import find_takes, holds_takes, reference_in, result_of, results_in
from voxcap.workflows.reading import DETECTED, ReadOptions, read_people, refuse_if_too_long_to_align
from voxcap.workflows.scoring import USUAL_SCORING, ScoreOptions, pooled_study, short_labels, take_score
from voxcap.workflows.workers import run_each


def evaluate_files(
    estimates: Sequence[StrPath],
    reference: StrPath,
    options: ScoreOptions = USUAL_SCORING,
    *,
    reading: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> Study:
    """Score motion files of one recording against its reference. `reading` says how to read the estimates."""
    paths = list(dict.fromkeys(map(Path, estimates)))
    files = dict(zip(short_labels(paths), paths, strict=True))
    with monitored(monitor):
        scored = _scored(Path(reference).stem, files, Path(reference), options, reading)
    return Study(
        scores=[score for score, _ in scored],
        threshold_m=options.threshold_m,
        evaluations={score.method: result for score, result in scored},
    )


def evaluate_folders(
    results: Sequence[StrPath],
    references: StrPath,
    options: ScoreOptions = USUAL_SCORING,
    *,
    reading: ReadOptions = DETECTED,
    participants: StrPath | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    monitor: Monitor | None = None,
) -> Study:
    """Score and pool a study. A take that any method lacks is a failure, so that all are judged on the same takes.

    Args:
        results: one folder for each method or model, with a motion file named after each take.
        references: a folder of takes, or of motion files named after them.
        participants: a table of who is in each take.
        jobs, cluster: as for `track_takes`.
    """
    folders = list(dict.fromkeys(map(Path, results)))
    methods = {label: folder.absolute() for label, folder in zip(short_labels(folders), folders, strict=True)}
    root = Path(references)
    with monitored(monitor):
        is_take = (root / "rig.json").exists()
        named = find_takes([root]) if is_take or holds_takes(root) else results_in(root)
        if not named:
            raise VoxcapError(f"{root} holds no takes and no motion files. Give the folder of the references last.")
        who = {} if participants is None else read_participants(participants, named)
        tasks = {
            name: partial(_score_take, name, methods, path.absolute(), options, reading) for name, path in named.items()
        }
        outcomes = run_each(tasks, "scoring takes", jobs=jobs, cluster=cluster, shared=[root, *folders])
    return pooled_study(outcomes, options, who)


def _score_take(
    name: str, methods: dict[str, Path], reference: Path, options: ScoreOptions, reading: ReadOptions
) -> list[TakeScore]:
    files = {method: result_of(folder, name) for method, folder in methods.items()}
    reference = reference_in(reference) if reference.is_dir() else reference
    return [score for score, _ in _scored(name, files, reference, options, reading)]


def _scored(
    take: str, files: dict[str, Path], reference: Path, options: ScoreOptions, reading: ReadOptions
) -> list[tuple[TakeScore, Evaluation]]:
    for path in files.values() if options.sync else ():
        refuse_if_too_long_to_align(path, reading, reference, options.reference)
    references = read_people(reference, options.reference, "reference")
    asked = {"sync": options.sync, "rigid": options.register}
    scored = []
    for method, path in progress(files.items(), "scoring", unit="file"):
        estimates = read_people(path, reading)
        with about(path, reference):
            result = evaluate(estimates, references, relate(estimates, references, **asked))
        warned = warnings(result, estimates, references, **asked)
        score = take_score(
            result, warned, options.threshold_m, take=take, method=method, estimate=str(path), reference=reference
        )
        scored.append((score, result))
    return scored
