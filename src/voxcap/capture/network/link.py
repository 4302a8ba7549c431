"""The host's link to one node: requests, and the round trips that measure its clock."""

import secrets
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from voxcap.capture.network.address import Address
from voxcap.capture.network.keys import Key
from voxcap.capture.network.link_clock import LinkClock
from voxcap.capture.network.messages import Message, MessageError
from voxcap.capture.network.pictures import PictureSchedule
from voxcap.capture.network.sockets import Channel
from voxcap.capture.network.traffic import Traffic
from voxcap.errors import VoxcapError, log

Answer = TypeVar("Answer")

# A new connection gets through as soon as a cut is mended, but TCP waits ever longer to try an old one again.
_RECONNECT_S = 1.5
_CONNECT_TIMEOUT_S = 8.0
_ANSWER_TIMEOUT_S = 90.0  # a node may have to wait for several calls into a sensor's library
_PING_EVERY_S = 0.1
_FIRST_PINGS = 40  # sent one after another, so that the first images are timed well too
_REFIT_EVERY = 5
_LONGEST_ROUND_TRIP_S = 1.5  # a longer one was held up by a cut, and says nothing of the clock
_SLOWEST_IMAGE_S = 10.0
_DOWN_S = 0.8
_TICK_S = 0.2


class NodeError(VoxcapError):
    """A node cannot be reached, or refuses. The message names it."""


class Link:
    """Safe to use from any thread. The clock is measured while any of the node's sensors is in use.

    Attributes:
        traffic: the images that have come.
    """

    def __init__(self, address: Address, key: Key, pictures: PictureSchedule) -> None:
        self.address = address
        self.pictures = pictures
        self.clock = LinkClock()
        self.traffic = Traffic()
        self._key = key
        self._host = secrets.token_hex(8)
        self._users: set[str] = set()
        self._unused = threading.Event()
        self._measured = threading.Event()
        self._heard_s = 0.0
        self._connected_s = 0.0
        self._has_warned = False
        self._lock = threading.Lock()

    @property
    def is_up(self) -> bool:
        return time.perf_counter() < self._heard_s + _DOWN_S

    def channel(self) -> Channel:
        """A new connection, for the calling thread."""
        return Channel(self.address, self._key, self._host).connect()

    def is_stale(self, channel: Channel) -> bool:
        """Whether a channel on which something is awaited should be replaced, as after a cut."""
        if channel.heard_s < self._connected_s:
            return True
        return time.perf_counter() > channel.heard_s + _SLOWEST_IMAGE_S

    def ask(self, request: Message, read: Callable[[Message], Answer], timeout_s: float = _ANSWER_TIMEOUT_S) -> Answer:
        """Send a request, and return what `read` makes of the answer. Raises `NodeError`."""
        with Channel(self.address, self._key, self._host) as channel:
            if (trouble := channel.connect_and_wait(min(timeout_s, _CONNECT_TIMEOUT_S))) is not None:
                raise NodeError(f"Node {self.address} {trouble}")
            channel.send(request.kind, **request.fields)
            deadline_s = time.perf_counter() + timeout_s
            try:
                while (answer := channel.receive(_TICK_S)) is None:
                    if time.perf_counter() > deadline_s or channel.was_dropped():
                        raise NodeError(f"Node {self.address} stopped answering. Look at its messages, and its cable.")
                if answer.kind == "error":
                    raise NodeError(f"Node {self.address}: {answer.text('text')}")
                return read(answer)
            except MessageError as error:
                raise NodeError(self._refusal(error)) from error

    def warn_of(self, error: MessageError) -> None:
        """Say that a message was refused, the first time only."""
        if not self._has_warned:
            self._has_warned = True
            log.warning("%s", self._refusal(error))

    def _refusal(self, error: MessageError) -> str:
        return f"A message from node {self.address} was refused, because {error}."

    def use(self, serial: str) -> None:
        """Keep measuring the clock until `release`. Waits for the first measurement, or raises `NodeError`."""
        with self._lock:
            if not self._users:
                self._unused = threading.Event()
                threading.Thread(target=self._ping, args=(self._unused,), name="voxcap-link", daemon=True).start()
            self._users.add(serial)
        if not self._measured.wait(_CONNECT_TIMEOUT_S) and self.clock.fit is None:
            raise NodeError(f"Node {self.address} stopped answering. Look at its messages, and its cable.")

    def release(self, serial: str) -> None:
        with self._lock:
            self._users.discard(serial)
            if not self._users:
                self._unused.set()

    def offset_s(self) -> float:
        """The node's clock minus the host's, now."""
        now_s = time.perf_counter()
        return self.clock.node_s(now_s) - now_s

    def _ping(self, unused: threading.Event) -> None:
        while not unused.is_set():
            with self.channel() as channel:
                answers = 0
                while not unused.is_set() and time.perf_counter() < channel.heard_s + _RECONNECT_S:
                    answers = self._round_trip(channel, answers)

    def _round_trip(self, channel: Channel, answers: int) -> int:
        """Send one ping, and take in answers until the next is due. Returns the count of answers on this channel."""
        offset_s = None if self.clock.fit is None else self.offset_s()
        sent_s = time.perf_counter()
        channel.send("ping", sent_s=sent_s, offset_s=offset_s, picture_s=self.pictures.instant_s)
        while (left_s := sent_s + _PING_EVERY_S - time.perf_counter()) > 0:
            try:
                if (pong := channel.receive(left_s)) is None:
                    break
                if not 0 <= channel.heard_s - pong.seconds("sent_s") < _LONGEST_ROUND_TRIP_S:
                    continue
                self.clock.add(pong.seconds("sent_s"), pong.seconds("node_s"), channel.heard_s)
            except MessageError as error:
                self.warn_of(error)
                continue
            self._heard_s = channel.heard_s
            if not answers:
                self._connected_s = channel.heard_s
            answers += 1
            if answers % _REFIT_EVERY == 0:
                self.clock.refit()
            if answers < _FIRST_PINGS:
                break
            self._measured.set()
        return answers
