"""A VMC receiver on 127.0.0.1, written from the protocol and from OSC's own specification, with its own avatar."""

import socket
import struct
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.motion.joints import JOINT_INDEX

_PARENTS = {"Spine": "Hips", "Chest": "Spine", "UpperChest": "Chest", "Neck": "UpperChest", "Head": "Neck"}
_LIMBS = {}  # each bone's direction in Unity's T-pose, and the joints that it should join
for _side, _outwards in (("Left", [-1, 0, 0]), ("Right", [1, 0, 0])):
    for _start, *_chain in (
        ["UpperChest", "Shoulder", "UpperArm", "LowerArm", "Hand"],
        ["Hips", "UpperLeg", "LowerLeg", "Foot", "Toes"],
    ):
        _names = [_side + name for name in _chain]
        _PARENTS |= dict(zip(_names, [_start, *_names], strict=False))
    for _finger in ("Thumb", "Index", "Middle", "Ring", "Little"):
        _names = [_side + _finger + part for part in ("Proximal", "Intermediate", "Distal")]
        _PARENTS |= dict(zip(_names, [f"{_side}Hand", *_names], strict=False))
    for _bone, _way, _joint in (
        *(("UpperArm", _outwards, "shoulder"), ("LowerArm", _outwards, "elbow")),
        *(("UpperLeg", [0, -1, 0], "hip"), ("LowerLeg", [0, -1, 0], "knee")),
    ):
        _LIMBS[_side + _bone] = _way, JOINT_INDEX[f"{_side.lower()}_{_joint}"]


def in_unity(vectors):
    return np.stack([-vectors[..., 0], vectors[..., 2], -vectors[..., 1]], -1)


def _text(data):
    end = data.index(b"\0")
    return data[:end].decode(), data[end // 4 * 4 + 4 :]


class Frame:
    """One bundle: `status`, `time_s`, and each bone's place and rotation in Unity's world."""

    def __init__(self, data):
        assert data.startswith(b"#bundle\0")
        data, self.local, self.places_m, self.rotations = data[16:], {}, {}, {}
        while data:
            size = int.from_bytes(data[:4], "big")
            (address, rest), data = _text(data[4 : 4 + size]), data[4 + size :]
            tags, rest = _text(rest)
            if address == "/VMC/Ext/OK":
                assert tags == ",iiii"
                self.status = struct.unpack(">4i", rest)
            elif address == "/VMC/Ext/T":
                assert tags == ",f"
                (self.time_s,) = struct.unpack(">f", rest)
            else:
                name, rest = _text(rest)
                assert tags == ",sfffffff" and address == f"/VMC/Ext/{'Root' if name == 'root' else 'Bone'}/Pos"
                self.local[name] = np.array(struct.unpack(">7f", rest))
        for name, parent in ({"root": None, "Hips": "root"} | _PARENTS).items() if self.local else ():
            above = self.rotations.get(parent, Rotation.identity())
            self.places_m[name] = self.places_m.get(parent, 0) + above.apply(self.local[name][:3])
            self.rotations[name] = above * Rotation.from_quat(self.local[name][3:])

    def limb_errors_deg(self, positions_m):
        """By rotations alone, as on an avatar of any proportions."""
        joints, errors = in_unity(positions_m), []
        for name, (way, joint) in _LIMBS.items():
            true = joints[joint + 1] - joints[joint]
            errors.append(np.arccos(np.clip(self.rotations[name].apply(way) @ true / np.linalg.norm(true), -1, 1)))
        return np.degrees(errors)


def received(receiver):
    frames = []
    with suppress(BlockingIOError):
        while True:
            frames.append(Frame(receiver.recv(65536)))
    return frames


@contextmanager
def receivers(count):
    """The first of `count` successive free ports, and a socket on each."""
    for _ in range(50):
        with ExitStack() as stack:
            sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
            sockets[0].bind(("127.0.0.1", 0))
            port = sockets[0].getsockname()[1]
            try:
                for step, each in enumerate(sockets[1:], 1):
                    each.bind(("127.0.0.1", port + step))
            except (OSError, OverflowError):
                continue
            for each in sockets:
                each.setblocking(False)
            yield port, sockets
            return
    raise AssertionError("no free ports")
