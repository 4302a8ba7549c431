"""A mapping file to fill in, with enough about each point to tell where on the body it is."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from voxcap.files import write_text
from voxcap.motion.joints import JOINTS
from voxcap.motion.points import Markers
from voxcap.motion.recognition.mapping import VERSION
from voxcap.motion.standard_body import known_median, some_frames

_MAX_POINTS_FOR_SIDES = 300  # the search grows with their square
_TRIED_FRAMES = 12
_TRIED_HEADINGS = 60
_PAIR_M = 0.04  # how far a marker may be from its partner's mirror image
_MIDDLE_M = 0.03
_HALF_WIDTH_M = 0.25
_WALKING_M_S = 0.45  # faster than anyone sways
_ABOVE_ANKLE_M = 0.12  # from the lowest marker
_TOES_LEAD_M = 0.05  # by which toes reach further from the ankles than heels do

_HELP = """\
# After each joint type the points whose mean it is: one point a cell. Leave the others empty.
# For a knee give the markers on its two sides. For a hip give markers whose mean lies inside the body.
# Then read the motion file again with --mapping and this file's name.
"""


def write_mapping_template(path: Path, markers: Markers) -> None:
    """Every joint with no points yet, then the file's points as comments, from the highest to the lowest."""
    heights_m = markers.positions_m[..., 2]
    seen = np.isfinite(heights_m).sum(0)
    means_m = np.nansum(heights_m, axis=0) / np.maximum(seen, 1)
    sides = point_sides(markers)
    text = io.StringIO()
    text.write(f"{_HELP}version,{VERSION}\njoint,points\n" + "".join(f"{joint},\n" for joint in JOINTS))
    text.write("\n# point,mean height (m),side,frames seen (%)\n")
    table = csv.writer(text, lineterminator="\n")
    for index in np.lexsort((-means_m, seen == 0)):
        name, height = " ".join(markers.names[index].split()), f"{means_m[index]:.2f}" if seen[index] else ""
        table.writerow([f"# {name}", height, sides[index], f"{100 * seen[index] / len(heights_m):.0f}"])
    write_text(path, text.getvalue())


def point_sides(markers: Markers) -> list[str]:
    """Each point's side: by its name where the other side's is there too, else a guess from where it is."""
    named = _sides_by_name(markers.names)
    offsets_m, is_oriented = _leftward_offsets_m(markers)
    if agreement := np.nansum(offsets_m * named):
        offsets_m, is_oriented = offsets_m * np.sign(agreement), True
    guesses = ("probably left", "probably right") if is_oriented else ("one side", "other side")
    sides = np.select(
        [named > 0, named < 0, offsets_m > _MIDDLE_M, offsets_m < -_MIDDLE_M, np.isfinite(offsets_m)],
        ["left", "right", *guesses, "middle"],
        "unknown",
    )
    return [str(side) for side in sides]


def _sides_by_name(names: list[str]) -> np.ndarray:
    """1 for left, -1 for right, and 0 for neither."""
    folded = [name.casefold()[:100] for name in names]
    present, sides = set(folded), np.zeros(len(names))
    for index, name in enumerate(folded):
        for own, other, sign in (("left", "right", 1), ("right", "left", -1), ("l", "r", 1), ("r", "l", -1)):
            if any(name[: at.start()] + other + name[at.end() :] in present for at in re.finditer(own, name)):
                sides[index] = sign
                break
    return sides


def _leftward_offsets_m(markers: Markers) -> tuple[np.ndarray, bool]:
    """Each point's distance from the plane about which the body is most symmetric, and whether left is known."""
    counts = np.isfinite(markers.positions_m[..., 0]).sum(1)
    if not 2 < counts.max() <= _MAX_POINTS_FOR_SIDES:
        return np.full(len(markers.names), np.nan), False
    frames = some_frames(np.flatnonzero(counts >= 0.95 * counts.max()), _TRIED_FRAMES)
    headings = np.linspace(0, np.pi, _TRIED_HEADINGS, endpoint=False)
    normals = np.column_stack([np.cos(headings), np.sin(headings), 0 * headings])
    scores = [[_symmetry(markers.positions_m[frame], normal) for normal in normals] for frame in frames]
    row, column = np.unravel_index(np.argmax(scores), np.shape(scores))
    frame, left = frames[row], normals[column]
    facing = _facing(markers, frame, np.cross(left, [0, 0, 1]))
    offsets_m = markers.positions_m[frame] @ left
    offsets_m -= known_median(offsets_m)
    if np.nanquantile(np.abs(offsets_m), 0.25) > _HALF_WIDTH_M:  # the plane runs between two people
        offsets_m[:] = np.nan
    return offsets_m * (facing or 1), bool(facing)


def _symmetry(points_m: np.ndarray, normal: np.ndarray) -> float:
    """About how many points have a partner at their mirror image. One on the plane counts half."""
    points_m = points_m[np.isfinite(points_m).all(1)]
    offsets_m = points_m @ normal - np.median(points_m @ normal)
    distances_m = np.linalg.norm(points_m[:, None] - (points_m - 2 * np.outer(offsets_m, normal)), axis=-1)
    closeness = np.exp(-((distances_m / _PAIR_M) ** 2)) * (1 - 0.5 * np.eye(len(points_m)))
    return float(closeness.max(1).sum())


def _facing(markers: Markers, frame: int, ahead: np.ndarray) -> float:
    """1 if the person faces `ahead`, -1 if they face away, and 0 if neither their travel nor their toes tell."""
    along_m, heights_m = markers.positions_m[frame] @ ahead, markers.positions_m[frame, :, 2]
    near = np.flatnonzero(np.abs(markers.times_s - markers.times_s[frame]) < 0.25)
    near = near[near != frame]
    speeds_m_s = (markers.positions_m[near] @ ahead - along_m) / (markers.times_s[near, None] - markers.times_s[frame])
    if abs(speed_m_s := known_median(speeds_m_s, 0.0)) > _WALKING_M_S:
        return float(np.sign(speed_m_s))
    feet = np.flatnonzero(heights_m < np.nanmin(heights_m) + _ABOVE_ANKLE_M)
    ankles = feet[np.argsort(heights_m[feet])[-2:]]
    reach_m = along_m[feet] - along_m[ankles].mean()
    stands = 6 <= len(feet) <= 16 and np.ptp(along_m[ankles]) < _TOES_LEAD_M  # side by side, with 3 to 8 on each
    lead_m = reach_m.max() + reach_m.min()
    return float(np.sign(lead_m)) if stands and abs(lead_m) > _TOES_LEAD_M else 0.0
