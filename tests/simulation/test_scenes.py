from itertools import groupby

import numpy as np
import pytest
from scipy.spatial import cKDTree

from voxcap import Motion, open_take, read_motion, write_motion
from voxcap.body import armature as arm
from voxcap.body.shape import standard_body
from voxcap.motion import joints as j
from voxcap.simulation.activities import ACTIVITIES
from voxcap.simulation.builds import body_of_build, irregular
from voxcap.simulation.clips import PoseClip, read_clip
from voxcap.simulation.clothes import dress
from voxcap.simulation.movements import Walk, random_gait
from voxcap.simulation.performer import Performer
from voxcap.simulation.sensors import random_rig
from voxcap.simulation.solids import joined, points_on
from voxcap.simulation.takes import BONES_FILE, Scene, SimulatedTake

WITH_THINGS = ("chair", "couch", "table", "wheelchair", "walking-frame", "crutches", "box", "pole", "treadmill")


def script_of(name, seconds=2, seed=0):
    rng, activity = np.random.default_rng(seed), ACTIVITIES[name]
    figures = [dress(irregular(body_of_build("adult", rng), rng), rng, "trousers") for _ in range(activity.people)]
    return activity.start(figures, seconds, rng)


def test_visitors_cross_one_at_a_time_and_come_back():
    script = script_of("visitors")
    in_room = [[person.pelvis_m[2] > 0 for person in script(time_s).people] for time_s in np.arange(0.1, 45, 1.5)]
    assert (np.sum(in_room, axis=1) == 1).all()
    assert [person for person, _ in groupby(np.argmax(in_room, axis=1))][:4] == [0, 1, 2, 0]


@pytest.mark.parametrize("name", [name for name in ACTIVITIES if name != "visitors"])
def test_every_activity_is_smooth_above_the_floor_and_in_touch(name):
    script = script_of(name)
    moments = [script(time_s) for time_s in np.arange(-1, 1, 1 / 15)]
    joints_m = np.array([[person.landmarks_m() for person in moment.people] for moment in moments])
    assert np.linalg.norm(np.diff(joints_m, axis=0), axis=-1).max() * 15 < 6
    assert joints_m[..., 2].min() > 0
    people, things = moments[0]
    np.testing.assert_allclose(np.linalg.det(people[0].pose), 1)
    assert bool(things) == (name in WITH_THINGS)
    others = [(person.posed()[0], person.figure.faces) for person in people[1:]] + things
    if others:
        others_m = points_on(joined(others), 20_000, np.random.default_rng(0))
        assert cKDTree(others_m).query(people[0].posed()[0])[0].min() < 0.03


@pytest.mark.parametrize("kind", ["brisk", "slow", "shuffle"])
def test_a_generated_walk_crosses_the_floor_on_planted_feet(kind):
    rng, body = np.random.default_rng(1), standard_body()
    gait = random_gait(kind, body, rng)
    walk, times_s = Walk(body, gait, rng), np.linspace(0, gait.stride_s, 61)
    people = [walk.at(time_s) for time_s in times_s]
    marks_m = np.array([person.landmarks_m() for person in people])
    np.testing.assert_allclose(marks_m[-1, 0] - marks_m[0, 0], [0, -gait.speed_m_s * gait.stride_s, 0], atol=1e-6)
    still = np.linalg.norm(np.diff(marks_m[:, arm.FOOT], axis=0), axis=1) < 1e-6
    assert still.mean() > 0.2
    assert abs(people[still.argmax()].posed()[0][:, 2].min()) < 0.04
    rise_m = np.ptp(marks_m[:, arm.FOOT, 2])
    assert rise_m < 0.03 if kind == "shuffle" else rise_m > 0.05


def test_standing_feet_stay_put_while_the_knees_hyperextend_and_the_head_turns():
    script = script_of("hyperextend")
    people = [script(time_s).people[0] for time_s in np.linspace(-1.5, 1.5, 13)]
    joints_m = np.array([person.posed()[1] for person in people])
    assert np.ptp(joints_m[:, [j.LEFT_ANKLE, j.RIGHT_FOOT]], axis=0).max() < 0.002
    thigh_m, shin_m = np.diff(joints_m[:, j.LEFT_HIP : j.LEFT_FOOT], axis=1).swapaxes(0, 1)
    flexion = np.degrees(np.arctan2(np.cross(thigh_m, shin_m)[:, 0], (thigh_m * shin_m).sum(axis=1)))
    assert flexion.min() < -18 and flexion.max() > 15
    gazes = np.array([person.world_from_bone()[j.HEAD, :, 1] for person in people])
    assert (gazes @ gazes.T).min() < np.cos(np.radians(20))


def test_a_clip_travels_only_when_asked_to():
    times_s = np.linspace(0, 2, 61)
    clip = PoseClip(times_s, np.tile(np.eye(3), (61, len(arm.BONES), 1, 1)), np.outer(times_s, [1, 0, 0]))
    for travel, expected_m in ((True, 0.825), (False, 0)):
        performer = Performer(standard_body(), clip, 2, np.zeros(2), np.random.default_rng(0), travel)
        assert np.linalg.norm(performer.at(1.5).pelvis_m - performer.at(0.5).pelvis_m) == pytest.approx(
            expected_m, abs=0.05
        )


