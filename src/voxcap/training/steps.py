"""The paper's steps from depth frames to labelled voxels, one function each, with their arguments checked."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError, about
from voxcap.fusion.body import VoxelBody
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import Segmenter
from voxcap.fusion.volume import RigError
from voxcap.motion.joints import JOINTS
from voxcap.pose.steps import checked_voxels
from voxcap.tracking.frame import anchor_balls
from voxcap.training import labels
from voxcap.training.examples import body_of
from voxcap.training.recorded_chunks import completed

_rooms: WeakKeyDictionary[Take, Foreground] = WeakKeyDictionary()  # studying the empty room takes a while


def carve(take: Take, frame: int, joints_m: ArrayLike | None = None) -> VoxelBody:
    """One person in one frame of a take, as 1 cm voxels.

    Args:
        frame: counted from 0.
        joints_m: (20, 3) roughly where they are, with NaN for unknown joints. By default, the largest thing that is
            not part of the empty room is taken.
    """
    if not -len(take) <= frame < len(take):
        raise VoxcapError(f"{take.folder} has no frame {frame}. Give one from 0 to {len(take) - 1}.")
    joints_m = np.full((len(JOINTS), 3), np.nan) if joints_m is None else _checked_joints(joints_m)
    if take not in _rooms:
        with about(take.folder, kind=RigError):
            _rooms[take] = Foreground(require_calibrated(take.rig, take.folder), take.background())
    foreground = _rooms[take]
    body = None
    if views := foreground.views(take[frame]):
        body = body_of(Segmenter(foreground.volume).split(views, [anchor_balls(joints_m)]), 0, joints_m)
    if body is None:
        raise VoxcapError(
            f"{take.folder} has nothing of a person's size there in frame {frame}. Look at it with `voxcap view`."
        )
    return body


def label_voxels(body: VoxelBody, joints_m: ArrayLike, voxels: ArrayLike) -> np.ndarray:
    """(N,) the index in `PARTS` of each of the body's voxels (N, 3), spread from true joints (20, 3) through the body.

    The 13 scored joints are needed, and others that are NaN are estimated from them.
    """
    joints_m = completed(_checked_joints(joints_m))
    if np.isnan(joints_m).any():
        raise VoxcapError(
            "Labelling needs the head, shoulders, elbows, wrists, hips, knees and ankles. Skip the frame."
        )
    return labels.label_voxels(body, joints_m, checked_voxels(body, voxels))


def _checked_joints(joints_m: ArrayLike) -> np.ndarray:
    joints_m = np.asarray(joints_m, float)
    if joints_m.shape != (len(JOINTS), 3) or (abs(joints_m) > 1e5).any():
        raise VoxcapError(f"Joints of shape {joints_m.shape} cannot be used. Give (20, 3) metres, as in JOINTS.")
    return joints_m
