"""What people do in a scene, alone, with things or with each other.

Each activity takes its figures and gives the scene at any time. Time 0 is the middle of the take, when the people are
at about the origin.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.armature import turn
from voxcap.body.shape import Figure
from voxcap.simulation import props
from voxcap.simulation.movements import Gestures, Stance, Walk, Wander, eased, random_gait
from voxcap.simulation.placement import Moment, Placement, outwards
from voxcap.simulation.solids import rod, slab

Script = Callable[[float], Moment]
_TRUNK = [arm.PELVIS, arm.LUMBAR, arm.THORAX]
_ABOUT_TURN, _STAY, _NO_TURN = turn("z", 180), np.zeros(3), np.eye(3)
_LONGEST_STRAIGHT_M = 2.6  # a longer walk goes round a circle, to stay in view
_CIRCLE_RADIUS_M = 1.0
_CROSSING_M = 9.0  # from out of every sensor's view to out of it on the other side
_OUT_OF_SIGHT_M = np.array([0, 0, -20.0])


class Activity(NamedTuple):
    """`start(figures, seconds, rng)` gives the script for that many `people`."""

    start: Callable[[Sequence[Figure], float, np.random.Generator], Script]
    people: int = 1


def _walk_in_view(figure: Figure, kind: str, seconds: float, rng: np.random.Generator) -> tuple[Walk, np.ndarray]:
    """A walk, and the shift that centres its path."""
    gait = random_gait(kind, figure, rng)
    if gait.speed_m_s * seconds <= _LONGEST_STRAIGHT_M:
        return Walk(figure, replace(gait, curvature=rng.normal(0, 0.15)), rng), _STAY
    return Walk(figure, replace(gait, curvature=1 / _CIRCLE_RADIUS_M), rng), np.array([-_CIRCLE_RADIUS_M, 0, 0])


def _trunk_extent_m(figure: Figure) -> tuple[float, float, float]:
    """Half the trunk's width, and how far it reaches in front of the pelvis and behind it."""
    trunk_m = figure.vertices_m[figure.weights[:, _TRUNK].sum(axis=1) > 0.6]
    trunk_m = trunk_m[trunk_m[:, 2] > -0.1]
    return trunk_m[:, 0].max(), -trunk_m[:, 1].min(), trunk_m[:, 1].max()


def _walking(kind: str, figures: Sequence[Figure], seconds: float, rng: np.random.Generator) -> Script:
    walk, shift_m = _walk_in_view(figures[0], kind, seconds, rng)
    return lambda time_s: Moment([walk.at(time_s)], []).moved(_NO_TURN, shift_m)


def _passing(figures: Sequence[Figure], seconds: float, rng: np.random.Generator) -> Script:
    """Straight through the room, again and again. A short take shows them arrive in the middle."""
    gait = random_gait("brisk", figures[0], rng)
    walk, crossing_s = Walk(figures[0], gait, rng), _CROSSING_M / gait.speed_m_s
    early_s = max(0.0, crossing_s / 2 - seconds - 0.5)
    return lambda time_s: Moment([walk.at((time_s + seconds / 2 + early_s) % crossing_s - crossing_s / 2)], [])


def _visiting(figures: Sequence[Figure], _: float, rng: np.random.Generator) -> Script:
    """Each crosses the room in turn, and waits out of sight until all the others have."""
    gaits = [random_gait("brisk", figure, rng) for figure in figures]
    walks = [Walk(figure, gait, rng) for figure, gait in zip(figures, gaits, strict=True)]
    crossings_s = np.array([_CROSSING_M / gait.speed_m_s for gait in gaits])
    starts_s = np.cumsum(crossings_s) - crossings_s

    def at(time_s: float) -> Moment:
        people = []
        for walk, start_s, crossing_s in zip(walks, starts_s, crossings_s, strict=True):
            walked_s = (time_s - start_s) % crossings_s.sum()
            person = walk.at(min(walked_s, crossing_s) - crossing_s / 2)
            people.append(person if walked_s < crossing_s else person.moved(_NO_TURN, _OUT_OF_SIGHT_M))
        return Moment(people, [])

    return at


