"""Fetching the images that a node could not send live, so that a recording is whole."""

import threading
import time
from collections.abc import Callable

from voxcap.capture.network.link import Link
from voxcap.capture.network.messages import Message, MessageError
from voxcap.capture.network.sockets import Channel
from voxcap.capture.source import HandOver
from voxcap.errors import log

PATIENCE_S = 20.0  # after a recording, how long a silent node is waited for
_ASK_EVERY_S = 0.1
_TICK_S = 0.2


class MissedImages(HandOver):
    """Asks for one sensor's missed images one at a time, on a thread and a connection of its own.

    Args:
        receive: takes each image, and may block. The node lets go of an image only after that.
    """

    def __init__(self, link: Link, serial: str, name: str, receive: Callable[[Message], None]) -> None:
        self._link = link
        self._serial = serial
        self._name = name
        self._receive = receive
        self._from_s = time.perf_counter()
        self._until_s: float | None = None
        self._heard_s = self._from_s
        self._received: int | None = None
        self._left: int | None = None
        self._overflowed = 0
        self._forgotten = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="voxcap-missed", daemon=True)
        self._thread.start()

    @property
    def is_open(self) -> bool:
        return not self._closing.is_set()

    def end_at(self, until_s: float) -> None:
        self._heard_s = time.perf_counter()
        self._until_s = until_s

    def waiting_for(self) -> str | None:
        left_s = self._heard_s + PATIENCE_S - time.perf_counter()
        if self._left == 0 or left_s < 0:
            return None
        if not self._link.is_up:
            return f"Node {self._link.address} does not answer. Waiting {left_s:.0f} s more for its images."
        count = "its last" if self._left is None else f"{self._left:,} more"
        return f"Node {self._link.address} is handing over {count} images of {self._name}."

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        lacks = f"The take lacks images of {self._name}"
        if self._overflowed:
            log.warning("%s: node %s had no room to keep %d of them.", lacks, self._link.address, self._overflowed)
        if self._forgotten:
            log.warning("%s from while node %s was not running it.", lacks, self._link.address)
        if self._left != 0:
            if self._left is None and self._link.is_up:
                lacks = f"The take may lack images of {self._name}"
            log.warning("%s that node %s has not handed over.", lacks, self._link.address)

    def note_restart(self) -> None:
        """The node has started the sensor afresh, so it has nothing from before and numbers its images from 0."""
        self._received = None
        self._forgotten = True

    def _run(self) -> None:
        while self.is_open and self._left != 0:
            with self._link.channel() as channel:
                try:
                    while self.is_open and self._left != 0 and self._fetch(channel):
                        pass
                except MessageError as error:
                    self._link.warn_of(error)
                    self._closing.wait(_ASK_EVERY_S)

    def _fetch(self, channel: Channel) -> bool:
        """One question and its answer. False if the connection should be made afresh."""
        clock = self._link.clock
        until_s = None if self._until_s is None else clock.node_s(self._until_s)
        from_s = clock.node_s(self._from_s)
        channel.send("missed", serial=self._serial, received=self._received, from_s=from_s, until_s=until_s)
        while (answer := channel.receive(_TICK_S)) is None:
            if not self.is_open or self._link.is_stale(channel):
                return False
        self._received = None
        if answer.kind == "unknown":
            self._forgotten = True
            self._left = None if until_s is None else 0
        else:
            self._overflowed = answer.count("overflowed")
            left = answer.count("left") if answer.has("left") else None
            if answer.kind == "image":
                self._received = answer.count("number")
                self._receive(answer)
            if answer.kind == "image" or left != self._left:
                self._heard_s = time.perf_counter()
            self._left = left
        if answer.kind != "image" and self._left != 0:
            self._closing.wait(_ASK_EVERY_S)
        return True
