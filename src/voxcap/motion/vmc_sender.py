"""Send everyone's pose to programs that animate avatars, one person a port."""

import socket
from collections.abc import Sequence
from typing import Self

import numpy as np

from voxcap.errors import VoxcapError, log
from voxcap.motion.bones import bone_rotations
from voxcap.motion.formats.vmc import VmcPerformer, datagram
from voxcap.motion.humanoid.mannequin import standard_mesh
from voxcap.motion.joints import JOINTS
from voxcap.motion.skeleton import Skeleton

_LAST_PORT = 65535


class VmcSender:
    """A context manager. It sends by UDP and never waits, so a receiver may be absent, or come and go.

    The first person goes to `port`, the next to the port after it. Each keeps their port, and a newcomer takes the
    lowest whose person is out of view: someone who steps out and in again drives the same avatar.

    `travel_in_root` sends their place in the room in the root, and not in the hips.
    """

    def __init__(self, host: str, port: int, *, travel_in_root: bool = False) -> None:
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise VoxcapError(
                f"The computer {host!r} was not found ({error}). Check the name, or give its IP address."
            ) from error
        # Most receivers listen on IPv4 alone, and `localhost` often gives IPv6 first.
        family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._address: tuple = address
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._host, self._port = host, port
        self._people: list[int | None] = [None]  # by port
        self._travel_in_root = travel_in_root
        self._performers = [VmcPerformer()]
        self._start_s: float | None = None
        self._warned = False
        bone_rotations(np.zeros((1, len(JOINTS), 3)))  # compiled now, not during the first frame
        standard_mesh()  # and read now

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def send(self, time_s: float, skeletons: Sequence[Skeleton]) -> None:
        """One frame. A port whose person is out of view is told so."""
        if self._start_s is None:
            self._start_s = time_s
        present: dict[int | None, Skeleton] = {skeleton.person: skeleton for skeleton in skeletons}
        for skeleton in skeletons:
            if skeleton.person not in self._people:
                self._give_port(skeleton.person, [person in present for person in self._people])
        for slot, (person, performer) in enumerate(zip(self._people, self._performers, strict=True)):
            pose = performer.messages(present[person]) if person in present else []
            self._send_to(self._port + slot, datagram(time_s - self._start_s, pose))

    def _give_port(self, person: int, in_use: list[bool]) -> None:
        slot = [*in_use, False].index(False)
        self._people[slot : slot + 1] = [person]
        self._performers[slot : slot + 1] = [VmcPerformer(travel_in_root=self._travel_in_root)]
        log.info("Person %d drives the avatar at port %d.", person, self._port + slot)

    def _send_to(self, port: int, data: bytes) -> None:
        try:
            if port > _LAST_PORT:
                raise OSError(f"ports end at {_LAST_PORT}")
            self._socket.sendto(data, (self._address[0], port, *self._address[2:]))
        except OSError as error:
            if not self._warned:
                log.warning("Poses are not reaching %s, port %d (%s). Tracking carries on.", self._host, port, error)
            self._warned = True
