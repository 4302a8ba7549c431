"""Converting any motion file to another."""

from pathlib import Path

from voxcap.errors import VoxcapError, log
from voxcap.monitor import Monitor, monitored
from voxcap.motion.io import NoJointsError, read_markers
from voxcap.motion.recognition.mapping_template import write_mapping_template
from voxcap.motion.writing import check_writable, write_markers, write_motion
from voxcap.workflows.reading import DETECTED, ReadOptions, read_people


def convert_motion(
    source: Path,
    output: Path,
    *,
    markers: bool = False,
    options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> list[Path]:
    """Write the joints, or with `markers` the file's own points, and return the files written."""
    holds_markers = check_writable(output) in (".trc", ".c3d")
    if output.exists() and source.exists() and output.samefile(source):
        raise VoxcapError(f"{output} is the input too, and would be lost. Give the output another name.")
    if markers and options.person is not None:
        raise VoxcapError(f"--markers keeps all of {source}'s markers. Leave out --person.")
    with monitored(monitor):
        if not markers:
            try:
                motions = read_people(source, options)
            except NoJointsError as error:
                if not holds_markers:
                    offer = _offer_mapping(source, output, options, error)
                    raise VoxcapError(f"{offer}\nTo keep the points as they are, write .trc or .c3d.") from error
                log.warning("%s has no body that Voxcap knows, so its markers are written as they are.", source)
            else:
                paths = write_motion(output, motions)
                people = {0: "nobody", 1: "1 person"}.get(len(motions), f"{len(motions)} people")
                frames = max(map(len, motions), default=0)
                log.info("Wrote %s: %s, %d frames.", ", ".join(map(str, paths)), people, frames)
                return paths
        points = read_markers(source, **options.keywords())
        paths = write_markers(output, points)
        log.info("Wrote %s: %d markers, %d frames.", output, len(points.names), len(points.frames))
        return paths


def write_mapping_for(source: Path, output: Path, *, options: ReadOptions = DETECTED) -> None:
    """Write a mapping to fill in, which lists the source's points with their heights and sides."""
    if output.exists():
        raise VoxcapError(f"{output} exists already, and may have been filled in. Give another name.")
    if output.suffix.lower() not in (".csv", ".txt"):
        raise VoxcapError(f"{output} cannot hold a mapping. End its name in .csv.")
    write_mapping_template(output, read_markers(source, **options.keywords()))
    log.info("Wrote %s. Fill it in, then give it as --mapping.", output)


def _offer_mapping(source: Path, output: Path, options: ReadOptions, error: NoJointsError) -> str:
    """Put a mapping to fill in beside the output, unless one is there, and say so."""
    path = output.with_name(f"{source.stem}_mapping.csv")
    if options.mapping is not None or path == output or error.markers is None:
        return str(error)
    if not path.exists():
        try:
            write_mapping_template(path, error.markers)
        except VoxcapError:
            return str(error)
    return (
        f"{error.cause}\n{path} lists its points with their mean heights and sides. Fill it in, then run this "
        f'again with --mapping "{path}"'
    )
