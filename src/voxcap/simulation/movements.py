"""Generated walking, standing and sitting, with feet that stay where they are put. Everyone faces -Y at time 0."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import logsumexp

from voxcap.body import armature as arm
from voxcap.body.armature import turn
from voxcap.body.shape import Figure
from voxcap.simulation import postures
from voxcap.simulation.placement import Placement, ankle_height_m, leg_lengths_m, outwards

_SECONDS_PER_POSTURE = 1.2
_STRAIGHTEST = 0.998  # of a leg's length: a knee bent by 7 degrees
_CROUCH_PER_STOOP = 0.0006  # of a leg's length, for each degree: whoever stoops also bends their knees
_HEEL_M = 0.05  # behind the ankle
_HANDOVER_M = 0.004  # rounds the pelvis's dip as one leg takes over from the other
_SEAT_BELOW_HIPS = 0.055  # of a person's height


def eased(share: float) -> float:
    share = min(max(share, 0.0), 1.0)
    return share * share * (3 - 2 * share)


class Wander:
    """Smooth random signals, one for each of `spreads`, that change about `rate_hz` times a second."""

    def __init__(self, spreads: Sequence[float], rate_hz: float, rng: np.random.Generator) -> None:
        self._spreads = np.array(spreads)
        self._rates_hz = rate_hz * rng.uniform(0.5, 1.5, (2, len(spreads)))
        self._phases = rng.uniform(0, 2 * np.pi, (2, len(spreads)))

    def at(self, time_s: float) -> np.ndarray:
        return self._spreads * np.sin(2 * np.pi * self._rates_hz * time_s + self._phases).sum(axis=0)


class Gestures:
    """Someone moving through random postures of the named kinds, who looks about and turns their palms."""

    def __init__(self, figure: Figure, names: Sequence[str], rng: np.random.Generator) -> None:
        self._figure, self._names, self._seed = figure, list(names), int(rng.integers(2**32))
        self._manner, self._shrug = postures.random_manner(rng, wrists=0.5), rng.uniform(0.3, 1)
        self._manner[arm.HEAD] = np.eye(3)
        self._gaze_and_palms = Wander([24, 9, 4, 22, 22], 0.3, rng)
        self._keys: dict[int, Rotation] = {}

    def at(self, time_s: float) -> np.ndarray:
        key, blend = divmod(time_s / _SECONDS_PER_POSTURE, 1)
        start, end = self._key(int(key)), self._key(int(key) + 1)
        return self.styled(
            (start * Rotation.from_rotvec(eased(blend) * (start.inv() * end).as_rotvec())).as_matrix(), time_s
        )

    def styled(self, pose: np.ndarray, time_s: float) -> np.ndarray:
        """Any pose, with this person's shoulders, gaze and hands."""
        postures.follow_with_clavicles(pose, self._shrug)
        pose = pose @ self._manner
        yaw, nod, tilt, *palms = self._gaze_and_palms.at(time_s)
        pose[[arm.NECK, arm.HEAD]] @= turn("z", yaw / 2) @ turn("x", nod / 2) @ turn("y", tilt / 2)
        for side, palm in zip(arm.SIDES, palms, strict=True):
            pose[[arm.FOREARM + side, arm.HAND + side]] @= turn("x", palm / 2)
        return pose

    def _key(self, index: int) -> Rotation:
        if index not in self._keys:
            rng = np.random.default_rng([self._seed, index % 2**32])
            for _ in range(20):
                pose = postures.random_posture(rng.choice(self._names), rng)
                if not postures.passes_through_itself(self._figure.posed_landmarks(pose), self._figure.height_m):
                    break
            self._keys = {near: key for near, key in self._keys.items() if abs(near - index) < 3}
            self._keys[index] = Rotation.from_matrix(pose)
        return self._keys[index]


@dataclass(frozen=True, kw_only=True)
class Gait:
    """How someone walks.

    Attributes:
        stride_s: the time of two steps.
        stance: the share of it that a foot is on the floor.
        lift_m: how far a swinging foot rises.
        roll: how far the foot rolls from heel to toe, and the arms swing; 1 is a brisk walk.
        stoop: forwards, in degrees.
        curvature: 1 / the path's radius in metres, positive to the left.
    """

    speed_m_s: float
    stride_s: float
    stance: float = 0.62
    lift_m: float = 0.04
    roll: float = 1.0
    stoop: float = 3.0
    curvature: float = 0.0


