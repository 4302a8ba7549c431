"""Joint angles as a table, or as an OpenSim motion."""

import sys
from collections.abc import Iterator, Sequence
from math import isfinite
from pathlib import Path

import numpy as np

from voxcap.analysis.opensim import opensim_coordinates
from voxcap.errors import VoxcapError, log
from voxcap.files import StrPath, replacing, write_text
from voxcap.motion.angles.joint_angles import ANGLES, joint_angles
from voxcap.motion.skeleton import Motion

SUFFIXES = (".csv", ".mot")


def write_angles(path: StrPath | None, motions: Sequence[Motion]) -> list[Path]:
    """Write everyone's joint angles, in degrees, and return the files written.

    Args:
        path: a .csv file, with one row a frame and person, or a .mot file for OpenSim. For several people, `a.mot`
            becomes `a_person0.mot` and so on. None sends the table to standard output.
        motions: one a person, as `read_motion` gives them.
    """
    if path is None:
        sys.stdout.writelines(_table(motions))
        return []
    path = Path(path)
    if path.suffix.lower() not in SUFFIXES:
        raise VoxcapError(f"{path} cannot hold angles. End its name in .csv, or in .mot for OpenSim.")
    if path.suffix.lower() == ".csv":
        with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as output:
            output.writelines(_table(motions))
        return [path]
    written = []
    for motion in motions:
        if not (columns := opensim_coordinates(motion)):
            continue
        written.append(path.with_stem(f"{path.stem}_person{motion.person}") if len(motions) > 1 else path)
        write_text(written[-1], _opensim_motion(motion.times_s, columns))
        if gaps := [name for name, values in columns.items() if np.isnan(values).any()]:
            log.warning(
                "%s has gaps (NaN) in %s. Fill them or drop those columns before OpenSim filters or analyses it.",
                written[-1],
                ", ".join(gaps),
            )
    if not written:
        raise VoxcapError(f"{path} was not written, as there is no angle to put in it. Check that someone was in view.")
    return written


def _table(motions: Sequence[Motion]) -> Iterator[str]:
    yield ",".join(["time", "person", *ANGLES]) + "\n"
    if not motions:
        return
    people = [motion.person for motion in motions for _ in range(len(motion))]
    times_s = np.concatenate([motion.times_s for motion in motions])
    degrees = np.vstack([np.column_stack(list(joint_angles(motion).degrees.values())) for motion in motions])
    degrees = degrees.round(2) + 0.0  # no "-0.00"
    for row in np.argsort(times_s, kind="stable").tolist():
        cells = ",".join(f"{value:.2f}" if isfinite(value) else "" for value in degrees[row].tolist())
        yield f"{times_s[row]:.6f},{people[row]},{cells}\n"


def _opensim_motion(times_s: np.ndarray, columns: dict[str, np.ndarray]) -> str:
    # OpenSim stops reading a version 1 file at its first NaN.
    header = [
        "Coordinates",
        "version=3",
        "DataType=double",
        f"nRows={len(times_s)}",
        f"nColumns={len(columns) + 1}",
        "inDegrees=yes",
    ]
    rows = (
        "\t".join(f"{value:.6f}" if isfinite(value) else "NaN" for value in row.tolist())
        for row in np.column_stack([times_s, *columns.values()])
    )
    return "\n".join([*header, "endheader", "\t".join(["time", *columns]), *rows, ""])
