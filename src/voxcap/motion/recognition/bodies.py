"""One subject's points as the 20 joints, still in the file's units and axes."""

from dataclasses import dataclass, field

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.formats.delimited_text import key
from voxcap.motion.humanoid.rig import JOINT_OF, PARENT_OF
from voxcap.motion.landmarks import Landmarks
from voxcap.motion.points import Points
from voxcap.motion.recognition.mapping import point_keys
from voxcap.motion.recognition.marker_landmarks import find_landmarks
from voxcap.motion.recognition.marker_sets import is_marker_set, joint_centres
from voxcap.motion.recognition.names import NamedPoints
from voxcap.motion.recognition.pelvis_markers import pelvis_normal
from voxcap.motion.recognition.rigs import ends_its_bone, match_joints, skull_centre
from voxcap.motion.standard_body import known_median


@dataclass(eq=False)
class Body:
    """`quaternions` (F, 20, 4) are the file's own for the bone that starts at each joint. `notes` are for the user.

    `pelvis_normal` (F, 3) is there for a marker set, and points up unless the file is a mirror image. So are
    `landmarks`.
    """

    positions: np.ndarray
    confidence: np.ndarray
    quaternions: np.ndarray | None = None
    pelvis_normal: np.ndarray | None = None
    landmarks: Landmarks | None = None
    notes: set[str] = field(default_factory=set)


def find_body(
    points: Points, own: list[int], mapping: dict[int, list[str]], units_per_m: float, *, mirrored: bool = False
) -> Body:
    """The joints of the subject whose points are `own`. Without `units_per_m`, markers stay on the skin."""
    names = [points.names[index] for index in own]
    named = NamedPoints(names, points.positions[:, own])
    body = Body(np.full((len(points.frames), len(j.JOINTS), 3), np.nan), np.ones((len(points.frames), len(j.JOINTS))))
    exact = _own_names(names, points)
    if exact is None and not points.is_rig and is_marker_set(named):
        body.pelvis_normal, flip = pelvis_normal(named), [-1 if mirrored else 1, 1, 1]
        named.positions = named.positions * flip  # centres are placed by cross products, which a mirror reverses
        centres = joint_centres(named, units_per_m, body.notes)
        body.positions = centres * flip
        body.landmarks = find_landmarks(named, centres, points.frames).turned(np.diag(flip))
        body.notes.add("joint centres come from markers")
    else:
        _copy(body, points, own, match_joints(named, points.is_rig) if exact is None else exact)
        if exact is None:
            _adapt(body, named, points.is_rig)
    spellings = {spelling: index for index in own for spelling in point_keys(points.names[index])} if mapping else {}
    for joint, wanted in mapping.items():
        if all(name in spellings for name in wanted):
            columns = [spellings[name] for name in wanted]
            body.positions[:, joint] = points.positions[:, columns].mean(1)
            body.confidence[:, joint] = 1 if points.confidence is None else points.confidence[:, columns].min(1)
    if exact is None or mapping:
        _complete_trunk(body.positions)
    body.confidence[np.isnan(body.positions).any(-1)] = 0
    return body


def _own_names(names: list[str], points: Points) -> dict[int, int] | None:
    """Files that Voxcap wrote need no guesswork."""
    index_of = {key(name.rpartition(":")[2]): index for index, name in enumerate(names)}
    if [name for name in names if not name.endswith("_end_site")] == list(PARENT_OF):
        return {joint: index_of[key(name)] for name, joint in JOINT_OF.items()}
    found = {joint: index_of[key(name)] for joint, name in enumerate(j.JOINTS) if key(name) in index_of}
    return found if points.native or len(found) == len(j.JOINTS) == len(names) else None


def _copy(body: Body, points: Points, own: list[int], matches: dict[int, int]) -> None:
    joints, columns = list(matches), [own[index] for index in matches.values()]
    body.positions[:, joints] = points.positions[:, columns]
    if points.confidence is not None:
        body.confidence[:, joints] = points.confidence[:, columns]
    if points.quaternions is not None:
        body.quaternions = np.full((*body.confidence.shape, 4), np.nan)
        body.quaternions[:, joints] = points.quaternions[:, columns]


def _adapt(body: Body, named: NamedPoints, is_rig: bool) -> None:
    """Move what other skeletons put elsewhere to where Voxcap's joints are."""
    joints = body.positions
    if is_rig and (head := skull_centre(named)) is not None:
        joints[:, j.HEAD] = head
    between_hips = joints[:, [j.LEFT_HIP, j.RIGHT_HIP]].mean(1)
    thigh = known_median(np.linalg.norm(joints[:, j.LEFT_KNEE] - joints[:, j.LEFT_HIP], axis=1))
    if known_median(np.linalg.norm(joints[:, j.PELVIS] - between_hips, axis=1)) > 0.5 * thigh:
        joints[:, j.PELVIS] = between_hips  # the root is a handle on the floor
    if body.quaternions is not None and not is_rig and ends_its_bone(named):
        starting = np.flatnonzero(np.isin(np.arange(len(j.JOINTS)), j.PARENTS))
        shifted = np.full_like(body.quaternions, np.nan)
        shifted[:, starting] = body.quaternions[:, starting + 1]
        body.quaternions = shifted


def _complete_trunk(joints: np.ndarray) -> None:
    """Skeletons without a pelvis, a neck or a spine get them from their neighbours."""
    for joint, start, end, share in (
        (j.PELVIS, j.LEFT_HIP, j.RIGHT_HIP, 0.5),
        (j.NECK, j.LEFT_SHOULDER, j.RIGHT_SHOULDER, 0.5),
        (j.SPINE, j.PELVIS, j.NECK, 0.45),
    ):
        if np.isnan(joints[:, joint]).all():
            joints[:, joint] = (1 - share) * joints[:, start] + share * joints[:, end]
