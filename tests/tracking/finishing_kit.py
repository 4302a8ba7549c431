"""Made-up fitted poses, taken through the offline and the live output."""

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import BONE_COUNT, POSE_VALUES, Pose
from voxcap.body.personal import PersonalBody
from voxcap.motion.frames import motions_from
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.identities import Identity
from voxcap.tracking.offline.finishing import finished, shod_bodies
from voxcap.tracking.offline.spool import Entry
from voxcap.tracking.output import LiveOutput
from voxcap.tracking.smoothing import Measurement

BODY = PersonalBody.of_height(1.7)
PERSON = Identity(0, BodyLearner(BODY))
BALL_HEIGHT_M = 0.03
TIGHT_M = 0.01
JITTER = np.repeat([0.002, 0.001], [POSE_VALUES - 3, 3])


def stance(at_m=(0, 0, 0), heels_deg=0.0, turn_deg=0.0):
    """With slightly bent knees, and the left ball at that place over where it stands on the floor."""
    angles_rad = np.zeros((BONE_COUNT, 3))
    for bone, degrees in ((arm.THIGH, -10), (arm.SHIN, 20), (arm.FOOT, heels_deg - 10)):
        angles_rad[arm.both_sides(bone), 0] = np.radians(degrees)
    pose = Pose(np.zeros(3), arm.turn("z", turn_deg), angles_rad)
    ball_m = BODY.bones(pose).landmarks_m[arm.LEFT_BALL]
    return pose._replace(pelvis_m=np.add(at_m, (0, 0, BALL_HEIGHT_M)) - ball_m)


def jittered(poses, seed=0):
    rng = np.random.default_rng(seed)
    return [pose.stepped(rng.normal(0, JITTER)) for pose in poses]


def joints_of(poses):
    return np.array([BODY.bones(pose).joints_m for pose in poses])


def skeletons_of(poses, is_live=False, smoothing=1.0):
    """For poses at 30 frames a second."""
    sure = np.ones(20)
    if is_live:
        output = LiveOutput(smoothing)
        return [
            output.update(PERSON, frame, BODY, Measurement(frame / 30, pose, joints_m, sure), TIGHT_M)
            for frame, (pose, joints_m) in enumerate(zip(poses, joints_of(poses), strict=True))
        ]
    entries = [Entry(frame, 0, frame / 30, pose, sure, sure, 1.0, np.nan, TIGHT_M) for frame, pose in enumerate(poses)]
    frames = finished(([entry] for entry in entries), {0: PERSON}, shod_bodies(entries, {0: PERSON}), smoothing)
    return [skeleton for [skeleton] in frames]


def motion_of(poses, is_live=False, smoothing=1.0):
    return motions_from(skeletons_of(poses, is_live, smoothing))[0]


def lowest_m(skeletons):
    return np.array([each.mesh.posed(each.positions_m, each.world_from_bone)[:, 2].min() for each in skeletons])


def speeds_m_s(positions_m):
    return 30 * np.linalg.norm(np.diff(positions_m, axis=0), axis=-1)


def heel_raise(frames=45):
    """Flat for half a second, and then up on the balls by 40 degrees."""
    return [stance(heels_deg=degrees) for degrees in np.interp(range(frames), (15, 30), (0, 40))]
