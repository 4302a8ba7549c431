"""Reading short recordings for gesture libraries and gait galleries, and answering for each file in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from voxcap.analysis.clip import Clip
from voxcap.errors import VoxcapError
from voxcap.files import StrPath
from voxcap.monitor import stop_if_cancelled
from voxcap.motion.skeleton import Motion
from voxcap.progress import progress
from voxcap.workflows.reading import ReadOptions, read_one

Result = TypeVar("Result")
ToClip = Callable[[Motion, str], Clip]


@dataclass(frozen=True, eq=False)
class FileAnswer(Generic[Result]):
    """One file's `result`, or else None and the `error` that says why it has none."""

    file: str
    result: Result | None
    error: str | None = None


def read_clips(files: Sequence[StrPath], options: ReadOptions, to_clip: ToClip = Clip.from_motion) -> list[Clip]:
    return [to_clip(read_one(path, options), str(path)) for path in progress(files, "Reading", unit="file")]


def answer_each(
    files: Sequence[StrPath],
    options: ReadOptions,
    answer: Callable[[Clip], Result],
    on_answer: Callable[[FileAnswer[Result]], None] | None,
    to_clip: ToClip = Clip.from_motion,
) -> list[FileAnswer[Result]]:
    """Each file's answer, which `on_answer` gets as soon as it is known. A bad file does not stop the rest."""
    answers: list[FileAnswer[Result]] = []
    for path in map(str, files):
        stop_if_cancelled()
        try:
            answers.append(FileAnswer(path, answer(to_clip(read_one(path, options), path))))
        except VoxcapError as error:
            answers.append(FileAnswer(path, None, str(error)))
        if on_answer is not None:
            on_answer(answers[-1])
    return answers


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
