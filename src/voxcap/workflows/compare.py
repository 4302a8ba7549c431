"""Scoring fused tracking against each sensor alone, on one take or on many."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError, about, log
from voxcap.evaluation.advice import warnings
from voxcap.evaluation.evaluate import Evaluation, evaluate, relate
from voxcap.evaluation.participants import read_participants
from voxcap.evaluation.single_sensor.comparison import FUSED, at_frames_of, each_sensor_alone
from voxcap.evaluation.study import Study, TakeScore
from voxcap.files import StrPath
from voxcap.monitor import Monitor, monitored
from voxcap.motion.frames import motions_from
from voxcap.motion.io import read_motion
from voxcap.motion.skeleton import Motion, Skeleton
from voxcap.pose.model import load_model
from voxcap.tracking.warm_up import warm_up
from voxcap.workflows.finding_takes import find_takes, reference_in, result_of
from voxcap.workflows.reading import DETECTED, ReadOptions, read_people
from voxcap.workflows.scoring import USUAL_SCORING, ScoreOptions, pooled_study, short_labels, take_score
from voxcap.workflows.track import TrackOptions, track_each_frame
from voxcap.workflows.workers import run_each


@dataclass(frozen=True)
class _Methods:
    """By label, how to track or the folder of results; and vendors' files, which replace the built-in single sensor."""

    fused: dict[str, TrackOptions | Path]
    vendors: dict[str, Path]
    vendor_reading: ReadOptions


def compare_takes(
    takes: Sequence[StrPath],
    options: ScoreOptions = USUAL_SCORING,
    *,
    models: Sequence[StrPath | None] = (),
    raw: bool = False,
    tracked: Sequence[StrPath] = (),
    reference: StrPath | None = None,
    vendors: Sequence[StrPath] = (),
    vendor_reading: ReadOptions = DETECTED,
    participants: StrPath | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    monitor: Monitor | None = None,
) -> Study:
    """Score the fused skeleton and each sensor's own against the takes' references, and pool them.

    Args:
        takes: takes, or folders of them.
        models: each is tracked with in turn, and None is the shipped one. That is also the default.
        raw: fuse with the forests and mean shift alone.
        tracked: folders that `track_takes` has filled, to score without tracking again.
        reference: for one take, its file of true joints, if that is not its `reference.*`.
        vendors: for one take, other systems' skeleton files, in place of the built-in single-sensor method.
        participants: a table of who is in each take.
        jobs, cluster: as for `track_takes`.
    """
    with monitored(monitor):
        named = find_takes(takes)
        vendor_paths = list(dict.fromkeys(map(Path, vendors)))
        methods = _Methods(
            _fused_methods(models, raw, tracked),
            dict(zip(short_labels(vendor_paths), vendor_paths, strict=True)),
            vendor_reading,
        )
        who = {} if participants is None else read_participants(participants, named)
        if len(named) == 1:
            [(name, folder)] = named.items()
            scored, stopped = _compare(name, folder, None if reference is None else Path(reference), methods, options)
            return Study(
                scores=[score for score, _ in scored],
                threshold_m=options.threshold_m,
                participants=who,
                stopped=stopped,
                evaluations={score.method: result for score, result in scored},
            )
        if reference is not None or vendors:
            raise VoxcapError(
                "--reference and --vendor are for one take. Put each take's reference in its folder, and score "
                "folders of vendors' files with `voxcap evaluate`."
            )
        tasks = {name: partial(_compare_whole, name, path.absolute(), methods, options) for name, path in named.items()}
        outcomes = run_each(tasks, "comparing takes", jobs=jobs, cluster=cluster, prepare=lambda: warm_up(load_model()))
    return pooled_study(outcomes, options, who)


def _fused_methods(
    models: Sequence[StrPath | None], raw: bool, tracked: Sequence[StrPath]
) -> dict[str, TrackOptions | Path]:
    if raw and tracked and not models:
        raise VoxcapError("--raw cannot change results that are already tracked. Leave out --raw or --tracked.")
    folders = [Path(folder) for folder in tracked]
    models = models or ([] if folders else [None])
    for model in models:
        load_model(model)  # a fault in one shows before the long work
    ways: list[TrackOptions | Path] = [folder.absolute() for folder in folders]
    ways += [TrackOptions(model=model, raw=raw).anywhere() for model in models]
    labels = short_labels([*folders, *(Path(model or "shipped") for model in models)])
    return {FUSED if len(ways) == 1 else f"{FUSED}, {label}": way for label, way in zip(labels, ways, strict=True)}


def _compare_whole(name: str, folder: Path, methods: _Methods, options: ScoreOptions) -> list[TakeScore]:
    return [score for score, _ in _compare(name, folder, None, methods, options, keep_part=False)[0]]


def _compare(
    name: str, folder: Path, reference: Path | None, methods: _Methods, options: ScoreOptions, keep_part: bool = True
) -> tuple[list[tuple[TakeScore, Evaluation]], bool]:
    """Each method's score, and whether the work was stopped. With `keep_part`, what was done by then is scored."""
    take = TrackOptions().open(folder)
    reference = reference or reference_in(folder)
    references = read_people(reference, options.reference, "reference")
    asked = {"sync": options.sync, "rigid": options.register}

    def scored(method: str, file: str, result: Evaluation, people: list[Motion] | None) -> tuple[TakeScore, Evaluation]:
        warned = [] if people is None else warnings(result, people, references, **asked)
        names = {"take": name, "method": method, "estimate": file}
        return take_score(result, warned, options.threshold_m, reference=reference, **names), result

    # Vendors' files come first, so that a fault in one shows before the long work.
    of_vendors = []
    for label, path in methods.vendors.items():
        people = read_people(path, methods.vendor_reading, "vendor")
        with about(path, reference):
            result = evaluate(people, references, relate(people, references, **asked))
        of_vendors.append(scored(label, str(path), result, people))

    found, stopped = _track_every_way(name, take, methods, keep_part)
    tracked = {method: motions_from(skeletons) for method, skeletons in found.items()}
    with about(folder, reference):
        registration = relate(next(iter(tracked.values())), references, **asked)  # all share the take's clock and frame
        due_s = take.times_s[0], take.times_s[-1]
        results = {method: evaluate(people, references, registration, due_s) for method, people in tracked.items()}
    own = [scored(m, m, result, tracked[m] if m in methods.fused else None) for m, result in results.items()]
    return own + of_vendors, stopped


def _track_every_way(
    name: str, take: Take, methods: _Methods, keep_part: bool
) -> tuple[dict[str, list[Skeleton]], bool]:
    found: dict[str, list[Skeleton]] = {}

    def keep(method: str, skeletons: Iterable[Skeleton]) -> None:
        found.setdefault(method, []).extend(replace(skeleton, mesh=None) for skeleton in skeletons)

    try:
        for method, way in methods.fused.items():
            if isinstance(way, Path):
                with about(path := result_of(way, name)):
                    keep(method, at_frames_of(take, read_motion(path)))
            else:
                track_each_frame(take, load_model(way.model), way, partial(keep, method))
        for by_method in () if methods.vendors else each_sensor_alone(take, next(iter(found.values()))):
            for method, skeletons in by_method.items():
                keep(method, skeletons)
    except KeyboardInterrupt:
        if not (keep_part and any(found.values())):
            raise
        log.warning("Stopped. What a method had not reached counts as missing, and those not begun are left out.")
        return found, True
    return found, False
