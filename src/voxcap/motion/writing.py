"""Write any motion file. The suffix picks the format, and each format is imported only when needed."""

import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath, replacing
from voxcap.motion.formats.joint_table import HEADER, format_rows
from voxcap.motion.formats.json_lines import encode_frame
from voxcap.motion.frames import motions_from, skeletons_by_frame
from voxcap.motion.points import Markers
from voxcap.motion.skeleton import Motion, Skeleton

WRITABLE = (".csv", ".jsonl", ".bvh", ".trc", ".c3d")


def write_motion(path: StrPath | None, motions: Sequence[Motion]) -> list[Path]:
    """Write everyone, and return the files. For several people, `a.bvh` becomes `a_person0.bvh` and so on.

    With no path, a joint table goes to standard output.
    """
    suffix = check_writable(path)
    if path is None or suffix in (".csv", ".jsonl"):
        with _text_output(path) as output:
            add = _start_stream(output, suffix)
            for skeletons in skeletons_by_frame(motions):
                add(skeletons)
        return [] if path is None else [Path(path)]
    if not any(map(len, motions)):
        raise VoxcapError(f"{path} was not written, as there is nobody to put in it. Check that someone was in view.")
    if suffix == ".bvh":
        from voxcap.motion.formats.bvh_export import write_bvh_files

        return write_bvh_files(Path(path), motions)
    from voxcap.motion.timeline import joints_as_markers

    return write_markers(path, joints_as_markers(Path(path), motions))


def write_markers(path: StrPath, markers: Markers) -> list[Path]:
    """Write named points as TRC or C3D."""
    from voxcap.motion.formats.c3d_file import write_c3d
    from voxcap.motion.formats.trc import write_trc

    write = {".c3d": write_c3d, ".trc": write_trc}.get(Path(path).suffix.lower())
    if write is None:
        raise VoxcapError(f"{path} cannot hold markers. End its name in .trc or .c3d.")
    write(Path(path), markers)
    return [Path(path)]


def check_writable(path: StrPath | None) -> str:
    """The suffix in lower case, if Voxcap writes that format."""
    suffix = ".csv" if path is None else Path(path).suffix.lower()
    if path is not None and Path(path).is_dir():
        raise VoxcapError(f"{path} is a folder. Give the name of a file to write.")
    if suffix not in WRITABLE:
        raise VoxcapError(f"{path} is not a kind of file that Voxcap writes. End its name in {', '.join(WRITABLE)}.")
    return suffix


@dataclass
class SkeletonWriter:
    """`add(skeletons)` takes one frame. Once the block has ended, `paths` lists the files written."""

    add: Callable[[Sequence[Skeleton]], None]
    paths: list[Path] = field(default_factory=list)


@contextmanager
def skeleton_writer(path: StrPath | None) -> Iterator[SkeletonWriter]:
    """Write frames as they come: .csv and .jsonl in flat memory, the others at the end. None is standard output.

    Ctrl-C keeps what was added. Any other failure leaves an existing file as it was.
    """
    suffix = check_writable(path)
    stopped = False
    if path is None or suffix in (".csv", ".jsonl"):
        with _text_output(path) as output:
            writer = SkeletonWriter(_start_stream(output, suffix))
            start = 0 if path is None else output.tell()
            try:
                yield writer
            except KeyboardInterrupt:
                if path is None or output.tell() == start:
                    raise
                stopped = True
        writer.paths = [] if path is None else [Path(path)]
    else:
        _probe(Path(path))
        kept: list[Skeleton] = []
        writer = SkeletonWriter(kept.extend)
        try:
            yield writer
        except KeyboardInterrupt:
            if not kept:
                raise
            stopped = True
        writer.paths = write_motion(path, motions_from(kept))
    if stopped:
        log.warning("Kept the frames so far in %s.", ", ".join(map(str, writer.paths)))
        raise KeyboardInterrupt


def _probe(path: Path) -> None:
    """Find out now, not after an hour's tracking, whether the folder takes a file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise VoxcapError(f"{path} cannot be written: {error.strerror}. Check the folder's permissions.") from error


@contextmanager
def _text_output(path: StrPath | None) -> Iterator[TextIO]:
    if path is None:
        yield sys.stdout
        sys.stdout.flush()
    else:
        with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as output:
            yield output


def _start_stream(output: TextIO, suffix: str) -> Callable[[Sequence[Skeleton]], None]:
    def add(skeletons: Sequence[Skeleton]) -> None:
        if suffix == ".csv":
            output.write(format_rows(skeletons))
        elif skeletons:
            output.write(encode_frame(skeletons[0].time_s, skeletons[0].frame, skeletons) + "\n")

    if suffix == ".csv":
        output.write(HEADER)
    return add
