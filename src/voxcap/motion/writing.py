"""Write any motion file. The suffix picks the format, and each format is imported only when needed."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from voxcap.errors import VoxcapError, log
from voxcap.files import KeptElsewhereError, StrPath, move_into_place, replacing, warn_if_held
from voxcap.motion.formats.joint_table import HEADER
from voxcap.motion.frames import motions_from, skeletons_by_frame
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

    Until the end they are also in an `UnfinishedFile` beside `path`, which stays if the process is killed or `path`
    cannot be made. Ctrl-C keeps what was added. Any other failure leaves an existing file as it was.
    """
    suffix = check_writable(path)
    if path is None:
        sys.stdout.write(HEADER)
        yield SkeletonWriter(lambda skeletons: print(frame_text(skeletons, suffix), end=""))
        sys.stdout.flush()
        return
    warn_if_held(Path(path))
    unfinished = UnfinishedFile(Path(path))
    held: list[Skeleton] = []
    meshes: dict[int, SkinnedMesh] = {}  # only each person's last, as a tracker makes many

    def add(skeletons: Sequence[Skeleton]) -> None:
        if suffix not in STREAMED:
            held.extend(replace(skeleton, mesh=None) for skeleton in skeletons)
            meshes.update((skeleton.person, skeleton.mesh) for skeleton in skeletons if skeleton.mesh is not None)
        unfinished.add(skeletons)

    writer, stop = SkeletonWriter(add), None
    try:
        yield writer
    except BaseException as error:
        if not (unfinished.frames and isinstance(error, KeyboardInterrupt | KeptElsewhereError)):
            unfinished.delete()
            raise
        stop = error
    unfinished.close()
    if suffix in STREAMED:
        move_into_place(unfinished.path, Path(path))
        writer.paths = [Path(path)]
    else:
        writer.paths = _write_held(Path(path), held, meshes, unfinished)
    if isinstance(stop, KeyboardInterrupt):
        log.warning("Kept the frames so far in %s.", ", ".join(map(str, writer.paths)))
    if stop is not None:
        raise stop


def _write_held(
    path: Path, held: Sequence[Skeleton], meshes: Mapping[int, SkinnedMesh], unfinished: UnfinishedFile
) -> list[Path]:
    try:
        paths = write_motion(path, [replace(each, mesh=meshes.get(each.person)) for each in motions_from(held)])
    except BaseException as error:
        if unfinished.frames and not isinstance(error, KeptElsewhereError):
            log.warning("The joints are kept in %s. `voxcap convert` makes any other format of it.", unfinished.path)
        else:
            unfinished.delete()
        raise
    unfinished.delete()
    return paths
