"""Running every kernel once, on a made-up scene, so that Numba compiles or loads it ahead of the first frame."""

import cv2
import numpy as np

from voxcap.body.armature import turn
from voxcap.body.shape import standard_body
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.frames import FrameSet
from voxcap.pose.model import Model
from voxcap.pose.orientation import find_orientation
from voxcap.pose.proposals import part_centres
from voxcap.tracking.detect.first_fit import first_fits
from voxcap.tracking.detect.schedule import SearchSchedule
from voxcap.tracking.detect.verdict import fit_features, forest_features, scene_features
from voxcap.tracking.fit.evidence import evidence_for
from voxcap.tracking.fit.follower import FRAME_S
from voxcap.tracking.fit.pose_fit import TIGHT_AT_FIRST_M
from voxcap.tracking.frame_stream import FrameStream
from voxcap.tracking.identities import unlikeness
from voxcap.tracking.rescue.proposals import Proposals
from voxcap.tracking.rig.coarse_search import CoarseSearch
from voxcap.tracking.rig.pairing import pair
from voxcap.tracking.smoothing import CausalSmoother
from voxcap.tracking.track import Track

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
    surface = np.hstack([joints_m, np.ones_like(joints_m)])
    pair(surface, sensors[0], depth["a"])
    CoarseSearch().add(sensors[0], surface, np.zeros(len(surface), bool), depth["a"], ())
    query = frame.query(joints_m, [])
    assert query
    hypothesis = find_orientation(query)
    part_centres(hypothesis.labels.points_m, hypothesis.labels.probabilities)
    if hypothesis.weights.any():
        evidence = evidence_for(frame.observation, joints_m, TIGHT_AT_FIRST_M)
        rivals = first_fits(query, Proposals(hypothesis, query.body), evidence, -FRAME_S, lambda: True)
        features = scene_features(frame.views, False) | forest_features(hypothesis)
        track = Track(rivals, features | fit_features(rivals.leader.follower, None) | {"is_first_frame": 1.0})
        track.fit(frame.observation, [])
        track.review(frame, [], may_check=True)
        unlikeness(track.leader.learner, track.leader.learner)
        CausalSmoother(track.last).update(track.body, track.last, track.tight_m)
