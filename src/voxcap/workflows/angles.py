"""Joint angles from a motion file."""

from pathlib import Path

from voxcap.analysis.angle_files import SUFFIXES, write_angles
from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath, check_output
from voxcap.monitor import Monitor, monitored
from voxcap.motion.angles.joint_angles import JointAngles, joint_angles
from voxcap.motion.angles.segments import MIN_CONFIDENCE
from voxcap.workflows.reading import DETECTED, ReadOptions, read_people


def export_angles(
    source: StrPath,
    output: StrPath | None,
    *,
    convention: str = "upright",
    options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> list[JointAngles]:
    """Write the angles of everyone in a motion file, as `voxcap angles` does, and return them.

    Args:
        source: the motion file.
        output: a .csv file, or a .mot file for OpenSim. None sends the table to standard output.
        convention: the zeros of the angles: "upright" or "lab".
    """
    check_output(None if output is None else Path(output), [Path(source)], SUFFIXES)
    with monitored(monitor):
        motions = read_people(source, options)
        if not motions:
            raise VoxcapError(
                f"{source} has nobody in it. Check that it is the right file, and that someone was in view."
            )
        everyone = [joint_angles(motion, convention=convention) for motion in motions]
        if not any(angles.range_of_motion() for angles in everyone):
            log.warning(
                "%s gives no angle: each needs the joints on both sides of it, with a confidence of %g or more.",
                source,
                MIN_CONFIDENCE,
            )
        written = write_angles(output, motions, convention=convention)
        for note in dict.fromkeys(note for angles in everyone for note in angles.notes):
            log.info("%s", note)
        if written:
            log.info("Wrote %s.", ", ".join(map(str, written)))
    return everyone