def _standing(figures: Sequence[Figure], _: float, rng: np.random.Generator) -> Script:
    stance, gestures = Stance(figures[0], rng), Gestures(figures[0], ("standing", "reaching", "reaching"), rng)
    sway = Wander([0.025, 0.015, 6, 1], 0.3, rng)

    def at(time_s: float) -> Moment:
        x, y, yaw, dip = sway.at(time_s)
        pose = gestures.at(time_s)
        pose[arm.PELVIS] = turn("z", yaw) @ pose[arm.PELVIS]
        return Moment([stance.standing(pose, np.array([x, y]), 5 + 12 * max(dip, 0) ** 2)], [])

    return at


def _hyperextending(figures: Sequence[Figure], _: float, rng: np.random.Generator) -> Script:
    """The knees go from 20 degrees bent to 20 degrees the wrong way, and stay there a while."""
    stance, gestures = Stance(figures[0], rng), Gestures(figures[0], ("standing",), rng)

    def at(time_s: float) -> Moment:
        pose = gestures.at(time_s)
        pose[arm.PELVIS] = turn("x", 6)
        return Moment([stance.standing(pose, np.zeros(2), 20 - 40 * eased(0.7 + np.cos(1.8 * (time_s - 0.4))))], [])

    return at


def _bent_over(figure: Figure, low: float, high: float, rng: np.random.Generator) -> Callable[[float], Placement]:
    stance, gestures = Stance(figure, rng), Gestures(figure, ("bending",), rng)
    phase, knee = rng.uniform([0, 8], [7, 35])

    def at(time_s: float) -> Placement:
        pose, bend = gestures.at(time_s), low + (high - low) * (1 + np.sin(1.6 * time_s + phase)) / 2
        pose[arm.PELVIS], pose[arm.LUMBAR : arm.CHEST + 1] = turn("x", 0.6 * bend), turn("x", 0.4 * bend / 3)
        return stance.standing(pose, np.array([0, 0.0016 * bend]), knee)

    return at


def _stooping(figures: Sequence[Figure], _: float, rng: np.random.Generator) -> Script:
    person = _bent_over(figures[0], 50, 115, rng)
    return lambda time_s: Moment([person(time_s)], [])


def _on_chair(figures: Sequence[Figure], _: float, rng: np.random.Generator) -> Script:
    """Sits, stands up and sits down."""
    stance, gestures = Stance(figures[0], rng), Gestures(figures[0], ("sitting", "sitting", "reaching"), rng)
    (seated_m, seat_m), (half_m, _, behind_m) = stance.seat(rng), _trunk_extent_m(figures[0])
    chair = props.chair(seat_m, seated_m[1] + behind_m + 0.04, 2 * half_m + rng.uniform(0.1, 0.2), rng)
    upright_m = stance.standing(gestures.at(0), np.zeros(2), 14).pelvis_m

    def at(time_s: float) -> Moment:
        pose, risen = gestures.at(time_s), eased(0.3 + 0.9 * np.sin(1.3 * (time_s - 0.4)))
        pose[arm.PELVIS] = turn("x", -6 + 8 * risen + 38 * np.sin(np.pi * risen**0.7))
        pelvis_m = seated_m + (upright_m - seated_m) * [0, risen**0.8, risen**1.4]
        return Moment([stance.with_pelvis_at(pose, pelvis_m)], [chair]).moved(_NO_TURN, np.array([0, -0.25, 0]))

    return at


def _on_couch(figures: Sequence[Figure], _: float, rng: np.random.Generator) -> Script:
    stance, gestures = Stance(figures[0], rng), Gestures(figures[0], ("sitting", "sitting", "reaching"), rng)
    (seated_m, seat_m), lean = stance.seat(rng), rng.uniform(-22, 0)
    couch = props.couch(seat_m + 0.02, seated_m[1] + _trunk_extent_m(figures[0])[2] - 0.004 * lean, rng)

    def at(time_s: float) -> Moment:
        pose = gestures.at(time_s)
        pose[arm.PELVIS] = turn("x", lean)
        return Moment([stance.with_pelvis_at(pose, seated_m)], [couch]).moved(_NO_TURN, np.array([0, -0.4, 0]))

    return at


