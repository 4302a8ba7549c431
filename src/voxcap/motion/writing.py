"""Write any motion file. The suffix picks the format, and each format is imported only when needed."""

import glob
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from voxcap.errors import VoxcapError, log
from voxcap.files import KeptElsewhereError, StrPath, move_into_place, replacing, warn_if_held
from voxcap.motion.formats.joint_table import HEADER
from voxcap.motion.frames import motions_from, skeletons_by_frame
from voxcap.motion.limits import check_range
from voxcap.motion.points import Markers
from voxcap.motion.skeleton import Motion, Skeleton, SkinnedMesh
from voxcap.motion.unfinished import STREAMED, UnfinishedFile, frame_text

WRITABLE = (".csv", ".jsonl", ".bvh", ".glb", ".trc", ".c3d")


def write_motion(path: StrPath | None, motions: Sequence[Motion]) -> list[Path]:
    """Write everyone, and return the files.

    Args:
        path: ends in .csv, .jsonl, .bvh, .glb, .trc or .c3d. For several people, `a.bvh` becomes `a_person0.bvh` and
            so on. With None, a joint table goes to standard output.
        motions: one a person, in metres with Z up. A .glb shows each one's `mesh`, or else a standard body.
    """
    suffix = check_writable(path)
    for motion in motions:
        check_range(f"{path or 'The table'} was not written, as the motion", motion.positions_m, motion.times_s)
    if path is None:
        with skeleton_writer(None) as writer:
            for skeletons in skeletons_by_frame(motions):
                writer.add(skeletons)
        return []
    if suffix in STREAMED:
        with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as output:
            output.write(HEADER if suffix == ".csv" else "")
            output.writelines(frame_text(skeletons, suffix) for skeletons in skeletons_by_frame(motions))
        return [Path(path)]
    if not any(map(len, motions)):
        raise VoxcapError(f"{path} was not written, as there is nobody to put in it. Check that someone was in view.")
    if suffix == ".bvh":
        from voxcap.motion.formats.bvh_export import write_bvh_files

        return write_bvh_files(Path(path), motions)
    if suffix == ".glb":
        from voxcap.motion.formats.gltf_export import write_glb

        write_glb(Path(path), motions)
        return [Path(path)]
    from voxcap.motion.timeline import joints_as_markers

    return write_markers(path, joints_as_markers(Path(path), motions))


def write_markers(path: StrPath, markers: Markers) -> list[Path]:
    """Write named points as TRC or C3D."""
    from voxcap.motion.formats.c3d_file import write_c3d
    from voxcap.motion.formats.trc import write_trc

    write = {".c3d": write_c3d, ".trc": write_trc}.get(Path(path).suffix.lower())
    if write is None:
        raise VoxcapError(f"{path} cannot hold markers. End its name in .trc or .c3d.")
    check_range(f"{path} was not written, as a marker", markers.positions_m, markers.times_s)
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
def skeleton_writer(
    path: StrPath | None, *, also: Sequence[Path] = (), whole_only: bool = False
) -> Iterator[SkeletonWriter]:
    """Write frames as they come: one .csv or .jsonl in flat memory, the others at the end.

    Until the end they are in an `UnfinishedFile` beside `path`, which stays if the process is killed or a file cannot
    be made. However the block ends, what was added is kept. After Ctrl-C it takes the files' own names. After any
    other failure it does so only if that replaces nothing.

    Args:
        path: None is standard output.
        also: further files of the same frames.
        whole_only: frames of a block that ended early never take the files' own names.
    """
    suffix = check_writable(path)
    if path is None:
        sys.stdout.write(HEADER)
        yield SkeletonWriter(lambda skeletons: print(frame_text(skeletons, suffix), end=""))
        sys.stdout.flush()
        return
    paths = [Path(path), *also]
    for each in paths:
        check_writable(each)
        warn_if_held(each)
    streamed = paths[0] if suffix in STREAMED else None
    exported = [each for each in paths if each != streamed]
    unfinished = UnfinishedFile(paths[0], warn_of_earlier=not whole_only)
    held: list[Skeleton] = []
    meshes: dict[int, SkinnedMesh] = {}  # only each person's last, as a tracker makes many

    def add(skeletons: Sequence[Skeleton]) -> None:
        unfinished.add(skeletons)
        if exported:
            held.extend([replace(skeleton, mesh=None) for skeleton in skeletons])
            meshes.update((skeleton.person, skeleton.mesh) for skeleton in skeletons if skeleton.mesh is not None)

    def finish() -> None:
        unfinished.close()
        motions = [replace(each, mesh=meshes.get(each.person)) for each in motions_from(held)]
        writer.paths = _finish(unfinished, streamed, exported, motions)

    writer = SkeletonWriter(add)
    try:
        yield writer
    except BaseException as error:
        unfinished.close()
        may_replace = isinstance(error, KeyboardInterrupt | KeptElsewhereError)
        if not unfinished.frames:
            unfinished.delete()
        elif whole_only or (not may_replace and any(map(_is_taken, paths))):
            log.warning("Kept the frames so far in %s.", unfinished.path)
        else:
            try:
                finish()
                log.warning("Kept the frames so far in %s.", ", ".join(map(str, writer.paths)))
            except VoxcapError as second:  # the first failure is the one to report
                log.warning("%s", second)
        raise
    finish()


def _is_taken(path: Path) -> bool:
    return path.exists() or any(path.parent.glob(f"{glob.escape(path.stem)}_person*{path.suffix}"))


def _finish(
    unfinished: UnfinishedFile, streamed: Path | None, exported: Sequence[Path], motions: Sequence[Motion]
) -> list[Path]:
    """Give the frames their own names. One file that fails does not cost the others."""
    written = []
    failures = []
    try:
        if streamed is not None:
            move_into_place(unfinished.path, streamed)
            written.append(streamed)
    except VoxcapError as error:
        failures.append(error)
    is_safe = streamed is not None or not unfinished.frames
    try:
        for path in exported:
            try:
                if motions or streamed is None or check_writable(path) in STREAMED:
                    written += write_motion(path, motions)
            except VoxcapError as error:
                failures.append(error)
        is_safe |= all(isinstance(error, KeptElsewhereError) for error in failures)
    finally:
        if not is_safe:
            log.warning("The joints are kept in %s. `voxcap convert` makes any other format of it.", unfinished.path)
        elif streamed is None:
            unfinished.delete()
    for later in failures[1:]:
        log.warning("%s", later)
    if failures:
        raise failures[0]
    return written