def test_a_travelling_clip_keeps_its_feet_planted_on_another_body(tmp_path):
    rng, times_s = np.random.default_rng(1), np.arange(40) / 30
    walk = Walk(standard_body(), random_gait("brisk", standard_body(), rng), rng)
    joints_m = np.array([walk.at(time_s).posed()[1] for time_s in times_s])
    motion = Motion(frames=np.arange(40), times_s=times_s, positions_m=joints_m, confidence=np.ones((40, 20)))
    write_motion(tmp_path / "walk.csv", [motion])
    body = irregular(body_of_build("child", rng), rng)
    performer = Performer(body, read_clip(tmp_path / "walk.csv"), times_s[-1], np.zeros(2), rng, travel=True)
    ankles_m = np.array([performer.at(time_s).landmarks_m()[arm.FOOT] for time_s in times_s])
    planted = np.linalg.norm(np.diff(joints_m[:, j.LEFT_ANKLE], axis=0), axis=1) < 1e-5
    assert planted.sum() > 5 and np.linalg.norm(np.diff(ankles_m, axis=0), axis=1)[planted].max() < 2e-4


def test_each_layout_puts_its_sensors_where_it_says():
    eyes_m = {}
    for layout in ("arc", "ceiling", "corridor"):
        rig = random_rig(4, "tof", np.random.default_rng(2), layout=layout)
        assert all(sensor.sees(np.array([0, 0, 1.0])) for sensor in rig.sensors)
        eyes_m[layout] = np.array([sensor.position_m for sensor in rig.sensors])
    assert eyes_m["arc"][:, 1].max() < 0 and eyes_m["ceiling"][:, 2].min() > 2.5
    assert len({(x > 0, y > 0) for x, y, _ in eyes_m["corridor"]}) == 4


def test_a_dark_floor_is_rough_and_a_cramped_room_is_small():
    def points_m(**scene):
        take = SimulatedTake(Scene(frames=1, people=0, sensors=3, foreground="none", seed=3, **scene))
        depth = take.shot(0)[0].depth
        return [sensor.unproject(depth[sensor.name], 4) for sensor in take.rig.sensors]

    def floor_heights_m(**scene):
        return [each[np.linalg.norm(each, axis=1) < 1, 2] for each in points_m(**scene)]

    plain, dark = floor_heights_m(), floor_heights_m(dark_floor=True)
    assert max(map(np.std, plain)) < 0.005 < min(map(np.std, dark))
    assert np.ptp([each.mean() for each in dark]) > 0.01
    for cramped in (False, True):
        everything_m = np.vstack(points_m(cramped=cramped))
        assert (np.linalg.norm(everything_m[everything_m[:, 2] > 0.3, :2], axis=1).min() < 2.2) == cramped


def test_straps_read_as_holes():
    def lost(straps):
        scene = Scene(frames=1, sensors=2, activity="stand", straps=straps, foreground="masks", seed=5)
        frames = SimulatedTake(scene).shot(0)[0]
        return np.mean([(frames.depth[name][mask > 0] == 0).mean() for name, mask in frames.masks.items()])

    assert lost(True) > lost(False) + 0.03


def test_someone_who_walks_through_is_in_the_truth_only_while_in_view():
    take = SimulatedTake(Scene(frames=300, sensors=2, activity="walk-through", foreground="none"))
    assert [len(take.shot(frame)[1]) for frame in (0, 120)] == [0, 1]


def test_simulate_writes_each_images_own_time_and_the_true_rotations(tmp_path, voxcap):
    flags = ("--activity", "hold", "--unsynchronised", "--sensors", 3, "--frames", 3, "--foreground", "none")
    assert voxcap("simulate", "-o", tmp_path / "a", *flags)[0] == 0
    take, people = open_take(tmp_path / "a"), read_motion(tmp_path / "a" / BONES_FILE)
    assert len(take) == 3 and np.ptp(list(take[1].image_times_s.values())) > 0.015
    assert len(people) == 2
    np.testing.assert_allclose(take.times_s, people[0].times_s, atol=1e-5)
    forearm_m = people[0].positions_m[0, j.LEFT_WRIST] - people[0].positions_m[0, j.LEFT_ELBOW]
    direction = people[0].world_from_bone[0, j.LEFT_ELBOW, :, 0]
    np.testing.assert_allclose(forearm_m / np.linalg.norm(forearm_m), direction, atol=0.01)


@pytest.mark.parametrize("flags", [("--activity", "hold", "--people", 1), ("--travel",)])
def test_simulate_refuses_flags_that_contradict_each_other(tmp_path, voxcap, flags):
    status, _, message = voxcap("simulate", "-o", tmp_path / "a", *flags)
    assert status == 1 and flags[0] in message and not (tmp_path / "a").exists()