def random_gait(kind: str, figure: Figure, rng: np.random.Generator) -> Gait:
    """A "brisk" or "slow" walk, or a "shuffle" of short steps that barely leave the floor."""
    size = figure.height_m / 1.7
    if kind == "brisk":
        return Gait(speed_m_s=rng.uniform(0.9, 1.25) * size, stride_s=rng.uniform(1.0, 1.15), stoop=rng.uniform(0, 6))
    if kind == "slow":
        speed_m_s, stride_s, stoop = rng.uniform([0.35, 1.3, 2], [0.6, 1.6, 14])
        return Gait(speed_m_s=speed_m_s * size, stride_s=stride_s, stance=0.68, roll=0.5, stoop=stoop)
    speed_m_s, stride_s, stoop = rng.uniform([0.15, 0.9, 10], [0.3, 1.2, 25])
    return Gait(speed_m_s=speed_m_s * size, stride_s=stride_s, stance=0.72, lift_m=0.01, roll=0.1, stoop=stoop)


class Walk:
    """Passes the origin at time 0."""

    def __init__(self, figure: Figure, gait: Gait, rng: np.random.Generator) -> None:
        self._figure, self._gait, self._style = figure, gait, Gestures(figure, (), rng)
        self._phase, self._toe_out = rng.random(), rng.uniform(0, 14)
        self._half_width_m = rng.uniform(0.04, 0.065) * figure.height_m
        self._swing, self._abduction, self._elbow = rng.uniform([10, 8, 10], [26, 16, 35])
        self._ankle_m = ankle_height_m(figure)
        self._ball_m = figure.landmarks_m[arm.LEFT_BALL, 1] - figure.landmarks_m[arm.FOOT, 1]

    def path(self, time_s: float) -> tuple[np.ndarray, np.ndarray]:
        """The way that the path faces (3, 3), and the point on the floor (3,)."""
        distance_m = self._gait.speed_m_s * time_s
        angle = self._gait.curvature * distance_m
        chord_m = distance_m * np.sinc(angle / (2 * np.pi))
        return turn("z", np.degrees(angle)), turn("z", np.degrees(angle / 2)) @ [0, -chord_m, 0]

    def at(self, time_s: float) -> Placement:
        gait, (facing, spot_m) = self._gait, self.path(time_s)
        cycle = 2 * np.pi * (time_s / gait.stride_s + self._phase)
        left_ahead, twist = np.cos(cycle) * gait.roll, -5 * np.cos(cycle) * gait.roll
        pose = np.tile(np.eye(3), (len(arm.BONES), 1, 1))
        pose[arm.PELVIS] = facing @ turn("z", twist) @ turn("x", gait.stoop / 2) @ turn("y", -2 * np.sin(cycle))
        pose[arm.LUMBAR : arm.CHEST + 1] = turn("x", gait.stoop / 4) @ turn("z", -twist / 2) @ turn("y", np.sin(cycle))
        for side in arm.SIDES:
            swing = -self._swing * left_ahead * outwards(side)
            postures.set_arm(pose, side, swing + gait.stoop / 2, self._abduction, 0, self._elbow + max(swing, 0) / 2)
        person = Placement(
            self._figure, self._style.styled(pose, time_s), spot_m + facing @ [0.02 * np.sin(cycle), 0, 0]
        )
        feet, highest_m = [self._foot(side, time_s) for side in arm.SIDES], []
        for side, (ankle_m, _) in zip(arm.SIDES, feet, strict=True):
            leg_m = leg_lengths_m(self._figure, side).sum() * (_STRAIGHTEST - _CROUCH_PER_STOOP * gait.stoop)
            highest_m.append(person.highest_pelvis_m(side, ankle_m, leg_m**2))
        person.pelvis_m[2] = -_HANDOVER_M * logsumexp(-np.array(highest_m) / _HANDOVER_M)
        for side, foot in zip(arm.SIDES, feet, strict=True):
            person.plant(side, *foot)
        return person

    def _foot(self, side: int, time_s: float) -> tuple[np.ndarray, np.ndarray]:
        """The ankle and the foot's rotation."""
        gait, offset = self._gait, self._phase + (side == arm.RIGHT) / 2
        step, share = divmod(time_s / gait.stride_s + offset, 1)
        # A foot lands nearer to the body than it leaves, since the heel rises behind.
        under_s = (step - offset + 0.42 * gait.stance) * gait.stride_s
        if share < gait.stance:
            return self._on_floor(side, under_s, share / gait.stance)
        swung = (share - gait.stance) / (1 - gait.stance)
        (from_m, start), (to_m, end) = (
            self._on_floor(side, under_s, 1),
            self._on_floor(side, under_s + gait.stride_s, 0),
        )
        ankle_m = from_m + eased(swung) * (to_m - from_m) + [0, 0, gait.lift_m * np.sin(np.pi * swung) ** 2]
        change = Rotation.from_matrix(start.T @ end).as_rotvec()
        return ankle_m, start @ Rotation.from_rotvec(eased(swung) * change).as_matrix()

    def _on_floor(self, side: int, under_s: float, share: float) -> tuple[np.ndarray, np.ndarray]:
        """A foot that rolls over the print which the body passes at `under_s`, a `share` of the way through."""
        facing, spot_m = self.path(under_s)
        flat = facing @ turn("z", self._toe_out * outwards(side))
        toes_down = self._gait.roll * (-14 * (1 - eased(share / 0.18)) + 45 * max(0.0, (share - 0.6) / 0.4) ** 2)
        pivot_m = np.array([0, _HEEL_M if toes_down < 0 else self._ball_m, -self._ankle_m])
        foot = flat @ turn("x", toes_down)
        print_m = spot_m + facing @ [self._half_width_m * outwards(side), 0, self._ankle_m]
        return print_m + flat @ pivot_m - foot @ pivot_m, foot


