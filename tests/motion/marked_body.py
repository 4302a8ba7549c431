"""The made-up person wearing Plug-in-Gait's markers, and TRC files of them as other programs write those."""

import numpy as np
from motion.made_up_body import dancer, save, y_up

from voxcap.motion import joints as j
from voxcap.motion.points import Markers

# The left side's markers: the bone that carries each, and where it is from the bone's start in the T-pose.
ON_BONE = {
    "ASI": (j.PELVIS, [0.125, -0.05, 0.086]),
    "PSI": (j.PELVIS, [0.04, 0.12, 0.086]),
    "FHD": (j.HEAD, [0.06, -0.08, 0]),
    "BHD": (j.HEAD, [0.06, 0.08, 0]),
    "SHO": (j.SPINE, [0.18, 0, 0.30]),
    "ELB": (j.LEFT_SHOULDER, [0.29, 0, 0.04]),
    "WRA": (j.LEFT_WRIST, [0, -0.04, 0]),
    "WRB": (j.LEFT_WRIST, [0, 0.04, 0]),
    "KNE": (j.LEFT_HIP, [0.058, 0, -0.42]),
    "ANK": (j.LEFT_KNEE, [0.042, 0, -0.42]),
}


def marked(prefix="", on_bone=ON_BONE, count=6, extra=None):
    motion, world = dancer(count, extra=extra)
    placed = {}
    for name, (bone, offset) in on_bone.items():
        for side, carrier, sign in (("L", bone, 1), ("R", j.MIRRORED[bone], -1)):
            placed[prefix + side + name] = motion.positions_m[:, carrier] + world[:, carrier] @ np.multiply(
                offset, [sign, 1, 1]
            )
    positions_m = np.stack(list(placed.values()), 1)
    return motion, Markers(names=list(placed), frames=motion.frames, times_s=motion.times_s, positions_m=positions_m)


def trc_file(path, names, positions_m, *, header=None, stated=None, turn=y_up):
    """At 100 Hz in millimetres. `header` replaces the cells after Frame# and Time, and `stated` NumMarkers."""
    rows = [["PathFileType", 4, "(X/Y/Z)", "trial.trc"], ["DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units"]]
    rows += [[100, 100, len(positions_m), stated or positions_m.shape[1], "mm"]]
    rows += [["Frame#", "Time", *(header or [cell for name in names for cell in (name, "", "")])]]
    rows += [["", "", *(f"{axis}{index + 1}" for index in range(positions_m.shape[1]) for axis in "XYZ")], []]
    values = (1000 * turn(positions_m)).round(3)
    return save(path, rows + [[frame + 1, frame / 100, *row.ravel()] for frame, row in enumerate(values)], "\t")
