"""Joint angles as a table, or as an OpenSim motion."""

import sys
from collections.abc import Iterator, Sequence
from math import isfinite
from pathlib import Path

import numpy as np

from voxcap.analysis.opensim import ANGLE_OF, opensim_coordinates, out_of_range, without_side
from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath, replacing, write_text
from voxcap.motion.angles.joint_angles import ANGLES, joint_angles
from voxcap.motion.angles.reliability import is_unreliable
from voxcap.motion.skeleton import Motion

SUFFIXES = (".csv", ".mot")


def write_angles(path: StrPath | None, motions: Sequence[Motion], *, convention: str = "upright") -> list[Path]:
    """Write everyone's joint angles, in degrees, and return the files written.

    Args:
        path: a .csv file, with one row a frame and person, or a .mot file for OpenSim. For several people, `a.mot`
            becomes `a_person0.mot` and so on. None sends the table to standard output.
        motions: one a person, as `read_motion` gives them.
        convention: the zeros of the angles, as for `joint_angles`.
    """
    if path is None:
        sys.stdout.writelines(_table(motions, convention))
        return []
    path = Path(path)
    if path.suffix.lower() not in SUFFIXES:
        raise VoxcapError(f"{path} cannot hold angles. End its name in .csv, or in .mot for OpenSim.")
    if path.suffix.lower() == ".csv":
        with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as output:
            output.writelines(_table(motions, convention))
        return [path]
    written = []
    for motion in motions:
        if not (columns := opensim_coordinates(motion, convention)):
            continue
        written.append(path.with_stem(f"{path.stem}_person{motion.person}") if len(motions) > 1 else path)
        _write_opensim(written[-1], motion, columns)
    if not written:
        raise VoxcapError(f"{path} was not written, as there is no angle to put in it. Check that someone was in view.")
    return written


def _table(motions: Sequence[Motion], convention: str) -> Iterator[str]:
    """After the angles, each unreliable one has a column that is 1 for the people in whom it is."""
    everyone = [joint_angles(motion, convention=convention) for motion in motions]
    marked = [name for name in ANGLES if any(name in angles.unreliable for angles in everyone)]
    yield ",".join(["time", "person", *ANGLES, *(f"unreliable_{name}" for name in marked)]) + "\n"
    if not motions:
        return
    owners = [index for index, motion in enumerate(motions) for _ in range(len(motion))]
    marks = ["".join(f",{int(name in angles.unreliable)}" for name in marked) for angles in everyone]
    times_s = np.concatenate([motion.times_s for motion in motions])
    degrees = np.vstack([np.column_stack(list(angles.degrees.values())) for angles in everyone])
    degrees = degrees.round(2) + 0.0  # no "-0.00"
    for row in np.argsort(times_s, kind="stable").tolist():
        cells = ",".join(f"{value:.2f}" if isfinite(value) else "" for value in degrees[row].tolist())
        yield f"{times_s[row]:.6f},{motions[owners[row]].person},{cells}{marks[owners[row]]}\n"


def _write_opensim(path: Path, motion: Motion, columns: dict[str, np.ndarray]) -> None:
    clamped = out_of_range(columns)
    unreliable = [
        name
        for name in columns
        if (angle := ANGLE_OF.get(without_side(name)))
        and is_unreliable(angle, from_markers=motion.landmarks is not None)
    ]
    remarks = [f"{key}={' '.join(names)}" for key, names in (("unclamp", clamped), ("unreliable", unreliable)) if names]
    write_text(path, _opensim_motion(motion.times_s, columns, remarks))
    if gaps := [name for name, values in columns.items() if np.isnan(values).any()]:
        log.warning(
            "%s has gaps (NaN) in %s. Fill them or drop those columns before OpenSim filters or analyses it.",
            path,
            ", ".join(gaps),
        )
    if clamped:
        log.warning(
            "%s goes beyond the Rajagopal model's ranges, to which OpenSim silently clamps it. Unclamp these in its "
            "Coordinates panel, or with Coordinate.set_clamped(False): %s.",
            path,
            ", ".join(f"{name} ({low:.1f} to {high:.1f})" for name, (low, high) in clamped.items()),
        )


def _opensim_motion(times_s: np.ndarray, columns: dict[str, np.ndarray], remarks: list[str]) -> str:
    # OpenSim stops reading a version 1 file at its first NaN.
    header = [
        "Coordinates",
        "version=3",
        "DataType=double",
        f"nRows={len(times_s)}",
        f"nColumns={len(columns) + 1}",
        "inDegrees=yes",
        *remarks,
    ]
    rows = (
        "\t".join(f"{value:.6f}" if isfinite(value) else "NaN" for value in row.tolist())
        for row in np.column_stack([times_s, *columns.values()])
    )
    return "\n".join([*header, "endheader", "\t".join(["time", *columns]), *rows, ""])
