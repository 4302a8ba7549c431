"""Takes with one fault each, through `check`, `track` and the live tracker."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from calibration.ring_kit import small_ring
from rig_kit import with_images, write_take
from scenes import SCORED
from scipy.spatial.transform import Rotation

from voxcap import Tracker, open_take, read_rig, track_take, write_rig
from voxcap.body.armature import turn
from voxcap.body.shape import standard_body
from voxcap.calibration.poses import invert, make_pose, poses_of, with_poses
from voxcap.calibration.rig import Rig, mirror_image
from voxcap.motion.io import read_person
from voxcap.simulation.postures import random_posture
from voxcap.simulation.studio import Studio, plain_surface
from voxcap.simulation.takes import Scene, SimulatedTake
from voxcap.tracking.loop import FrameLoop
from voxcap.tracking.rig.correction import displacement_m
from voxcap.tracking.tracker import stream_for
from voxcap.tracking.tracks import Tracks

FRAMES = 48
RIG = small_ring(4, 11)


def turned(pose, turn_deg):
    return pose @ make_pose(Rotation.from_rotvec(turn_deg, degrees=True).as_matrix(), np.zeros(3))


@cache
def recorded():
    """The empty room, frames and true joints of a walk. `knocked` is cam1 turned by 5 degrees."""
    pose = turned(RIG.sensors[1].world_from_sensor, [2, 4.5, 1])
    rig = Rig((*RIG.sensors, replace(RIG.sensors[1], name="knocked", world_from_sensor=pose)))
    take = SimulatedTake(Scene(frames=FRAMES + 12, sensors=rig, seed=4, activity="walk", build="adult"))
    frames, truth = zip(*take, strict=True)
    return take.background, frames, np.array([people[0].positions_m for people in truth])


def take_with(folder, rig=RIG, source=lambda name, number: (name, number), count=FRAMES):
    """`source` says whose image of which frame stands for each sensor's."""
    background, frames, _ = recorded()

    def depth(number):
        return {name: frames[(own := source(name, number))[1]].depth[own[0]] for name in rig.names}

    chosen = [replace(frames[number], depth=depth(number)) for number in range(count)]
    return write_take(folder, rig, {name: background[name] for name in rig.names}, chosen)


def faults(voxcap, take, *flags):
    status, out, _ = voxcap("check", take, "--json", *flags)
    found = [each for each in json.loads(out)["findings"] if each["severity"] == "fault"]
    assert status == bool(found)
    return found


def named(found):
    return [(each["kind"], each["sensor"]) for each in found]


def mean_error_m(skeletons):
    true_m = recorded()[2][[round(30 * (each.time_s - 1)) for each in skeletons]]
    return np.linalg.norm(np.array([each.positions_m for each in skeletons]) - true_m, axis=2)[:, SCORED].mean()


def tracked(take, **options):
    return [people[0] for people in track_take(open_take(take), **options) if people]


@pytest.fixture(scope="module")
def best_m(tmp_path_factory):
    return mean_error_m(tracked(take_with(tmp_path_factory.mktemp("good")), correct_rig=False))


def test_a_good_rig_has_no_fault_and_is_not_made_worse(voxcap, tmp_path, best_m):
    assert faults(voxcap, take_with(tmp_path)) == []
    assert mean_error_m(tracked(tmp_path)) < best_m + 0.003


def test_one_sensor_is_left_alone(tmp_path):
    take = take_with(tmp_path, Rig(RIG.sensors[:1]), count=12)
    with_it, without = ([each.positions_m for each in tracked(take, correct_rig=on)] for on in (True, False))
    assert len(with_it) and np.array_equal(with_it, without)


