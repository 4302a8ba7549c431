from dataclasses import replace

import numpy as np
import pytest
from rig_kit import small_take
from scipy.spatial.transform import Rotation

from voxcap.body.shape import standard_body
from voxcap.calibration.poses import angle_deg, invert, make_pose, transform
from voxcap.motion import joints as j
from voxcap.tracking.rig.correction import CLOCK, VALUES, corrected, displacement_m, jacobian
from voxcap.tracking.rig.knocks import KnockDetector, moved_room
from voxcap.tracking.rig.mirrors import Mirrors
from voxcap.tracking.rig.pairing import count_by_gap, pair
from voxcap.tracking.rig.presence import Presence
from voxcap.tracking.rig.repeats import Repeats

SENSOR = small_take()[0].sensors[0]


def test_the_jacobian_is_how_points_move():
    rng = np.random.default_rng(0)
    points_m = rng.normal(size=(20, 3))
    directions = Rotation.random(20, rng).apply([1, 0, 0])
    values = 1e-5 * rng.normal(size=VALUES)
    moves_m = (displacement_m(SENSOR, corrected(SENSOR, values), points_m) * directions).sum(axis=1)
    assert np.allclose(
        jacobian(points_m - SENSOR.position_m, directions)[:, :CLOCK] @ values[:CLOCK], moves_m, atol=1e-8
    )


def room_depth(sensor):
    """A floor and two walls, exactly."""
    rays = np.dstack([sensor.rays, np.ones((sensor.height, sensor.width))]) @ sensor.world_from_sensor[:3, :3].T
    in_first = SENSOR.world_from_sensor
    depth_m = np.full(rays.shape[:2], np.inf)
    for normal, point_m in ([0, 1, 0.2], [0, 1.2, 1]), ([1, 0, 1], [0, 0, 5]), ([-1, 0, 1], [0, 0, 5]):
        normal = in_first[:3, :3] @ normal
        reach_m = (transform(in_first, np.array(point_m)) - sensor.position_m) @ normal / (rays @ normal)
        depth_m = np.fmin(depth_m, np.where(reach_m > 0, reach_m, np.inf))
    return np.rint(1000 * depth_m).astype(np.uint16)


def test_pairing_and_counting_agree_with_plain_lookups():
    depth = room_depth(SENSOR)
    rng = np.random.default_rng(0)
    pixels = rng.integers(40, 250, (60, 2))
    on_room_m = SENSOR.unproject(depth).reshape(*depth.shape, 3)[pixels[:, 0], pixels[:, 1]]
    towards = SENSOR.position_m - on_room_m
    towards /= np.linalg.norm(towards, axis=1, keepdims=True)
    gaps_m = rng.uniform(-0.1, 0.1, 60)
    points_m = on_room_m + gaps_m[:, None] * towards
    residuals_m = pair(np.hstack([points_m, towards]), SENSOR, depth).residuals_m
    assert np.percentile(abs(residuals_m + gaps_m), 90) < 0.002  # the rest are on the floor where it is seen edge on
    assert np.isnan(pair(np.hstack([points_m, -towards]), SENSOR, depth).residuals_m).all()
    local_m = transform(invert(SENSOR.world_from_sensor), points_m)
    plain = np.histogram(depth[tuple(pixels.T)] / 1000 - local_m[:, 2], np.linspace(-0.09, 0.09, 7))[0]
    assert count_by_gap(local_m, np.eye(3)[None], SENSOR.lens, depth, 0.001, 0.03, 6)[0].tolist() == plain.tolist()


@pytest.mark.parametrize("turn_deg", [(0.6, 0, 0), (1, -5, 1), (-4, 2, 0)])
def test_a_knock_is_measured_from_the_room(turn_deg):
    true = make_pose(Rotation.from_rotvec(turn_deg, degrees=True).as_matrix(), np.array([0.02, 0, -0.01]))
    after = room_depth(replace(SENSOR, world_from_sensor=SENSOR.world_from_sensor @ true))
    detector = KnockDetector(SENSOR, [room_depth(SENSOR)])
    assert detector.movement(room_depth(SENSOR), 0.0) is None
    found = detector.movement(after, 0.03)
    assert angle_deg(invert(true) @ found) < 0.2 and np.linalg.norm((true - found)[:3, 3]) < 0.015
    assert detector.movement(after, 0.06) is None
    (room,) = moved_room(SENSOR, [room_depth(SENSOR)], found, detector.coarse(after))
    assert np.percentile(abs(room.astype(int) - after), 80) < 20 and room.all()


