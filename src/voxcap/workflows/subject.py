"""Learning a subject from takes, into a file."""

from collections.abc import Sequence
from pathlib import Path

from voxcap.body.subject import Subject, write_subject
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError
from voxcap.files import StrPath
from voxcap.monitor import Monitor, monitored, stop_if_cancelled
from voxcap.progress import Stages
from voxcap.tracking.offline.subjects import learn_subject


def store_subject(
    takes: Sequence[StrPath],
    output: StrPath,
    *,
    name: str | None = None,
    person: int | None = None,
    sensors: Sequence[str] | None = None,
    model: StrPath | None = None,
    monitor: Monitor | None = None,
) -> Subject:
    """Learn one person's body from these takes' folders, and write it to `output`.

    Args:
        name: by default the output's, without its ending.
        person: as for `learn_subject`.
        sensors: the names of those to use; all by default.
        model: the file of one from `voxcap train`; the shipped one by default.
    """
    if Path(output).is_dir():
        raise VoxcapError(f"{output} is a folder. Give the name of a file to write.")

    def on_progress(stage: str, done: int, total: int) -> None:
        stages.report(stage, done, total)
        stop_if_cancelled()

    with monitored(monitor), Stages() as stages:
        opened = [open_take(take, sensors=sensors) for take in takes]
        name = Path(output).stem if name is None else name
        subject = learn_subject(opened, name, person=person, model=model, on_progress=on_progress)
        write_subject(output, subject)
    return subject
