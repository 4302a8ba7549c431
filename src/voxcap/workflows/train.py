"""Growing a model, testing it on takes that it has not seen, and trying its settings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from voxcap.calibration.rig import Rig
from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath
from voxcap.monitor import Monitor, monitored
from voxcap.pose.model import Model, load_model, save_model
from voxcap.training import validation
from voxcap.training.adaptation import VOXEL_SHARE, adapted_model
from voxcap.training.dataset import Sources, build_dataset
from voxcap.training.forests import assemble_model, grow_models
from voxcap.training.job_runner import JobRunner, open_job_runner
from voxcap.training.settings import Settings, settings_of
from voxcap.training.validation import CrossValidation, HeldOutScore
from voxcap.workflows.finding_takes import find_takes, holds_takes, reference_in
from voxcap.workflows.reading import DETECTED, ReadOptions, read_people


@dataclass(frozen=True, kw_only=True)
class TrainingData:
    """What a model learns from.

    Attributes:
        takes: takes with true joints, or folders of them.
        references: one motion file for each take; by default each take's own `reference.*`.
        reading: how to read the references.
        sync, register: find each reference's clock, and its frame, from the movement.
        simulate: how many simulated frames to add.
        motion, rig: motion files or folders to pose those with, and a rig to see them with in place of random ones.
    """

    takes: Sequence[StrPath] = ()
    references: Sequence[StrPath] = ()
    reading: ReadOptions = DETECTED
    sync: bool = False
    register: bool = False
    simulate: int = 0
    motion: Sequence[StrPath] = ()
    rig: Rig | None = None


@dataclass(frozen=True, kw_only=True)
class Workers:
    """Where training runs.

    Attributes:
        jobs: processes on this computer; by default every core, and two trees at once.
        cluster: a Dask scheduler's address.
        folder: keeps voxels and trees for later runs. By default it is beside the output, and removed on success.
    """

    jobs: int | None = None
    cluster: str | None = None
    folder: StrPath | None = None


THIS_COMPUTER = Workers()


def train_model(
    data: TrainingData,
    settings: Settings | str = "default",
    *,
    output: StrPath | None = None,
    seed: int = 0,
    workers: Workers = THIS_COMPUTER,
    monitor: Monitor | None = None,
) -> Model:
    """Grow a model. The same data, settings and seed give the same one.

    Args:
        settings: or the name of one of `PRESETS`.
        output: a file to write it to. With one, a run that was stopped goes on where it was.
    """
    settings = settings_of(settings)
    with monitored(monitor), _prepared(data, _model_path(output), workers) as (runner, sources):
        dataset = build_dataset(runner, sources, settings.voxel_share, seed)
        grow_models(runner, [(dataset, settings)], seed)
        return _saved(assemble_model(runner, dataset, settings, seed), output)


def adapt_model(
    data: TrainingData,
    model: Model | StrPath | None = None,
    *,
    output: StrPath | None = None,
    seed: int = 0,
    workers: Workers = THIS_COMPUTER,
    monitor: Monitor | None = None,
) -> Model:
    """A copy of a model, or of the shipped one, that has also learned from this data. The rest is as `train_model`."""
    base = model if isinstance(model, Model) else load_model(model)
    if base.labeller is not None:
        raise VoxcapError("Only a model of the full method can be adapted. Train this one again with the new takes.")
    with monitored(monitor), _prepared(data, _model_path(output), workers) as (runner, sources):
        dataset = build_dataset(runner, sources, VOXEL_SHARE, seed)
        return _saved(adapted_model(runner, base, dataset, seed), output)


def cross_validate(
    data: TrainingData,
    settings: Settings | str = "default",
    *,
    output: StrPath | None = None,
    seed: int = 0,
    workers: Workers = THIS_COMPUTER,
    monitor: Monitor | None = None,
) -> CrossValidation:
    """Grow three models, each tested on a third of the takes that it has not seen. Arguments are `train_model`'s.

    The best goes to `output`, with OUTPUT.folds.csv, OUTPUT.confusion.csv and OUTPUT.confusion.png beside it.
    """
    settings = settings_of(settings)
    with monitored(monitor), _prepared(data, _model_path(output), workers) as (runner, sources):
        dataset = build_dataset(runner, sources, settings.voxel_share, seed)
        result = validation.cross_validate(runner, dataset, settings, seed)
        _saved(result.model, output)
        if output is not None:
            from voxcap.reports.training_charts import write_cross_validation  # Matplotlib is slow to import

            log.info("Wrote %s.", ", ".join(map(str, write_cross_validation(Path(output), result))))
        return result


def sweep_settings(
    data: TrainingData,
    values: Mapping[str, Sequence[Any]],
    settings: Settings | str = "quick",
    *,
    output: StrPath | None = None,
    seed: int = 0,
    workers: Workers = THIS_COMPUTER,
    monitor: Monitor | None = None,
) -> list[tuple[str, Any, HeldOutScore]]:
    """Try each value of each named setting alone, growing on two thirds of the takes and testing on the rest.

    `output` is a folder for sweep.csv and sweep.png. The other arguments are `train_model`'s.
    """
    base = settings_of(settings)
    most_voxels = max(replace(base, **{name: value}).voxel_share for name in values for value in values[name])
    folder = None if output is None else Path(output)
    with monitored(monitor), _prepared(data, folder, workers) as (runner, sources):
        results = validation.sweep(runner, build_dataset(runner, sources, most_voxels, seed), base, values, seed)
        if folder is not None:
            from voxcap.reports.training_charts import write_sweep

            log.info("Wrote %s.", ", ".join(map(str, write_sweep(folder, results))))
        return results


def _model_path(output: StrPath | None) -> Path | None:
    if output is not None and Path(output).is_dir():
        raise VoxcapError(f"{output} is a folder. Give the name of the model's file.")
    return None if output is None else Path(output)


def _saved(model: Model, output: StrPath | None) -> Model:
    if output is not None:
        save_model(output, model)
        log.info("Wrote %s (%.1f MB). Use it with `voxcap track --model`.", output, Path(output).stat().st_size / 1e6)
    return model


@contextmanager
def _prepared(data: TrainingData, output: Path | None, workers: Workers) -> Iterator[tuple[JobRunner, Sources]]:
    sources = _sources(data)
    lasting = workers.folder or (output and f"{output.resolve()}.work")
    with (
        TemporaryDirectory(prefix="voxcap-") as passing,
        open_job_runner(Path(lasting or passing), workers.jobs, workers.cluster) as runner,
    ):
        try:
            yield runner, sources
        except KeyboardInterrupt:
            if lasting:
                log.warning("What is done is kept in %s. Run the same command again to go on.", lasting)
            raise
        if workers.folder is None:
            runner.clear()


def _sources(data: TrainingData) -> Sources:
    folders = [
        take
        for path in map(Path, data.takes)
        for take in (find_takes([path]).values() if holds_takes(path) else [path])
    ]
    if not folders and not data.simulate:
        raise VoxcapError("There is nothing to train on. Give takes with a reference, or --simulate N, or both.")
    if (data.motion or data.rig) and not data.simulate:
        raise VoxcapError("--motion and --rig are for simulated frames. Say how many with --simulate N.")
    if data.references and len(data.references) != len(folders):
        raise VoxcapError(
            f"There are {len(folders)} take(s), but {len(data.references)} of --reference. Give one for each take."
        )
    takes = []
    for index, folder in enumerate(folders):
        take = open_take(folder)
        require_calibrated(take.rig, folder)
        path = data.references[index] if data.references else reference_in(folder)
        if not (people := read_people(path, data.reading, "reference")):
            raise VoxcapError(f"{path} has nobody in it. Give the take's mocap file with --reference.")
        takes.append((take, people))
    return Sources(
        takes=takes,
        sync=data.sync,
        register=data.register,
        simulated_frames=data.simulate,
        motion=[Path(path) for path in data.motion],
        rig=data.rig,
    )