def _on_table(figures: Sequence[Figure], _: float, rng: np.random.Generator) -> Script:
    gestures, top_m = Gestures(figures[0], ("on the back",), rng), rng.uniform(0.45, 0.8)
    table, pelvis_m = props.treatment_table(top_m, rng), np.array([0, 0, top_m + 0.06 * figures[0].height_m])

    def at(time_s: float) -> Moment:
        person = Placement(figures[0], gestures.at(time_s), pelvis_m)
        for side in arm.SIDES:
            ankle_m = person.landmarks_m()[arm.FOOT + side]
            ankle_m[2] = max(ankle_m[2], top_m + 0.07)
            person.plant(side, ankle_m, arm.world_rotations(person.pose)[arm.FOOT + side])
        return Moment([person], [table])

    return at


def _in_wheelchair(figures: Sequence[Figure], _: float, rng: np.random.Generator) -> Script:
    """Rolls to and fro with their hands on the rims, or with one or both hands free."""
    stance, gestures = Stance(figures[0], rng), Gestures(figures[0], ("sitting", "sitting", "reaching"), rng)
    (seated_m, seat_m), (half_m, _, behind_m) = stance.seat(rng), _trunk_extent_m(figures[0])
    footrest_m, back_m, half_m = rng.uniform(0.06, 0.11), seated_m[1] + behind_m + 0.02, half_m + 0.04
    chair = props.wheelchair(seat_m + footrest_m, back_m, 2 * half_m, footrest_m, rng)
    radius_m, pushing = props.wheel_radius_m(seat_m + footrest_m), arm.SIDES[: rng.choice([0, 1, 2, 2])]
    travel = Wander([0.4, 25], 0.12, rng)

    def at(time_s: float) -> Moment:
        pose, push = gestures.at(time_s), 0.3 + 0.5 * np.sin(4.5 * time_s)
        pose[arm.PELVIS] = turn("x", 8 * push if pushing else -4)
        person = stance.with_pelvis_at(pose, seated_m).moved(_NO_TURN, np.array([0, 0, footrest_m]))
        for side in pushing:
            rim_m = [(half_m + 0.09) * outwards(side), back_m - 0.08 - radius_m * np.sin(push), radius_m * np.cos(push)]
            person.reach(side, np.add(rim_m, [0, 0, radius_m + 0.04]))
        distance_m, heading = travel.at(time_s)
        return Moment([person], [chair]).moved(turn("z", heading), turn("z", heading) @ [0, distance_m - 0.35, 0])

    return at


def _with_frame(figures: Sequence[Figure], seconds: float, rng: np.random.Generator) -> Script:
    walk, shift_m = _walk_in_view(figures[0], rng.choice(["slow", "shuffle"]), seconds, rng)
    grip_m = np.array([_trunk_extent_m(figures[0])[0] + 0.09, -rng.uniform(0.28, 0.38), 0.52 * figures[0].height_m])
    frame = Moment([], [props.walking_frame(grip_m, rng)])

    def at(time_s: float) -> Moment:
        person, (facing, spot_m) = walk.at(time_s), walk.path(time_s)
        for side in arm.SIDES:
            person.reach(side, spot_m + facing @ (grip_m * [outwards(side), 1, 1] + [0, 0.04, 0.06]))
        return Moment([person], frame.moved(facing, spot_m).things).moved(_NO_TURN, shift_m)

    return at


def _with_crutches(figures: Sequence[Figure], seconds: float, rng: np.random.Generator) -> Script:
    walk, shift_m = _walk_in_view(figures[0], "slow", seconds, rng)
    out_m, sides = _trunk_extent_m(figures[0])[0] + 0.1, rng.permutation(arm.SIDES)[: rng.choice([1, 2, 2])]

    def at(time_s: float) -> Moment:
        person, (facing, spot_m), crutches = walk.at(time_s), walk.path(time_s), []
        for side in sides:
            ahead_m, x = 0.15 + 0.2 * np.sin(4.2 * time_s) * outwards(side), out_m * outwards(side)
            person.reach(side, spot_m + facing @ [x, -0.1 - 0.35 * ahead_m, 0.53 * figures[0].height_m])
            elbow_m, _, hand_m = person.landmarks_m()[arm.FOREARM + side : arm.FINGERS + side + 1]
            crutches.append(props.crutch(spot_m + facing @ [1.35 * x, -0.1 - ahead_m, 0], hand_m, elbow_m))
        return Moment([person], crutches).moved(_NO_TURN, shift_m)

    return at


