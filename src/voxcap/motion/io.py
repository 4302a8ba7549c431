"""Read and write any motion file. The suffix picks the format, and each format is imported only when needed."""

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


class NoJointsError(VoxcapError):
    """The file was read, but none of its points stands for a joint. `read_markers` gives them as they are."""


def read_motion(
    path: StrPath,
    *,
    units: str | float | None = None,
    up: str | None = None,
    mapping: StrPath | None = None,
    frame_rate_hz: float | None = None,
) -> list[Motion]:
    """One motion a person, in metres with Z up; none for a table with nobody in it. Assumptions are logged.

    Args:
        units: "m", "cm", "mm", "in", "ft", or metres per unit; stated by the file or detected if None.
        up: the file's up axis, from "x" to "-z"; detected if None.
        mapping: a table that says which of the file's points make each joint.
        frame_rate_hz: replaces the file's own clock.
    """
    from voxcap.motion.recognition.interpret import interpret

    recording = interpret(Path(path), units, up, mapping, frame_rate_hz)
    if recording.tracks and not recording.people and not recording.tracks[0].native:
        names = recording.tracks[0].names
        raise NoJointsError(
            f"{path} has {len(names)} points ({', '.join(names[:6])}"
            f"{', ...' if len(names) > 6 else ''}), but no joint of a body can be found from them: the pelvis, "
            "head, arms and legs are missing. Say which points make which joint with --mapping FILE."
        )
    return recording.motions()


def read_person(
    path: StrPath,
    person: int | None = None,
    *,
    units: str | float | None = None,
    up: str | None = None,
    mapping: StrPath | None = None,
    frame_rate_hz: float | None = None,
) -> Motion:
    """The person with that number, or else the only one in the file. The rest is as for `read_motion`."""
    motions = read_motion(path, units=units, up=up, mapping=mapping, frame_rate_hz=frame_rate_hz)
    if not motions:
        raise VoxcapError(f"{path} has nobody in it. Check that it is the right file, and that someone was in view.")
    chosen = [motion for motion in motions if person in (None, motion.person)]
    if len(chosen) != 1:
        held = ", ".join(f"{motion.person} ({len(motion)} frames)" for motion in motions[:20])
        cause = "has several people" if chosen else f"has no person {person}"
        raise VoxcapError(f"{path} {cause}. Choose with --person from: {held}.")
    return chosen[0]


def read_markers(
    path: StrPath,
    *,
    units: str | float | None = None,
    up: str | None = None,
    mapping: StrPath | None = None,
    frame_rate_hz: float | None = None,
) -> Markers:
    """The file's own markers or bones, whether or not they make a body. The rest is as for `read_motion`."""
    from voxcap.motion.recognition.interpret import interpret

    recording = interpret(Path(path), units, up, mapping, frame_rate_hz)
    if not recording.tracks:
        raise VoxcapError(f"{path} has no points in it. Check that it is the right file.")
    return recording.markers()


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