class Stance:
    """Two feet that stay flat on the floor, either side of the origin."""

    def __init__(self, figure: Figure, rng: np.random.Generator) -> None:
        self._figure, self.ankle_m = figure, ankle_height_m(figure)
        half_width_m, stagger_m = rng.uniform(0.055, 0.1) * figure.height_m, rng.normal(0, 0.025)
        self._ankles_m = [
            np.array([half_width_m * outwards(s), stagger_m * outwards(s), self.ankle_m]) for s in arm.SIDES
        ]
        self._feet = [turn("z", rng.uniform(0, 20) * outwards(side)) for side in arm.SIDES]

    def standing(self, pose: np.ndarray, above_m: np.ndarray, knee: float) -> Placement:
        """The pelvis over `above_m` (x, y), and the straighter knee bent by `knee` degrees; negative is backwards."""
        person, highest_m = Placement(self._figure, pose, np.array([*above_m, 0.0])), []
        for side, ankle_m in zip(arm.SIDES, self._ankles_m, strict=True):
            thigh_m, shin_m = leg_lengths_m(self._figure, side)
            squared_span_m2 = thigh_m**2 + shin_m**2 + 2 * thigh_m * shin_m * np.cos(np.radians(knee))
            highest_m.append(person.highest_pelvis_m(side, ankle_m, squared_span_m2))
        return self.with_pelvis_at(pose, np.array([*above_m, min(highest_m)]), hyperextended=knee < 0)

    def with_pelvis_at(self, pose: np.ndarray, pelvis_m: np.ndarray, hyperextended: bool = False) -> Placement:
        person = Placement(self._figure, pose, pelvis_m)
        for side, ankle_m, foot in zip(arm.SIDES, self._ankles_m, self._feet, strict=True):
            person.plant(side, ankle_m, foot, hyperextended)
        return person

    def seat(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Where the pelvis is when they sit with their feet here, and the seat's height."""
        thigh_m, shin_m = leg_lengths_m(self._figure)
        pelvis_m = np.array([0, thigh_m * rng.uniform(0.8, 1.25), self.ankle_m + shin_m * rng.uniform(0.95, 1.2)])
        return pelvis_m, pelvis_m[2] - _SEAT_BELOW_HIPS * self._figure.height_m
