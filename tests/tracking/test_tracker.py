import logging
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scenes import SCORED, errors_m, nearest, shots, simulated
from scipy.spatial.transform import Rotation

from voxcap import JOINTS, PARTS, Rig, Tracker, VoxcapError, open_take, read_motion, read_rig, track_take, write_rig
from voxcap.motion import joints as j
from voxcap.motion.joints import LEFT_ELBOW, LEFT_HAND, LEFT_SHOULDER, LEFT_WRIST, MIRRORED, RIGHT_WRIST
from voxcap.pose.body_frame import bone_lengths
from voxcap.tracking.frame_stream import FrameStream

MOVING = {"frames": 40, "seed": 11}
BRIDGE = pytest.param("bridge", marks=pytest.mark.xfail(reason="one frame of a bridge often leaves the forests unsure"))


def tracker_for(scene, **options):
    return Tracker(simulated(**scene).rig, background=simulated(**scene).background, **options)


@pytest.fixture(scope="module")
def take_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("takes") / "moving"
    simulated(**MOVING).write(folder)
    return folder


@pytest.mark.parametrize("raw", [False, True])
def test_a_moving_person_is_followed(raw):
    tracker, errors = tracker_for(MOVING, raw=raw), []
    for frames, (truth,) in shots(**MOVING):
        (found,) = tracker.update(frames)
        assert (found.person, found.frame, found.time_s) == (0, truth.frame, truth.time_s)
        assert ((found.confidence >= 0) & (found.confidence <= 1)).all()
        errors.append(errors_m(found, truth))
    # A raw hip is the middle of a part that lies on the outside of the thigh, well away from the joint.
    is_raw_hip = raw & np.isin(SCORED, [j.LEFT_HIP, j.RIGHT_HIP])
    assert (np.array(errors) < np.where(is_raw_hip, 0.13, 0.1)).mean() > 0.95
    for voxels in (*tracker.labelled_voxels(), *tracker.labelled_voxels(dense=True)):
        head_m = voxels.points_m[voxels.parts == PARTS.index("head")].mean(axis=0)
        assert np.linalg.norm(head_m - truth.positions_m[3]) < 0.08


@pytest.mark.parametrize(
    "posture", ["standing", "sitting", "kneeling", "crawling", "on the back", BRIDGE, "upside down"]
)
def test_one_frame_is_enough_in_any_posture(posture):
    errors = []
    for seed in range(4):
        scene = {"frames": 1, "postures": (posture,), "seed": 100 + seed}
        frames, (truth,) = simulated(**scene).shot(0)
        errors += [errors_m(found, truth) for found in tracker_for(scene).update(frames)]
    assert len(errors) == 4
    assert (np.array(errors) < 0.1).mean() > 0.85


@pytest.mark.parametrize("foreground", ["none", "masks"])
def test_a_person_is_found_among_furniture_without_the_empty_room(foreground):
    scene = {"frames": 3, "furniture": 3, "foreground": foreground, "seed": 5}
    tracker = tracker_for(scene)
    for frames, (truth,) in simulated(**scene):
        (found,) = tracker.update(frames)
        assert np.median(errors_m(found, truth)) < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_a_furnished_room_holds_nobody(seed):
    scene = {"frames": 2, "people": 0, "furniture": 4, "foreground": "none", "seed": seed}
    tracker = tracker_for(scene)
    assert [tracker.update(frames) for frames, _ in simulated(**scene)] == [[], []]


def test_four_people_keep_their_numbers_as_they_come_and_go():
    scene = {"frames": 60, "people": 4, "postures": ("standing",), "sensors": 6, "seed": 2}
    tracker, numbers = tracker_for(scene), {}
    for frame in range(0, 60, 2):
        present = [0, 1, 2] if frame < 10 else [0, 2, 3] if 20 <= frame < 44 else [0, 1, 2, 3]
        frames, truth = simulated(**scene).shot(frame, present)
        skeletons = tracker.update(frames)
        assert len(skeletons) == len(present)
        for each in truth:
            found = nearest(skeletons, each)
            assert numbers.setdefault(each.person, found.person) == found.person
            assert np.median(errors_m(found, each)) < 0.06
    assert sorted(numbers.values()) == [0, 1, 2, 3]


def test_a_sensor_that_stops_is_worked_around_with_one_warning(caplog):
    tracker, errors = tracker_for(MOVING), []
    for index, (frames, (truth,)) in enumerate(shots(**MOVING)[:20]):
        depth = {name: image for name, image in frames.depth.items() if name != "cam1" or index < 3 or index == 9}
        errors += [errors_m(found, truth) for found in tracker.update(replace(frames, depth=depth))]
    assert len(errors) == 20 and (np.array(errors) < 0.1).mean() > 0.9
    assert [record.getMessage()[:17] for record in caplog.records if record.levelno >= logging.WARNING] == [
        "cam1 has no depth"
    ]


def test_tracking_recovers_at_once_from_a_cut_to_another_pose():
    tracker = tracker_for(MOVING)
    for frames, _ in shots(**MOVING)[:5]:
        tracker.update(frames)
    (truth,) = shots(**MOVING)[-1][1]
    for step, (frames, _) in enumerate(shots(**MOVING)[35:]):
        skeletons = tracker.update(replace(frames, time_s=1 + (5 + step) / 30))
    assert [found.person for found in skeletons] == [0]
    assert (errors_m(skeletons[0], truth) < 0.1).mean() > 0.9