def _with_box(figures: Sequence[Figure], seconds: float, rng: np.random.Generator) -> Script:
    walk, shift_m = _walk_in_view(figures[0], "slow", seconds, rng)
    size_m, lift = rng.uniform([0.25, 0.2, 0.15], [0.55, 0.4, 0.42]), Wander([0.04], 0.3, rng)
    ahead_m = _trunk_extent_m(figures[0])[1] + size_m[1] / 2 + rng.uniform(0.03, 0.1)
    up_m = rng.uniform(0.58, 0.68) * figures[0].height_m

    def at(time_s: float) -> Moment:
        person, (facing, spot_m) = walk.at(time_s), walk.path(time_s)
        centre_m = np.array([0, -ahead_m, up_m + lift.at(time_s)[0]])
        for side in arm.SIDES:
            person.reach(
                side, spot_m + facing @ (centre_m + np.array([(size_m[0] / 2 + 0.03) * outwards(side), 0.08, -0.03]))
            )
        box = Moment([], [slab(centre_m, size_m)]).moved(facing, spot_m)
        return Moment([person], box.things).moved(_NO_TURN, shift_m)

    return at


def _with_pole(figures: Sequence[Figure], seconds: float, rng: np.random.Generator) -> Script:
    """Raises, lowers and tilts a pole that is held in both hands."""
    standing, swing = _standing(figures, seconds, rng), Wander([32, 22, 12], 0.3, rng)
    half_m, radius_m, grip_m, slide_m = rng.uniform([0.5, 0.012, 0.15, -0.25], [0.95, 0.025, 0.3, 0.25])

    def at(time_s: float) -> Moment:
        (person,), (raised, tilt, yaw) = standing(time_s).people, swing.at(time_s)
        chest, shoulders_m = (
            arm.world_rotations(person.pose)[arm.CHEST],
            person.landmarks_m()[arm.both_sides(arm.UPPER_ARM)],
        )
        centre_m = shoulders_m.mean(axis=0) + chest @ turn("x", -raised) @ [0, -0.23 * figures[0].height_m, 0]
        across = chest @ turn("y", tilt) @ turn("z", yaw)[:, 0]
        for side in arm.SIDES:
            person.reach(side, centre_m + grip_m * outwards(side) * across)
        left_m, right_m = person.landmarks_m()[arm.both_sides(arm.FINGERS)]
        along = (left_m - right_m) / np.linalg.norm(left_m - right_m)
        middle_m = (left_m + right_m) / 2 + slide_m * along
        return Moment([person], [rod(middle_m - half_m * along, middle_m + half_m * along, radius_m)])

    return at


def _on_treadmill(figures: Sequence[Figure], _: float, rng: np.random.Generator) -> Script:
    walk, belt_m = Walk(figures[0], random_gait("brisk", figures[0], rng), rng), rng.uniform(0.12, 0.22)
    treadmill = props.treadmill(belt_m, rng)
    return lambda time_s: Moment([walk.at(time_s).moved(_NO_TURN, [0, 0, belt_m] - walk.path(time_s)[1])], [treadmill])


def _side_by_side(figures: Sequence[Figure], seconds: float, rng: np.random.Generator) -> Script:
    """One steadies the other, shoulder to shoulder, with a hand on their back or their forearm."""
    gait, side, on_back = random_gait("slow", figures[0], rng), int(rng.choice(arm.SIDES)), rng.random() < 0.5
    half_gap_m = sum(figure.landmarks_m[arm.UPPER_ARM, 0] + rng.uniform(0.03, 0.07) for figure in figures) / 2
    circles = gait.speed_m_s * seconds > _LONGEST_STRAIGHT_M
    walks, shifts_m = [], []
    for figure, x in zip(figures, half_gap_m * outwards(side) * np.array([1, -1]), strict=True):
        radius_m = _CIRCLE_RADIUS_M - x
        own = replace(gait, speed_m_s=gait.speed_m_s * radius_m / _CIRCLE_RADIUS_M, curvature=1 / radius_m)
        walks.append(Walk(figure, own if circles else gait, rng))
        shifts_m.append(np.array([x - circles * _CIRCLE_RADIUS_M, 0, 0]))
    behind_m = _trunk_extent_m(figures[0])[2] + 0.03

    def at(time_s: float) -> Moment:
        patient, helper = (
            walk.at(time_s).moved(_NO_TURN, shift_m) for walk, shift_m in zip(walks, shifts_m, strict=True)
        )
        at_m, facing = patient.landmarks_m(), walks[0].path(time_s)[0]
        if on_back:
            helper.reach(side, at_m[arm.THORAX] + facing @ [0, behind_m, -0.05])
        else:
            helper.reach(side, at_m[arm.HAND + arm.RIGHT - side] + facing @ [-0.05 * outwards(side), 0, 0.08])
        return Moment([patient, helper], [])

    return at