def test_a_misplaced_sensor_is_named_and_the_written_rig_is_right(voxcap, tmp_path):
    poses = poses_of(RIG)
    poses[2] = turned(poses[2], [1, 1.2, 0])
    take = take_with(tmp_path / "take", with_poses(RIG, poses))
    assert named(faults(voxcap, take, "-o", tmp_path / "rig.json")) == [("pose", "cam2")]
    for true, found in zip(RIG.sensors, read_rig(tmp_path / "rig.json").sensors, strict=True):
        assert np.linalg.norm(displacement_m(true, found, recorded()[2][0]), axis=1).mean() < 0.02


@pytest.mark.parametrize(("sensor", "frames_ahead"), [("cam1", 2), ("cam3", 11)])
def test_a_clock_is_measured_and_corrected(voxcap, tmp_path, caplog, best_m, sensor, frames_ahead):
    take = take_with(tmp_path, source=lambda name, number: (name, number + frames_ahead * (name == sensor)))
    found = faults(voxcap, take)
    assert named(found) == [("clock", sensor)]
    assert found[0]["offset_s"] == pytest.approx(frames_ahead / 30, abs=0.01)
    assert mean_error_m(tracked(take)) < best_m + 0.005
    assert caplog.text.count(f"{sensor}'s clock is") == 1


def test_live_waits_for_a_sensor_whose_images_come_late(tmp_path, caplog, best_m):
    take = open_take(take_with(tmp_path, source=lambda name, number: (name, max(0, number - 3 * (name == "cam2")))))
    with Tracker(take.rig, background=take.background()) as tracker:
        skeletons = [skeleton for frames in take for skeleton in tracker.update(frames)]
    assert (np.diff([each.time_s for each in skeletons]) > 0).all()
    assert skeletons[-1].time_s == pytest.approx(take.times_s[-1] - 0.1, abs=0.001)
    assert mean_error_m(skeletons[-15:]) < best_m + 0.01
    assert caplog.text.count("cam2's clock is") == 1


def test_a_knock_is_followed(tmp_path, caplog, best_m):
    take = take_with(
        tmp_path, source=lambda name, number: ("knocked" if name == "cam1" and number >= 15 else name, number)
    )
    assert mean_error_m(tracked(take)) < best_m + 0.005
    assert caplog.text.count("cam1 was knocked at 1.53 s") == 1  # the first pass takes the frame after the knock


def test_a_frozen_sensor_is_left_out_unless_correction_is_off(voxcap, tmp_path, best_m):
    take = take_with(tmp_path / "take", source=lambda name, n: (name, min(n, 5) if name == "cam1" else n), count=24)
    assert named(faults(voxcap, take)) == [("frozen", "cam1")]
    assert mean_error_m(tracked(take)) < best_m + 0.005
    _, _, err = voxcap("track", take, "--uncorrected", "-o", tmp_path / "a.csv")
    assert "cam1 froze at 1.17 s" in err and "left out" not in err


def test_sensors_at_different_rates_leave_the_joints_sure(tmp_path):
    take = take_with(tmp_path, Rig(RIG.sensors[:3]), count=24)
    for name in ("cam0", "cam1"):
        for path in sorted((take / name / "depth").iterdir())[1::2]:
            path.unlink()
    assert np.mean([each.confidence[SCORED] >= 0.5 for each in tracked(take)]) > 0.9


def test_a_wrong_convention_is_told_by_track_and_mended_by_check(voxcap, tmp_path):
    take = take_with(tmp_path / "take", with_poses(RIG, map(invert, poses_of(RIG))), count=2)
    assert "poses are inverted" in voxcap("track", take, "-o", tmp_path / "a.csv")[2]
    assert named(faults(voxcap, take, "-o", tmp_path / "rig.json")) == [("pose", None)]
    assert faults(voxcap, take, "--rig", tmp_path / "rig.json") == []


def test_one_frame_is_enough_to_name_a_sensor_that_is_far_out(voxcap, tmp_path):
    poses = poses_of(RIG)
    poses[0] = turned(poses[0], [0, 1.8, 0])
    assert named(faults(voxcap, take_with(tmp_path, with_poses(RIG, poses), count=1))) == [("pose", "cam0")]


