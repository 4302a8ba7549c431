import errno
import socket
from dataclasses import replace

import numpy as np
import pytest
from motion.fitted_body import degrees_between, fitted
from motion.made_up_body import dancer, posed
from motion.vmc_kit import in_unity, received, receivers

from voxcap.errors import VoxcapError
from voxcap.motion import joints as j
from voxcap.motion.frames import skeletons_by_frame
from voxcap.motion.vmc_sender import VmcSender


def streamed(motion, **options):
    with receivers(1) as (port, [receiver]), VmcSender("127.0.0.1", port, **options) as sender:
        for skeletons in skeletons_by_frame([motion]):
            sender.send(skeletons[0].time_s, skeletons)
        return received(receiver)


@pytest.mark.parametrize("seed", range(3))
def test_an_avatars_limbs_point_as_the_persons_do(seed):
    for motion in (dancer(12, seed)[0], fitted(12, seed)[0]):
        frames = streamed(motion)
        assert [frame.time_s for frame in frames] == pytest.approx(np.arange(12) / 30)
        for frame, positions_m in zip(frames, motion.positions_m, strict=True):
            assert frame.status == (1, 3, 0, 1) and frame.limb_errors_deg(positions_m).max() < 0.1
            for name, joint in (("Hips", j.PELVIS), ("LeftHand", j.LEFT_WRIST), ("RightToes", j.RIGHT_FOOT)):
                assert frame.places_m[name] == pytest.approx(in_unity(positions_m[joint]), abs=0.02)


def test_a_t_pose_that_faces_minus_y_turns_no_bone():
    [frame] = streamed(replace(dancer(1)[0], positions_m=posed({}, np.array([[0, 0, 0.93]]))[0]))
    body = [name for name in frame.rotations if not name.endswith(("Proximal", "Intermediate", "Distal"))]
    assert len(body) == 23 and max(frame.rotations[name].magnitude() for name in body) < 1e-3
    assert frame.places_m["LeftHand"][0] < -0.5 and frame.places_m["LeftToes"][2] > 0.1


def test_fingers_reach_out_from_the_wrists_and_curl_towards_the_palms():
    [frame] = streamed(replace(dancer(1)[0], positions_m=posed({}, np.array([[0, 0, 0.93]]))[0]))
    for side, sign in (("Left", -1), ("Right", 1)):
        index, little, thumb = (
            frame.places_m[f"{side}{finger}Distal"] - frame.places_m[f"{side}Hand"]
            for finger in ("Index", "Little", "Thumb")
        )
        assert 0.1 < sign * index[0] < 0.18 and thumb[2] > index[2] > little[2]
        assert frame.places_m[f"{side}IndexDistal"][1] < frame.places_m[f"{side}IndexProximal"][1] - 0.01


def test_travel_in_the_root_moves_an_avatar_that_ignores_bone_positions():
    motion = fitted()[0]
    usual, rooted = streamed(motion), streamed(motion, travel_in_root=True)
    assert all(not frame.local["root"][:3].any() for frame in usual)
    assert np.ptp([frame.local["Hips"][:3] for frame in rooted], axis=0).max() == 0
    for one, other in zip(usual, rooted, strict=True):
        assert other.places_m["LeftHand"] == pytest.approx(one.places_m["LeftHand"], abs=1e-5)


def test_measured_rotations_reach_the_avatar():
    motion, mirror = fitted()[0], in_unity(np.eye(3)).T
    for frame, bones in zip(streamed(motion), motion.world_from_bone, strict=True):
        for name, joint in (("Hips", 0), ("Head", j.HEAD), ("LeftLowerArm", j.LEFT_ELBOW), ("LeftFoot", j.LEFT_ANKLE)):
            assert degrees_between(frame.rotations[name].as_matrix(), mirror @ bones[joint] @ mirror.T) < 0.1


def test_a_lost_limb_stays_as_it_was_and_no_nan_is_sent():
    motion = dancer(5)[0]
    motion.positions_m[0] = motion.positions_m[3:, j.LEFT_ELBOW : j.LEFT_HIP] = np.nan
    frames = streamed(motion)
    assert frames[0].status[3] == 0 and not frames[0].local
    assert all(np.isfinite(list(frame.local.values())).all() for frame in frames[1:])
    assert (frames[4].local["LeftLowerArm"] == frames[2].local["LeftLowerArm"]).all()
    assert (frames[4].local["RightLowerArm"] != frames[2].local["RightLowerArm"]).any()


def test_people_keep_successive_ports_and_a_newcomer_takes_a_vacant_one():
    skeletons = {person: next(skeletons_by_frame([dancer(1, person=person)[0]]))[0] for person in (4, 7, 9)}
    with receivers(3) as (port, sockets), VmcSender("localhost", port) as sender:
        for step, present in enumerate([(), (4, 7), (7,), (7, 9)]):
            sender.send(step, [skeletons[person] for person in present])
        seen = [[int(-f.places_m["Hips"][0]) if f.status[3] else None for f in received(each)] for each in sockets]
    assert seen == [[None, 4, None, 9], [7, 7, 7], []]


def test_a_receiver_may_start_late(caplog):
    frames = list(skeletons_by_frame([dancer(4)[0]]))
    with receivers(1) as (port, [receiver]), VmcSender("127.0.0.1", port) as sender:
        receiver.close()
        for skeletons in frames[:3]:
            sender.send(skeletons[0].time_s, skeletons)
        with socket.socket(type=socket.SOCK_DGRAM) as late:
            late.bind(("127.0.0.1", port))
            late.setblocking(False)
            sender.send(frames[3][0].time_s, frames[3])
            assert [frame.time_s for frame in received(late)] == pytest.approx([0.1])
    assert "not reaching" not in caplog.text


def test_a_network_that_is_down_is_one_warning(monkeypatch, caplog):
    def fail(*_):
        raise OSError(errno.ENETUNREACH, "Network is unreachable")

    monkeypatch.setattr(socket.socket, "sendto", fail)
    assert streamed(dancer(3)[0]) == [] and caplog.text.count("Network is unreachable") == 1


def test_an_unknown_computer_is_named(monkeypatch):
    def fail(*_, **__):
        raise socket.gaierror("Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", fail)
    with pytest.raises(VoxcapError, match=r"'stage-pc' was not found.*IP address"):
        VmcSender("stage-pc", 39539)
