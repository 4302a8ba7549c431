"""Read any motion file. The suffix picks the format, and each format is imported only when needed."""

from pathlib import Path

from voxcap.errors import VoxcapError
from voxcap.files import StrPath
from voxcap.motion.points import Markers
from voxcap.motion.skeleton import Motion


class NoJointsError(VoxcapError):
    """The file was read, but none of its points stands for a joint. `read_markers` gives them as they are."""

    def __init__(self, cause: str, remedy: str = "", markers: Markers | None = None) -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause, self.markers = cause, markers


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
            "head, arms and legs are missing.",
            "Say which points make which joint with --mapping FILE. For one to fill in, which lists the points with "
            f'their heights and sides, run: voxcap convert "{path}" mapping.csv --mapping-template',
            recording.markers(),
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