def test_mirrored_images_give_the_right_sides(voxcap, tmp_path):
    background, frames, true_m = recorded()
    images = with_images(background, frames[:4], lambda _, image: image[:, ::-1])
    take = write_take(tmp_path, RIG, *images)
    write_rig(take / "rig.json", Rig(tuple(replace(mirror_image(each), flip_images=False) for each in RIG.sensors)))
    (take / "rig.json").write_text(json.dumps(json.loads((take / "rig.json").read_text()) | {"mirrored": True}))
    assert voxcap("track", take, "-o", tmp_path / "a.csv")[0] == 0
    assert np.linalg.norm(read_person(tmp_path / "a.csv").positions_m - true_m[:4], axis=2)[:, SCORED].mean() < 0.05


def test_a_reflection_is_not_a_second_person(tmp_path, caplog):
    ahead = make_pose(np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0.0]]), np.array([0, -2.2, 1.1]))
    turns = [make_pose(turn("z", degrees), np.zeros(3)) for degrees in (-45, 0, 45)]
    rig = with_poses(Rig(RIG.sensors[:3]), [each @ ahead for each in turns])
    rng = np.random.default_rng(0)
    figure = standard_body()
    real_m = figure.posed(random_posture("standing", rng))[0]
    real_m -= [0, 0, real_m[:, 2].min()]
    people = [
        plain_surface((real_m, figure.faces)),
        plain_surface((real_m * [1, -1, 1] + [0, 1.8, 0], figure.faces[:, ::-1].copy())),
    ]
    studio = Studio(rig, "tof", rng)
    frames = [studio.shoot(people, 1 + number / 30, rng) for number in range(10)]
    take = open_take(write_take(tmp_path, rig, studio.empty_room(3, rng), frames))
    assert max(map(len, track_take(take, correct_rig=False))) == 2
    found = list(track_take(take))
    assert {len(each) for each in found} == {1} and "There is a mirror" in caplog.text
    assert abs(found[0][0].positions_m[0, 1]) < 0.3


def test_a_sensor_that_cannot_be_reconciled_is_left_out(tmp_path, caplog, best_m):
    last = FRAMES + 11
    take = take_with(
        tmp_path, source=lambda name, n: (name, (n + last // 2) % last if name == "cam1" else n), count=last
    )
    assert (
        mean_error_m(
            [min(people, key=lambda each: mean_error_m([each])) for people in track_take(open_take(take)) if people]
        )
        < best_m + 0.01
    )
    assert "cam1 disagrees" in caplog.text and "It is left out" in caplog.text


def sampled_stream(folder, step):
    """After following the people through every `step`-th frame alone."""
    take = open_take(folder)
    loop = FrameLoop(stream_for(take, None), Tracks(in_background=False))
    for number in range(0, len(take), step):
        loop.step(take[number])
    return take, loop.stream


def test_repeats_are_found_in_frames_that_are_passed_over(tmp_path):
    folder = take_with(tmp_path, source=lambda name, n: (name, n - n % 2 if name == "cam1" else n), count=13)
    take, stream = sampled_stream(folder, 2)
    assert [(each.kind, each.sensor) for each in stream.findings if each.severity == "fault"] == [("doubled", "cam1")]
    assert [len(stream.again(take[number]).grids.poses) for number in range(4)] == [4, 3, 4, 3]


def test_a_clock_is_measured_from_every_third_frame(tmp_path):
    folder = take_with(tmp_path, source=lambda name, number: (name, number + 2 * (name == "cam1")))
    [finding] = [each for each in sampled_stream(folder, 3)[1].findings if each.severity == "fault"]
    assert (finding.kind, finding.sensor) == ("clock", "cam1")
    assert finding.offset_s == pytest.approx(2 / 30, abs=0.01)
