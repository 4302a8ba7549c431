"""Voxcap's carving, forest and fit beside other libraries' nearest equivalents. Run through speed.py."""

import subprocess
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
from sklearn.ensemble import ExtraTreesClassifier

from voxcap import Tracker, load_model
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.segmentation import Segmenter
from voxcap.pose.forest import walk
from voxcap.tracking.fit.evidence import evidence_for
from voxcap.tracking.fit.pose_fit import FROM_NEARBY, fit_pose

MEDIAPIPE_SCRIPT = """
import sys, time, numpy, mediapipe
images, found = numpy.load(sys.argv[1]), 0
with mediapipe.solutions.pose.Pose(model_complexity=1, min_detection_confidence=0.2) as pose:
    pose.process(images[0])
    start = time.perf_counter()
    for image in images:
        found += pose.process(image).pose_landmarks is not None
print(1000 * (time.perf_counter() - start) / len(images), found / len(images))
"""


def median_ms(function, repeats):
    times_s = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times_s.append(time.perf_counter() - start)
    return 1000 * np.median(times_s)


def open3d_carving_ms(take, frames, body):
    """The same box at 1 cm. Open3D has no lens distortion and no voting, so it does less."""
    import open3d

    views = []
    for sensor in take.rig.sensors:
        camera = open3d.camera.PinholeCameraParameters()
        camera.intrinsic = open3d.camera.PinholeCameraIntrinsic(sensor.width, sensor.height, sensor.camera_matrix)
        camera.extrinsic = np.linalg.inv(sensor.world_from_sensor)
        views.append(
            (open3d.geometry.Image((frames.depth[sensor.name] * sensor.depth_scale).astype(np.float32)), camera)
        )

    def carve():
        grid = open3d.geometry.VoxelGrid.create_dense(
            body.origin_m, np.zeros(3), 0.01, *np.array(body.blocks.shape) * 0.04
        )
        for depth, camera in views:
            grid.carve_depth_map(depth, camera)

    return median_ms(carve, 3)


def open3d_icp_ms(points, vertices):
    """One point-to-plane step onto the same mesh. It is rigid, so it finds 6 values where the body's step finds 69."""
    import open3d

    icp, vectors = open3d.pipelines.registration, open3d.utility.Vector3dVector
    source, target = (open3d.geometry.PointCloud(vectors(each[:, :3].astype(float))) for each in (points, vertices))
    target.normals = vectors(vertices[:, 3:].astype(float))
    method, one_step = icp.TransformationEstimationPointToPlane(), icp.ICPConvergenceCriteria(max_iteration=1)
    return median_ms(lambda: icp.registration_icp(source, target, 0.03, np.eye(4), method, one_step), 100)


def scikit_learn_ms(forest, voxel_count):
    """As many trees, leaves and classes. Its features come ready-made, where ours are read from the voxels."""
    rng, leaves = np.random.default_rng(0), len(forest.leaves) // len(forest.roots)
    features = rng.random((leaves, 16), np.float32)
    peer = ExtraTreesClassifier(len(forest.roots), max_features=1, random_state=0, n_jobs=2)
    peer.fit(features, rng.integers(forest.class_count, size=leaves)).set_params(n_jobs=1)
    return median_ms(lambda: peer.predict_proba(rng.random((voxel_count, 16), np.float32)), 30)


def mediapipe_ms(take, python):
    """On shaded pictures of one sensor's depth, as a take has no colour. Also how often it found someone."""
    name, pictures = take.rig.names[0], []
    room = np.median(take.background()[name], axis=0)
    for index in range(min(60, len(take))):
        depth = cv2.medianBlur(take[index].depth[name], 5).astype(np.float32)
        shade = 1 / np.hypot(1, np.hypot(*np.gradient(cv2.GaussianBlur(depth, (0, 0), 1))) / 8)
        on_person = (depth > 0) & ((room == 0) | (depth < 0.95 * room))
        pictures.append(np.where(on_person[..., None], shade[..., None] * [225, 170, 140], 235).astype(np.uint8))
    with tempfile.TemporaryDirectory() as scratch:
        np.save(Path(scratch) / "pictures.npy", pictures)
        command = [python, "-c", MEDIAPIPE_SCRIPT, Path(scratch) / "pictures.npy"]
        return map(float, subprocess.check_output(command, stderr=subprocess.DEVNULL).split())


def compare(take, mediapipe_python):
    frames, foreground = take[len(take) // 2], Foreground(take.rig, take.background())
    segments = Segmenter(foreground.volume).split(foreground.views(frames))
    tracker = Tracker(take.rig, background=take.background())
    tracker.update(frames)
    ((_, query, hypothesis),) = tracker._hypotheses()
    forest, asked = load_model().parts, query.asked(hypothesis.probe, hypothesis.roots, query.sample)

    print("\n| Job | Voxcap | Peer |\n|---|---|---|")
    ours_ms = median_ms(lambda: segments.body(segments.unclaimed[0]), 30)
    theirs_ms = open3d_carving_ms(take, frames, query.body)
    print(f"| Carving one person | {ours_ms:.1f} ms | Open3D `VoxelGrid`: {theirs_ms:,.0f} ms |")
    ours_ms = median_ms(lambda: forest.probabilities(walk(forest.nodes, forest.roots, *asked)), 30)
    theirs_ms = scikit_learn_ms(forest, len(query.sample))
    print(f"| {len(query.sample):,} voxels through the forest | {ours_ms:.1f} ms | scikit-learn: {theirs_ms:.1f} ms |")
    (person,) = tracker._loop.people.confirmed
    evidence = evidence_for(tracker._loop.stream.last.observation, person.last.joints_m, person.tight_m)
    ours_ms = median_ms(lambda: fit_pose(person.body, person.last.pose, evidence, FROM_NEARBY[:1]), 100)
    theirs_ms = open3d_icp_ms(evidence.points, person.body.posed(person.last.pose).vertices)
    print(f"| One fitting step, {len(evidence.points):,} points | {ours_ms:.2f} ms | Open3D ICP: {theirs_ms:.2f} ms |")
    if mediapipe_python:
        frame_sets, tracker = (
            [take[i] for i in range(min(60, len(take)))],
            Tracker(take.rig, background=take.background()),
        )
        ours_ms = median_ms(lambda: tracker.update(frame_sets.pop(0)), len(frame_sets)) / len(take.rig.sensors)
        theirs_ms, found = mediapipe_ms(take, mediapipe_python)
        print(f"| A frame, per view | {ours_ms:.1f} ms | MediaPipe: {theirs_ms:.1f} ms (found in {found:.0%}) |")