def test_confidence_falls_for_an_arm_that_no_sensor_sees():
    take, (frames, (truth,)) = (
        simulated(frames=1, postures=("reaching",), seed=3),
        shots(frames=1, postures=("reaching",), seed=3)[0],
    )
    depth = {}
    for sensor in take.rig.sensors:
        image = depth[sensor.name] = frames.depth[sensor.name].copy()
        seen = (image > 0) & ~np.isnan(sensor.rays[..., 0])
        gaps_m = np.linalg.norm(
            sensor.unproject(image)[:, None] - truth.positions_m[LEFT_ELBOW : LEFT_HAND + 1], axis=2
        )
        image[seen] *= gaps_m.min(axis=1) > 0.17
    (whole,) = Tracker(take.rig, background=take.background).update(frames)
    (spoiled,) = Tracker(take.rig, background=take.background).update(replace(frames, depth=depth))
    assert spoiled.confidence[LEFT_WRIST] < 0.8
    assert min(whole.confidence[LEFT_WRIST], spoiled.confidence[RIGHT_WRIST]) > 0.95


def test_a_knocked_sensor_and_too_few_sensors_are_warned_of(caplog):
    take, knock = simulated(**MOVING), np.eye(4)
    knock[:3, :3], knock[:3, 3] = Rotation.from_euler("y", 2, degrees=True).as_matrix(), [0.04, 0, 0]
    first, *others = take.rig.sensors
    rig = Rig((replace(first, world_from_sensor=first.world_from_sensor @ knock), *others))
    with Tracker(rig, background=take.background) as tracker:
        tracker.update(shots(**MOVING)[0][0])
    assert "cam0 disagrees" in caplog.text
    assert (
        len(Tracker(take.rig.select(["cam0", "cam2"]), background=take.background).update(shots(**MOVING)[0][0])) == 1
    )
    assert "Only 2 sensor(s)" in caplog.text


def test_frames_out_of_order_are_refused():
    tracker = tracker_for(MOVING)
    tracker.update(shots(**MOVING)[1][0])
    with pytest.raises(VoxcapError, match="in order of time"):
        tracker.update(shots(**MOVING)[0][0])


def test_a_recording_has_constant_bones_and_rotations_that_follow_them(take_folder):
    skeletons = [found for (found,) in track_take(open_take(take_folder))]
    limbs = [joint for joint, name in enumerate(JOINTS) if name.endswith(("elbow", "wrist", "knee", "ankle"))]
    assert np.ptp([bone_lengths(found.positions_m)[limbs] for found in skeletons], axis=0).max() < 1e-9
    forearm_m = skeletons[9].positions_m[LEFT_WRIST] - skeletons[9].positions_m[LEFT_ELBOW]
    np.testing.assert_allclose(
        skeletons[9].world_from_bone[LEFT_ELBOW, :, 0], forearm_m / np.linalg.norm(forearm_m), atol=1e-6
    )


def test_the_command_gives_the_same_table_whatever_the_threads(take_folder, tmp_path, voxcap, monkeypatch):
    assert voxcap("track", take_folder, "-o", tmp_path / "a.csv")[0] == 0
    monkeypatch.setenv("VOXCAP_THREADS", "1")
    status, table, _ = voxcap("track", take_folder)
    assert status == 0 and table == (tmp_path / "a.csv").read_text()
    (found,), (truth,) = read_motion(tmp_path / "a.csv"), read_motion(take_folder / "reference.csv")
    assert np.linalg.norm(found.positions_m - truth.positions_m, axis=2).mean() < 0.06


def test_an_uncalibrated_take_is_refused_until_it_is_given_a_rig(take_folder, tmp_path, voxcap):
    take, rig = shutil.copytree(take_folder, tmp_path / "take"), take_folder / "rig.json"
    write_rig(take / "rig.json", Rig(tuple(replace(s, world_from_sensor=np.eye(4)) for s in read_rig(rig).sensors)))
    for command in (
        ("track", take),
        ("compare", take),
        ("train", take, "-o", tmp_path / "model"),
        ("view", take, "-o", tmp_path / "a.ply"),
        ("simulate", "--rig", take / "rig.json", "-o", tmp_path / "other"),
    ):
        status, _, message = voxcap(*command)
        assert status == 1 and str(take) in message and "is not calibrated" in message
    assert voxcap("track", take, "--rig", rig)[:2] == voxcap("track", take_folder)[:2]


def test_ctrl_c_keeps_the_frames_that_were_held_back(take_folder, tmp_path, voxcap, monkeypatch):
    update = FrameStream.next

    def interrupted(self, frames):
        if frames.time_s > 1.49:
            raise KeyboardInterrupt
        return update(self, frames)

    monkeypatch.setattr(FrameStream, "next", interrupted)
    assert voxcap("track", take_folder, "-o", tmp_path / "a.csv")[0] == 130
    assert len(read_motion(tmp_path / "a.csv")[0]) == 15


def test_an_empty_room_gives_a_table_with_nobody(tmp_path, voxcap):
    assert voxcap("simulate", "-o", tmp_path / "empty", "--people", 0, "--frames", 2)[0] == 0
    status, table, messages = voxcap("track", tmp_path / "empty")
    assert (status, table) == (0, "frame,time,person,joint,x,y,z,confidence\n")
    assert "Nobody was found" in messages


@pytest.mark.parametrize("sensors", [None, ["cam0", "cam3", "cam5"]])
def test_real_people_are_tracked_the_right_way_round(data, sensors):
    errors = []
    for folder in sorted((data / "real").glob("*/")):
        ((found,),), (truth,) = track_take(open_take(folder, sensors=sensors)), read_motion(folder / "reference.csv")
        gaps_m = [
            np.linalg.norm(found.positions_m[order] - truth.positions_m[0], axis=1) for order in (slice(None), MIRRORED)
        ]
        assert gaps_m[0][LEFT_SHOULDER] < 0.1 < gaps_m[1][LEFT_SHOULDER]
        errors += list(gaps_m[0][~np.isnan(gaps_m[0])])
    assert len(errors) == 35 and max(errors) < 0.1
