"""Running every kernel once, on a made-up scene, so that Numba compiles or loads it ahead of the first frame."""

import numpy as np

from voxcap.calibration.depth.agreement import disagreeing_sensor
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.frames import FrameSet
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import Segmenter
from voxcap.motion.joints import JOINTS
from voxcap.pose.body_frame import BONE_LENGTHS_M
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.model import Model
from voxcap.pose.orientation import find_orientation
from voxcap.pose.proposals import MODES, part_centres, vote_modes
from voxcap.tracking.fit import fit_skeleton
from voxcap.tracking.limbs import choose_joints
from voxcap.tracking.people import anchor_balls
from voxcap.tracking.person import Measurement, finished_skeleton


def warm_up(model: Model) -> None:
    pose = np.array([[1.0, 0, 0, 0], [0, 0, 1, -2], [0, -1, 0, 1], [0, 0, 0, 1]])
    rig = Rig(
        tuple(
            Sensor(name=name, width=96, height=96, fx=96, fy=96, cx=48, cy=48, world_from_sensor=pose) for name in "abc"
        )
    )
    frames = FrameSet(
        time_s=0, depth=dict.fromkeys(rig.names, np.pad(np.full((56, 24), 2010, np.uint16), [(20,), (36,)]))
    )
    foreground = Foreground(rig)
    joints_m, trust = np.linspace([0.0, 0, 0.5], [0, 0, 1.5], len(JOINTS)), np.ones(len(JOINTS))
    segments = Segmenter(foreground.volume).split(foreground.views(frames), [anchor_balls(joints_m)])
    disagreeing_sensor(rig, foreground.people_points(frames))
    body = segments.body(np.arange(len(segments.cells)))
    query = ForestQuery(model, body)
    labels = find_orientation(query).labels
    part_centres(labels.points_m, labels.probabilities)
    choose_joints(*vote_modes(labels.votes, labels.starts, MODES), joints_m, BONE_LENGTHS_M, body.blocks, body.origin_m)
    joints_m = fit_skeleton(joints_m, trust, BONE_LENGTHS_M, 1.0, labels.points_m, labels.probabilities)
    finished_skeleton(0, 0, 0.0, joints_m, Measurement(joints_m, trust), BONE_LENGTHS_M)
