"""Running every kernel once, on a made-up scene, so that Numba compiles or loads it ahead of the first frame."""

import importlib
import sys
from typing import NamedTuple

import cv2
import numpy as np

from voxcap.body.armature import turn
from voxcap.body.personal import PersonalBody
from voxcap.body.shape import standard_body
from voxcap.calibration.rig import Rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.frames import FrameSet
from voxcap.capture.takes.depth_png import decode_depth, encode_depth
from voxcap.pose.forest import Forest
from voxcap.pose.model import Model, load_model
from voxcap.pose.orientation import find_orientation
from voxcap.pose.proposals import part_centres
from voxcap.tracking.detect.first_fit import first_fits
from voxcap.tracking.detect.schedule import SearchSchedule
from voxcap.tracking.detect.verdict import fit_features, forest_features, scene_features
from voxcap.tracking.first_run import compile_kernels, run_and_report
from voxcap.tracking.fit.evidence import evidence_for
from voxcap.tracking.fit.follower import FRAME_S
from voxcap.tracking.fit.inverse_kinematics import pose_through
from voxcap.tracking.fit.pose_fit import FROM_AFAR, TIGHT_AT_FIRST_M, fit_pose
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.fit.terms.targets import Targets
from voxcap.tracking.frame import Frame
from voxcap.tracking.frame_stream import FrameStream
from voxcap.tracking.identities import Identity, unlikeness
from voxcap.tracking.output import LiveOutput
from voxcap.tracking.rescue.proposals import Proposals
from voxcap.tracking.rig.coarse_search import CoarseSearch
from voxcap.tracking.rig.pairing import pair
from voxcap.tracking.smoothing import USUAL_SMOOTHING, sample_of, smoothed_both_ways
from voxcap.tracking.track import Track

_SIDE_PX = 128
_WALL_MM = 6000
_IMPORTED_LATE = ("scipy.ndimage", "scipy.optimize", "scipy.spatial")  # in mid-capture each would drop many frames


class _Scene(NamedTuple):
    """Someone standing before three sensors, and their joints (20, 3)."""

    rig: Rig
    frames: FrameSet
    frame: Frame
    joints_m: np.ndarray


def warm_up(model: Model) -> None:
    """Have every kernel ready in this process. On a computer's first run that shows its progress."""
    compile_kernels()
    scene = _scene(model)
    for part in PARTS:
        part(scene)
    for name in _IMPORTED_LATE:
        importlib.import_module(name)


def _scene(model: Model) -> _Scene:
    mesh = standard_body().skinned_mesh
    standing_m = -mesh.vertices_m[:, 2].min() * np.eye(3)[2]
    lens = dict.fromkeys(("fx", "fy", "width", "height"), _SIDE_PX) | dict.fromkeys(("cx", "cy"), _SIDE_PX // 2)
    sensors = []
    depth = {}
    for name, degrees in zip("abc", (0, 120, 240), strict=True):
        pose = np.eye(4)
        pose[:3] = turn("z", degrees) @ [[1, 0, 0, 0], [0, 0, 1, -2.5], [0, -1, 0, 1]]
        sensors.append(Sensor(name=name, world_from_sensor=pose, **lens))  # type: ignore[arg-type]
        pixels, depths_m = sensors[-1].project(mesh.vertices_m + standing_m)
        image = np.full((_SIDE_PX, _SIDE_PX), _WALL_MM, np.uint16)
        np.minimum.at(image, tuple(pixels.astype(int).T[::-1]), (1000 * depths_m).astype(np.uint16))
        depth[name] = cv2.erode(image, np.ones((2, 2), np.uint8))
    rig = Rig(tuple(sensors))
    frames = FrameSet(time_s=0, depth=depth, image_times_s={"a": 0.01})
    frame = FrameStream(rig, {name: [np.full_like(image, _WALL_MM)] for name in depth}, model).next(frames)
    assert frame
    return _Scene(rig, frames, frame, mesh.joints_m + standing_m)


def _fit_and_rooms(scene: _Scene) -> None:
    """What needs no voxels: the body fit, and what is known of the sensors and the room."""
    evidence = evidence_for(scene.frame.observation, scene.joints_m, TIGHT_AT_FIRST_M)
    body = PersonalBody.of_height(standard_body().height_m)
    targets = Targets(scene.joints_m, np.ones(len(scene.joints_m)))
    fit = fit_pose(body, pose_through(body, targets), evidence, FROM_AFAR, targets=targets)
    BodyLearner(body).learn(fit, 1.0)

    # With no empty room, other kernels look for the floor and the walls.
    FrameStream(scene.rig, None, scene.frame.model).next(scene.frames)
    sensor = scene.rig.sensors[0]
    depth = scene.frames.depth[sensor.name]
    decode_depth(encode_depth(depth), sensor.width, sensor.height)
    surface = np.hstack([scene.joints_m, np.ones_like(scene.joints_m)])
    pair(surface, sensor, depth)
    CoarseSearch().add(sensor, surface, np.zeros(len(surface), bool), depth, ())


def _search_and_track(scene: _Scene) -> None:
    """From the voxels to a smoothed pose."""
    frame = scene.frame
    SearchSchedule().due(frame.unclaimed([]), 0.0)
    query = frame.query(scene.joints_m, [])
    assert query
    hypothesis = find_orientation(query)
    part_centres(hypothesis.labels.points_m, hypothesis.labels.probabilities)
    if hypothesis.weights.any():
        proposals = Proposals(hypothesis, query.body)
        evidence = evidence_for(frame.observation, scene.joints_m, TIGHT_AT_FIRST_M)
        rivals = first_fits(query, proposals, evidence, -FRAME_S, lambda: True)
        features = scene_features(frame.views, False) | forest_features(hypothesis)
        track = Track(rivals, features | fit_features(rivals.leader.follower, None) | {"is_first_frame": 1.0})
        track.fit(frame.observation, [])
        track.review(frame, [], may_check=True)
        track.learn()
        unlikeness(track.leader.learner, track.leader.learner)
        output = LiveOutput()
        for number in range(2):  # the first has nothing to be smoothed with
            output.update(Identity(0, track.leader.learner), number, track.body, track.last, track.tight_m)
        smoothed_both_ways([sample_of(track.last, None)], 0, USUAL_SMOOTHING)


# Two processes compile one each. The second reaches the body fit last, by when the first has left it in the cache.
PARTS = (_fit_and_rooms, _search_and_track)


def _run_parts() -> None:
    for part in (PARTS[int(index)] for index in sys.argv[1:]):
        no_forests = Model(np.empty((3, 0)), Forest([], 0), Forest([], 0), Forest([], 0), {})  # which saves memory
        part(_scene(no_forests if part is _fit_and_rooms else load_model()))


if __name__ == "__main__":
    run_and_report(_run_parts)
