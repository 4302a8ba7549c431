"""Running every kernel once, on a made-up scene, so that Numba compiles or loads it ahead of the first frame."""

import cv2
import numpy as np

from voxcap.body.armature import turn
from voxcap.body.shape import standard_body
from voxcap.body.topology import smoothed, topology
from voxcap.calibration.depth.agreement import disagreeing_sensor
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.frames import FrameSet
from voxcap.pose.model import Model
from voxcap.pose.orientation import find_orientation
from voxcap.pose.proposals import part_centres
from voxcap.tracking.evidence import evidence_for
from voxcap.tracking.fit.pose_fit import TIGHT_AT_FIRST_M
from voxcap.tracking.frame import FrameStream
from voxcap.tracking.person import Person
from voxcap.tracking.proposed_poses import Proposals, settled, started
from voxcap.tracking.search_schedule import SearchSchedule
from voxcap.tracking.smoothing import CausalSmoother

_SIDE_PX, _WALL_MM = 128, 6000


def warm_up(model: Model) -> None:
    mesh, sensors, depth = standard_body().skinned_mesh, [], {}
    standing_m = -mesh.vertices_m[:, 2].min() * np.eye(3)[2]
    for name, degrees in zip("abc", (0, 120, 240), strict=True):
        pose = np.eye(4)
        pose[:3] = turn("z", degrees) @ [[1, 0, 0, 0], [0, 0, 1, -2.5], [0, -1, 0, 1]]
        lens = dict.fromkeys(("fx", "fy", "width", "height"), _SIDE_PX) | dict.fromkeys(("cx", "cy"), _SIDE_PX // 2)
        sensors.append(Sensor(name=name, world_from_sensor=pose, **lens))  # type: ignore[arg-type]
        pixels, depths_m = sensors[-1].project(mesh.vertices_m + standing_m)
        image = np.full((_SIDE_PX, _SIDE_PX), _WALL_MM, np.uint16)
        np.minimum.at(image, tuple(pixels.astype(int).T[::-1]), (1000 * depths_m).astype(np.uint16))
        depth[name] = cv2.erode(image, np.ones((2, 2), np.uint8))
    rig, joints_m = Rig(tuple(sensors)), mesh.joints_m + standing_m
    stream = FrameStream(rig, {name: [np.full_like(image, _WALL_MM)] for name in depth}, model)
    frame = stream.next(FrameSet(time_s=0, depth=depth, image_times_s={"a": 0.01}))
    assert frame
    # With no empty room, other kernels look for the floor and the walls.
    FrameStream(rig, None, model).next(FrameSet(time_s=0, depth=depth))
    SearchSchedule().due(frame.unclaimed([]), 0.0)
    disagreeing_sensor(rig, {view.sensor.name: view.points_m for view in frame.views})
    query = frame.query(joints_m, [])
    assert query
    hypothesis = find_orientation(query)
    part_centres(hypothesis.labels.points_m, hypothesis.labels.probabilities)
    if hypothesis.weights.any():
        proposals = Proposals(hypothesis, query.body)
        learner, fit = started(proposals, evidence_for(frame.observation, joints_m, TIGHT_AT_FIRST_M))
        smoothed(np.zeros((len(mesh.vertices_m), 2)), topology().neighbours, topology().starts, 1)
        person = Person(*settled(proposals, learner, fit), -0.03, is_confirmed=False)
        person.follow(frame, person.fit(frame.observation, []), [])
        CausalSmoother(person.last).update(person.body, person.last, person.tight_m)
