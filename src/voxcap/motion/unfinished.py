"""The file that holds a capture's frames while it runs, so that they outlive a crash or a killed process."""

import glob
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from voxcap.errors import VoxcapError, log
from voxcap.files import create_unused, unwritable
from voxcap.motion.formats.joint_table import HEADER, format_rows
from voxcap.motion.formats.json_lines import encode_frame
from voxcap.motion.skeleton import Skeleton

STREAMED = (".csv", ".jsonl")


def frame_text(skeletons: Sequence[Skeleton], suffix: str) -> str:
    """One frame's lines in a streamed format; none if nobody is in it."""
    if suffix == ".csv":
        return format_rows(skeletons)
    return encode_frame(skeletons[0].time_s, skeletons[0].frame, skeletons) + "\n" if skeletons else ""


def unfinished_files(output: Path) -> list[Path]:
    """What runs that were to make `output` have left beside it."""
    suffix = ".csv" if output.suffix.lower() == ".csv" else ".jsonl"
    return sorted(output.parent.glob(f"{glob.escape(output.stem)}.unfinished*{suffix}"))


class UnfinishedFile:
    """`take.unfinished.csv` for `take.csv`, and `take.unfinished.jsonl` for any other format.

    It ends on a whole frame after every `add`, so it can be read at any moment.

    Attributes:
        frames: how many frames with someone in them it holds.
    """

    def __init__(self, output: Path, *, warn_of_earlier: bool = True) -> None:
        self._output = output
        self._suffix = ".csv" if output.suffix.lower() == ".csv" else ".jsonl"
        self.frames = 0
        try:
            output.parent.mkdir(parents=True, exist_ok=True)
            for earlier in unfinished_files(output) if warn_of_earlier else ():
                log.warning("%s holds frames of a run that did not finish. Convert it, or delete it.", earlier)
            self.path = create_unused(output.with_name(f"{output.stem}.unfinished{self._suffix}"))
            self._file = self.path.open("wb", buffering=0)
        except OSError as error:
            raise unwritable(output, error) from error
        try:
            self._write(HEADER if self._suffix == ".csv" else "")
        except VoxcapError:
            self.delete()
            raise

    def add(self, skeletons: Sequence[Skeleton]) -> None:
        self._write(frame_text(skeletons, self._suffix))
        self.frames += bool(skeletons)

    def _write(self, text: str) -> None:
        rest, start = text.encode(), self._file.tell()
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except BaseException as error:
            with suppress(OSError):  # half a line would make the whole file unreadable
                self._file.truncate(self._file.seek(start))
            if isinstance(error, OSError):
                raise unwritable(self._output, error) from error
            raise

    def close(self) -> None:
        self._file.close()

    def delete(self) -> None:
        self.close()
        with suppress(OSError):
            self.path.unlink()