def _in_hold(figures: Sequence[Figure], _: float, rng: np.random.Generator) -> Script:
    """Face to face round a small circle, one going backwards, with two hands joined and two on the partner."""
    gait = replace(random_gait("slow", figures[0], rng), speed_m_s=rng.uniform(0.25, 0.4), stoop=0, curvature=1.1)
    forwards, backwards = Walk(figures[0], gait, rng), Walk(figures[1], replace(gait, curvature=-gait.curvature), rng)
    gap_s = (sum(_trunk_extent_m(figure)[1] for figure in figures) + rng.uniform(0.08, 0.22)) / gait.speed_m_s
    out_m, up_m = rng.uniform([0.35, -0.15], [0.5, 0.1])

    def at(time_s: float) -> Moment:
        leader, follower = forwards.at(time_s - gap_s / 2), backwards.at(-time_s - gap_s / 2).moved(_ABOUT_TURN, _STAY)
        facing, leader_m, follower_m = forwards.path(time_s)[0], leader.landmarks_m(), follower.landmarks_m()
        hands_m = (leader_m[arm.CHEST] + follower_m[arm.CHEST]) / 2 + facing @ [out_m, 0, up_m]
        leader.reach(arm.LEFT, hands_m + facing @ [0, 0.05, 0])
        follower.reach(arm.RIGHT, hands_m - facing @ [0, 0.05, 0])
        leader.reach(arm.RIGHT, follower_m[arm.THORAX] + facing @ [-0.19, -0.06, 0])
        follower.reach(arm.LEFT, leader_m[arm.UPPER_ARM + arm.RIGHT] + facing @ [-0.05, -0.05, 0.07])
        return Moment([leader, follower], []).moved(_NO_TURN, np.array([-0.5, 0, 0]))

    return at


def _bent_together(figures: Sequence[Figure], _: float, rng: np.random.Generator) -> Script:
    """Bent toward each other with their heads side by side, holding hands."""
    people, beside_m = [_bent_over(figure, 45, 65, rng) for figure in figures], rng.uniform(0.1, 0.14)
    back_m = [figure.height_m * rng.uniform(0.24, 0.28) for figure in figures]
    hands_m = 0.5 * min(figure.height_m for figure in figures)

    def at(time_s: float) -> Moment:
        pair = [
            person(time_s).moved(facing, facing @ [beside_m, y, 0])
            for person, facing, y in zip(people, (_NO_TURN, _ABOUT_TURN), back_m, strict=True)
        ]
        for person, sign in zip(pair, (1, -1), strict=True):
            for side in arm.SIDES:
                person.reach(side, np.array([0.2 * sign * outwards(side), 0.06 * sign, hands_m]))
        return Moment(pair, [])

    return at


ACTIVITIES = {
    "walk": Activity(partial(_walking, "brisk")),
    "shuffle": Activity(partial(_walking, "shuffle")),
    "walk-through": Activity(_passing),
    "visitors": Activity(_visiting, 3),
    "stand": Activity(_standing),
    "hyperextend": Activity(_hyperextending),
    "stoop": Activity(_stooping),
    "chair": Activity(_on_chair),
    "couch": Activity(_on_couch),
    "table": Activity(_on_table),
    "wheelchair": Activity(_in_wheelchair),
    "walking-frame": Activity(_with_frame),
    "crutches": Activity(_with_crutches),
    "box": Activity(_with_box),
    "pole": Activity(_with_pole),
    "treadmill": Activity(_on_treadmill),
    "side-by-side": Activity(_side_by_side, 2),
    "hold": Activity(_in_hold, 2),
    "bent-together": Activity(_bent_together, 2),
}