def test_someone_close_to_a_sensor_is_no_knock():
    detector = KnockDetector(SENSOR, [room_depth(SENSOR)])
    blocked = room_depth(SENSOR)
    blocked[:, 100:220] = 900
    assert detector.movement(blocked, 0.0) is None


@pytest.mark.parametrize("is_tracked", [False, True])
def test_someone_who_is_all_that_a_sensor_sees_moves_as_a_room_would_unless_they_are_tracked(is_tracked):
    rays = np.dstack([SENSOR.rays, np.ones((SENSOR.height, SENSOR.width))])
    detector = KnockDetector(SENSOR, [])
    people_m = []
    for frame, centre_m in enumerate(np.array([[0, 0, 0.8], [0.03, 0, 0.74]])):
        along = rays @ centre_m / (rays**2).sum(axis=2)
        inside = along**2 - (centre_m @ centre_m - 0.35**2) / (rays**2).sum(axis=2)
        ball = np.where(inside > 0, 1000 * (along - np.sqrt(abs(inside))), 0).astype(np.uint16)
        movement = detector.movement(ball, frame / 30, None, people_m)
        people_m = [np.tile(transform(SENSOR.world_from_sensor, centre_m), (20, 1))] * is_tracked
    assert (movement is None) == is_tracked


def test_a_reflection_needs_every_sensor_on_one_side_and_the_same_body():
    real_m = standard_body().skinned_mesh.joints_m + np.random.default_rng(0).normal([0, 0, 1], 0.05, (20, 3))

    def found(wall_m, change=lambda joints_m: joints_m):
        mirrors = Mirrors(small_take()[0].sensors)
        for _ in range(5):
            mirrors.update([change((real_m * [-1, 1, 1] + [2 * wall_m, 0, 0])[list(j.MIRRORED)]), real_m])
        return mirrors

    mirrors = found(4.0)
    assert [plane.offset_m for plane in mirrors.planes] == [pytest.approx(4.0, abs=0.01)]
    assert found(0.6).planes == []
    assert found(4.0, lambda joints_m: joints_m * [1, 1, 0.85] + [0, 0, 0.1]).planes == []
    assert mirrors.update([real_m - real_m[j.PELVIS] + [4, 0, 1]]) and mirrors.planes == []


@pytest.mark.parametrize(
    ("numbers", "kinds"),
    [(range(30), []), ([min(n, 10) for n in range(30)], ["frozen"]), ([n // 2 for n in range(30)], ["doubled"])],
)
def test_repeated_images(numbers, kinds):
    images = np.random.default_rng(0).integers(1, 5000, (30, 40, 40))
    repeats = Repeats()
    for frame, number in enumerate(numbers):
        stale = repeats.stale({"a": (frame / 30, images[frame]), "b": (frame / 30, images[number])})
        assert stale == (["b"] if frame and number == numbers[frame - 1] else [])
    assert [(each.kind, each.sensor) for each in repeats.findings("ab", True)] == [(kind, "b") for kind in kinds]


def test_one_frame_given_again_and_again_is_no_fault():
    repeats = Repeats()
    assert not any(repeats.stale(dict.fromkeys("ab", (frame / 30, np.ones((40, 40))))) for frame in range(30))
    assert repeats.findings("ab", True) == []


def test_sensors_that_start_and_stop_a_frame_apart_are_not_missing():
    presence = Presence("abc")
    for number in range(60):
        presence.update(number / 30, set("abc") - set({0: "ab", 1: "b", 30: "a", 59: "c"}.get(number, "")))
    assert not presence.findings
    for number in range(60, 90):
        presence.update(number / 30, "ab")
    assert [each.cause for each in presence.findings.values()] == ["c has no depth from 1.97 s"]
