"""A sensor on a node, as a source on the host."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from voxcap.capture.live.replay import ReplayClock
from voxcap.capture.network.descriptions import Description, plan_fields, read_description, read_role
from voxcap.capture.network.images import decompress
from voxcap.capture.network.link import Link, NodeError
from voxcap.capture.network.messages import Message, MessageError
from voxcap.capture.network.missed import MissedImages
from voxcap.capture.network.sockets import Channel
from voxcap.capture.source import HandOver, Shot, Source
from voxcap.capture.sync import SensorPlan
from voxcap.errors import log

_STOP_TIMEOUT_S = 5.0
_RETRY_S = 1.0
_OVERDUE_S = 2.0  # a replay on a silent node is taken to be over this long after its last image was due
_TICK_S = 0.01


class RemoteSource(Source):
    """Reconnects by itself, and starts the sensor again if the node has been restarted. So it is never lost.

    Args:
        replay_clock: shared by all replayed sensors, so that they play together.
    """

    def __init__(self, link: Link, plan: SensorPlan, description: Description, replay_clock: ReplayClock) -> None:
        self.link = link
        self.node = str(link.address)
        self.sensor = description.sensor
        self.period_s = description.period_s
        self.colour_camera = description.colour_camera
        self.picture_period_s = description.picture_period_s
        self.sync_role = description.sync_role
        self.replayed = description.replayed
        self.on_take_clock = self.replayed is not None
        self._plan = plan
        self._replay_clock = replay_clock
        self._channel: Channel | None = None
        self._missed: MissedImages | None = None
        self._arrivals = _Arrivals()
        self._unacknowledged: int | None = None
        self._is_started = False
        self._restarted_s = 0.0
        self._trouble: str | None = None
        if self.replayed is not None:
            replay_clock.include(self.replayed.first_us / 1e6)
            self.length_s = (self.replayed.last_us - self.replayed.first_us) / 1e6

    def start(self) -> None:
        self.link.use(self._plan.serial)
        self._is_started = True
        self._start_on_node()

    def _start_on_node(self) -> None:
        self.sync_role = self.link.ask(Message("start", plan_fields(self._plan)), read_description).sync_role

    def read(self, timeout_s: float) -> Shot | None:
        if (channel := self._subscribed()) is None:
            time.sleep(_TICK_S)
            return None
        if self._unacknowledged is not None:  # only now, when the listeners have it
            recording = self._missed is not None and self._missed.is_open
            channel.send("ack", serial=self._plan.serial, number=self._unacknowledged, recording=recording)
            self._unacknowledged = None
        try:
            message = channel.receive(timeout_s)
            if message is None:
                self._check_silence(channel)
            elif message.kind == "image":
                return self._live_shot(message)
            elif message.kind == "unknown":
                self._start_again()
            elif message.kind == "error":
                raise MessageError(f"it said: {message.text('text').rstrip('.')}")
            elif message.get("ended", bool):
                self._end()
        except MessageError as error:
            self.link.warn_of(error)
            if self._unacknowledged is None:  # it may have been an image, for which the node would wait for ever
                self._disconnect()
                time.sleep(timeout_s)
        return None

    def _subscribed(self) -> Channel | None:
        """The connection for live images, or None while a replay waits for the others."""
        if self._channel is None:
            zero_s = 0.0 if self.replayed is None else self._replay_clock.zero_s()
            if zero_s is None:
                return None
            self._channel = self.link.channel()
            times = {"zero_s": zero_s, "from_s": self._restarted_s, "offset_s": self.link.offset_s()}
            self._channel.send("subscribe", serial=self._plan.serial, **times)
        return self._channel

    def _check_silence(self, channel: Channel) -> None:
        if self.link.is_stale(channel):
            self._disconnect()
        if self.replayed is not None and not self.link.is_up:
            end_s = (self._replay_clock.zero_s() or 0.0) + self.replayed.last_us / 1e6
            if time.perf_counter() > max(end_s, channel.heard_s) + _OVERDUE_S:
                raise EOFError

    def _end(self) -> None:
        if self.replayed is None:
            log.warning("Sensor %s on node %s has failed. The node says why.", self.sensor.name, self.node)
        raise EOFError

    def _start_again(self) -> None:
        self._disconnect()
        self._arrivals = _Arrivals()
        if self._missed is not None:
            self._missed.note_restart()
        try:
            self._start_on_node()
            self._restarted_s = time.perf_counter()
        except NodeError as error:
            if str(error) != self._trouble:
                self._trouble = str(error)
                log.warning("%s", error)
            time.sleep(_RETRY_S)

    def _live_shot(self, image: Message) -> Shot | None:
        self._unacknowledged = image.count("number")
        self.sync_role = read_role(image)
        if (shot := self._new_shot(image)) is None:
            return None
        self.link.traffic.add_delay(time.perf_counter() - shot.arrival_s)
        if shot.colour is not None or shot.infrared is not None:
            self.link.pictures.follow(self.sensor.name, shot.arrival_s)
        return shot

    def _new_shot(self, image: Message) -> Shot | None:
        """None for an image that has come before, as one does if its acknowledgement was lost."""
        self.link.traffic.add_image(sum(map(len, image.files.values())))
        if not self._arrivals.is_new(image.count("number"), image.count("oldest")):
            return None
        arrival_s = self.link.clock.host_s(image.seconds("node_s"))
        return decompress(image.files, self.sensor, time_us=image.count("take_us"), arrival_s=arrival_s)

    def background(self) -> list[np.ndarray]:
        """A replayed take's depth images of the empty room. Raises `NodeError`."""

        def depth(answer: Message) -> np.ndarray:
            return decompress(answer.files, self.sensor, time_us=0, arrival_s=0.0).depth

        count = 0 if self.replayed is None else self.replayed.background_images
        requests = (Message("background", {"serial": self._plan.serial, "index": index}) for index in range(count))
        return [self.link.ask(request, depth) for request in requests]

    def silence(self) -> str:
        if self.link.is_up:
            return f"Sensor {self.sensor.name} on node {self.node} has stopped sending."
        return f"Node {self.node} does not answer, so sensor {self.sensor.name} has stopped."

    def fetch_missed(self, receive: Callable[[Shot], None]) -> HandOver:
        def receive_if_new(image: Message) -> None:
            if (shot := self._new_shot(image)) is not None:
                receive(shot)
            while self._unacknowledged == image.count("number"):  # it came live too, and is on its way to the take
                time.sleep(_TICK_S)

        self._missed = MissedImages(self.link, self._plan.serial, self.sensor.name, receive_if_new)
        return self._missed

    def stop(self) -> None:
        self._disconnect()
        if self._is_started and self.link.is_up:  # otherwise the node stops it in time, or for the next host
            with suppress(NodeError):
                self.link.ask(Message("stop", {"serial": self._plan.serial}), lambda _: None, _STOP_TIMEOUT_S)
        self._is_started = False
        self.link.release(self._plan.serial)

    def _disconnect(self) -> None:
        if self._channel is not None:
            self._channel.close()
        self._channel = None
        self._unacknowledged = None


class _Arrivals:
    """The numbers of images that have arrived and that the node might send again."""

    def __init__(self) -> None:
        self._numbers: set[int] = set()
        self._lock = threading.Lock()

    def is_new(self, number: int, oldest_on_node: int) -> bool:
        with self._lock:
            is_new = number not in self._numbers
            self._numbers.add(number)
            if number % 64 == 0:
                self._numbers = {kept for kept in self._numbers if kept >= oldest_on_node}
            return is_new
