"""One sensor's images on a node, each kept until the host says that it has arrived."""

import itertools
import threading
from collections import OrderedDict
from collections.abc import Iterator

from voxcap.capture.network.images import PackedShot

MAX_KEPT_BYTES = 500_000_000  # a minute and a half of real Kinect depth
_MOST_IN_FLIGHT = 4  # enough for round trips of 0.1 s; more would only queue up on a slow link
_SPARE_IN_FLIGHT = 2  # with no more than this in flight, the link has room for missed images too

Numbered = tuple[int, PackedShot]


class Outbox:
    """The newest images go first, live. Those that they overtake are missed, and wait to be asked for.

    Attributes:
        overflowed: missed images that were thrown away for lack of room, since the host last wanted none.
    """

    def __init__(self) -> None:
        self.overflowed = 0
        self._kept: OrderedDict[int, PackedShot] = OrderedDict()
        self._kept_bytes = 0
        self._in_flight: set[int] = set()
        self._next_number = 0
        self._next_live = 0
        self._lock = threading.RLock()

    def add(self, shot: PackedShot) -> None:
        with self._lock:
            self._kept[self._next_number] = shot
            self._kept_bytes += shot.size_bytes
            self._next_number += 1
            while self._kept_bytes > MAX_KEPT_BYTES:
                self.release(self.oldest_number)
                self.overflowed += 1

    @property
    def oldest_number(self) -> int:
        """No image with a lower number will be sent again."""
        with self._lock:
            return next(iter(self._kept), self._next_number)

    @property
    def all_offered(self) -> bool:
        """Whether every image has been sent live or overtaken."""
        return self._next_live == self._next_number

    def take_live(self) -> list[Numbered]:
        """The newest unsent images, oldest first, as many as the link has room for."""
        with self._lock:
            room = _MOST_IN_FLIGHT - len(self._in_flight)
            if room <= 0:
                return []
            numbers = range(max(self._next_live, self._next_number - room), self._next_number)
            live = [(number, self._kept[number]) for number in numbers if number in self._kept]
            self._in_flight.update(number for number, _ in live)
            self._next_live = self._next_number
            return live

    def oldest_missed(self, until_s: float | None) -> Numbered | None:
        """While recording, only if the link has room. Once the recording has ended, any from before `until_s`."""
        with self._lock:
            if until_s is not None:
                oldest = next(iter(self._kept.items()), None)
                return oldest if oldest is not None and oldest[1].node_s <= until_s else None
            if len(self._in_flight) > _SPARE_IN_FLIGHT:
                return None
            return next(self._missed(), None)

    def _missed(self) -> Iterator[Numbered]:
        offered = itertools.takewhile(lambda numbered: numbered[0] < self._next_live, self._kept.items())
        return (numbered for numbered in offered if numbered[0] not in self._in_flight)

    def count_until(self, until_s: float) -> int:
        """How many images from before this time have not arrived."""
        with self._lock:
            return sum(shot.node_s <= until_s for shot in self._kept.values())

    def release(self, number: int) -> None:
        """The host has this image, or does not want it."""
        with self._lock:
            self._in_flight.discard(number)
            if (shot := self._kept.pop(number, None)) is not None:
                self._kept_bytes -= shot.size_bytes

    def release_missed(self, before_s: float) -> None:
        """The host does not want the missed images from before this time."""
        with self._lock:
            for number, _ in list(itertools.takewhile(lambda missed: missed[1].node_s < before_s, self._missed())):
                self.release(number)

    def connection_lost(self) -> None:
        """Images in flight may never arrive, so they count as missed."""
        with self._lock:
            self._in_flight.clear()
