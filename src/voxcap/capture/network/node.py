"""A node's server: it answers one host at a time, and sends the images of the sensors that the host has started."""

import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from voxcap.capture.network.descriptions import description_fields, inventory_fields, read_plan
from voxcap.capture.network.feeds import Cue, Feed, HostTimes
from voxcap.capture.network.images import PackedShot
from voxcap.capture.network.messages import Message, MessageError, unpack
from voxcap.capture.network.offers import Offer
from voxcap.capture.network.outbox import Numbered, Outbox
from voxcap.capture.network.sockets import Listener
from voxcap.capture.takes.depth_png import encode_depth
from voxcap.errors import VoxcapError, log

ABANDONED_S = 300.0  # sensors stop when their host has been silent for this long
_REPLACEABLE_S = 3.0  # another host may start them when theirs has been silent for this long
_STATUS_EVERY_S = 0.25
_TICK_S = 0.05
_MOST_WAITING_JOBS = 64
_STOP_TIMEOUT_S = 60.0


@dataclass(eq=False)
class _Running:
    """A started sensor. `connection` is where its live images go, once the host has subscribed."""

    feed: Feed
    outbox: Outbox = field(default_factory=Outbox)
    connection: bytes | None = None
    sent_s: float = 0.0


class Node:
    """Serves `offer` through `listener`. Whatever calls a sensor's library runs on a second thread."""

    def __init__(self, listener: Listener, offer: Offer) -> None:
        self._listener = listener
        self._offer = offer
        self._running: dict[str, _Running] = {}
        self._host: str | None = None
        self._host_heard_s = 0.0
        self._host_times = HostTimes()
        self._jobs: queue.Queue[tuple[bytes, Message] | None] = queue.Queue()
        self._answers: queue.SimpleQueue[tuple[bytes, Message]] = queue.SimpleQueue()
        self._lock = threading.Lock()  # a sensor must not be begun while it is being stopped
        self._quick: dict[str, Callable[[bytes, Message], Message | None]] = {
            "ping": self._ping,
            "subscribe": self._subscribe,
            "ack": self._acknowledge,
            "missed": self._missed,
        }
        self._slow: dict[str, Callable[[Message], Message]] = {
            "list": self._list,
            "describe": self._describe,
            "background": self._background,
            "start": self._start,
            "stop": self._stop,
        }

    def serve(self, stopping: threading.Event) -> None:
        """Until `stopping` is set. The sensors are then released."""
        worker = threading.Thread(target=self._work, name="voxcap-node", daemon=True)
        worker.start()
        try:
            while not stopping.is_set():
                if (request := self._listener.receive(_TICK_S)) is not None:
                    self._handle(*request)
                while not self._answers.empty():
                    self._listener.send(*self._answers.get())
                for running in self._running.copy().values():
                    self._send_live(running)
        finally:
            self._jobs.put(None)
            worker.join(_STOP_TIMEOUT_S)

    def _handle(self, connection: bytes, data: bytes) -> None:
        try:
            request = unpack(data)
            if request.text("host") == self._host:
                self._host_heard_s = time.monotonic()
            if request.kind in self._quick:
                answer = self._quick[request.kind](connection, request)
            elif request.kind not in self._slow:
                raise MessageError("its kind is unknown")
            elif self._jobs.qsize() >= _MOST_WAITING_JOBS:
                answer = _error("It has too many requests waiting. Try again.")
            else:
                self._jobs.put((connection, request))
                answer = None
        except MessageError as error:
            answer = _refusal(error)
        if answer is not None:
            self._listener.send(connection, answer)

    def _ping(self, _: bytes, request: Message) -> Message:
        node_s = time.perf_counter()
        if request.text("host") == self._host and request.has("offset_s"):
            self._host_times.offset_s = request.seconds("offset_s")
            self._host_times.pictures.instant_s = request.seconds("picture_s") + self._host_times.offset_s
        return Message("pong", {"sent_s": request.seconds("sent_s"), "node_s": node_s})

    def _running_for(self, request: Message) -> _Running | None:
        return self._running.get(request.text("serial")) if request.text("host") == self._host else None

    def _subscribe(self, connection: bytes, request: Message) -> Message | None:
        cue = Cue(zero_s=request.seconds("zero_s"), from_s=request.seconds("from_s"))
        offset_s = request.seconds("offset_s")
        with self._lock:
            if (running := self._running_for(request)) is None:
                return Message("unknown")
            self._host_times.offset_s = offset_s
            if running.connection is None:
                running.feed.begin(lambda shot: self._deliver(running.outbox, shot), cue)
            running.outbox.connection_lost()
            running.connection = connection
        return None

    def _deliver(self, outbox: Outbox, shot: PackedShot) -> None:
        outbox.add(shot)
        self._listener.wake()

    def _acknowledge(self, _: bytes, request: Message) -> None:
        if (running := self._running_for(request)) is not None:
            running.outbox.release(request.count("number"))
            if not request.get("recording", bool):
                running.outbox.release_missed(math.inf)
                running.outbox.overflowed = 0

    def _missed(self, _: bytes, request: Message) -> Message:
        if (running := self._running_for(request)) is None:
            return Message("unknown")
        outbox = running.outbox
        if request.has("received"):
            outbox.release(request.count("received"))
        outbox.release_missed(request.seconds("from_s"))
        until_s = request.seconds("until_s") if request.has("until_s") else None
        counts = {"overflowed": outbox.overflowed, "left": None if until_s is None else outbox.count_until(until_s)}
        if (missed := outbox.oldest_missed(until_s)) is None:
            return Message("status", counts)
        return _image(missed, running, **counts)

    def _send_live(self, running: _Running) -> None:
        if running.connection is None:
            return
        ended = running.feed.ended  # read first, since an image may come meanwhile
        messages = [_image(numbered, running) for numbered in running.outbox.take_live()]
        if not messages and time.monotonic() > running.sent_s + _STATUS_EVERY_S:
            messages = [Message("status", {"ended": ended and running.outbox.all_offered})]
        for message in messages:
            self._listener.send(running.connection, message)
            running.sent_s = time.monotonic()

    def _work(self) -> None:
        while True:
            try:
                job = self._jobs.get(timeout=1.0)
            except queue.Empty:
                if self._running and time.monotonic() > self._host_heard_s + ABANDONED_S:
                    log.warning("The computer that started the sensors has gone.")
                    self._stop_all()
                continue
            if job is None:
                return self._stop_all()
            connection, request = job
            self._answers.put((connection, self._slow_answer(request)))
            self._listener.wake()

    def _slow_answer(self, request: Message) -> Message:
        try:
            return self._slow[request.kind](request)
        except MessageError as error:
            return _refusal(error)
        except Exception as error:  # whatever a sensor does, the node goes on serving
            log.warning("%s", error)
            return _error(str(error))

    def _list(self, _: Message) -> Message:
        return Message("sensors", inventory_fields(self._offer.inventory(look_again=not self._running)))

    def _describe(self, request: Message) -> Message:
        feed = self._offer.feed(read_plan(request), self._host_times)
        return Message("sensor", description_fields(feed.describe()))

    def _background(self, request: Message) -> Message:
        images = self._offer.background(request.text("serial"))
        return Message("background", files={"depth": encode_depth(images[request.count("index", len(images) - 1)])})

    def _start(self, request: Message) -> Message:
        plan = read_plan(request)
        self._change_host(request.text("host"))
        self._stop_sensor(plan.serial)
        try:
            feed = self._offer.feed(plan, self._host_times)
        except VoxcapError:  # it may have been plugged in since, as when this computer has just been switched on
            self._offer.inventory(look_again=not self._running)
            feed = self._offer.feed(plan, self._host_times)
        feed.start()
        self._running[plan.serial] = _Running(feed)
        log.info("Started %s.", plan.serial)
        return Message("sensor", description_fields(feed.describe()))

    def _change_host(self, host: str) -> None:
        """A host that was killed says no goodbye, so it is given a moment to show that it is still there."""
        deadline_s = time.monotonic() + _REPLACEABLE_S + 1
        while host != self._host and self._running and time.monotonic() < self._host_heard_s + _REPLACEABLE_S:
            if time.monotonic() > deadline_s:
                raise VoxcapError("Its sensors are in use by another command. End that one first.")
            time.sleep(_TICK_S)
        if host != self._host:
            self._stop_all()
        self._host_heard_s = time.monotonic()
        self._host = host

    def _stop(self, request: Message) -> Message:
        if self._running_for(request) is not None:
            self._stop_sensor(request.text("serial"))
        return Message("stopped")

    def _stop_all(self) -> None:
        for serial in list(self._running):
            self._stop_sensor(serial)

    def _stop_sensor(self, serial: str) -> None:
        with self._lock:
            running = self._running.pop(serial, None)
        if running is not None:
            try:
                running.feed.stop()
            except Exception as error:  # a fault that ended its reader earlier
                log.warning("Sensor %s had failed: %s", serial, error)
            log.info("Stopped %s.", serial)


def _image(numbered: Numbered, running: _Running, **more: object) -> Message:
    number, shot = numbered
    fields = {
        "number": number,
        "oldest": running.outbox.oldest_number,
        "node_s": shot.node_s,
        "take_us": shot.take_us,
        "role": running.feed.describe().sync_role,
    }
    return Message("image", fields | more, shot.files)


def _error(text: str) -> Message:
    return Message("error", {"text": text})


def _refusal(error: MessageError) -> Message:
    return _error(f"It refused a message, because {error}.")
