"""Reaching all of a lab's nodes, and making their sensors work together with this computer's."""

from collections.abc import Sequence

from voxcap.capture.live.replay import ReplayClock
from voxcap.capture.network.address import Address
from voxcap.capture.network.images import prepare_to_decompress
from voxcap.capture.network.keys import Key
from voxcap.capture.network.link import Link, NodeError
from voxcap.capture.network.pictures import PictureSchedule, with_scheduled_pictures
from voxcap.capture.network.remote_computer import RemoteComputer
from voxcap.capture.network.remote_source import RemoteSource
from voxcap.capture.source import Source
from voxcap.errors import VoxcapError


class Nodes:
    """Asks each node what it offers.

    Attributes:
        reached: those that answered.
        failures: why each of the others cannot be used, naming it.
    """

    def __init__(self, addresses: Sequence[Address], key: Key) -> None:
        prepare_to_decompress()
        self.replay_clock = ReplayClock()
        self.reached: list[RemoteComputer] = []
        self.failures: list[str] = []
        self._pictures = PictureSchedule()
        for address in dict.fromkeys(addresses):
            try:
                self.reached.append(RemoteComputer(Link(address, key, self._pictures), self.replay_clock))
            except NodeError as error:
                self.failures.append(str(error))

    def joined(self, sources: Sequence[Source]) -> list[Source]:
        """The sources on one clock, and with their pictures at the same instants."""
        if all(source.on_take_clock for source in sources) or not any(source.node for source in sources):
            return list(sources)
        joined: list[Source] = []
        for source in sources:
            if isinstance(source, RemoteSource):
                source.on_take_clock = False  # beside real sensors, a replay is timed as they are
                joined.append(source)
            elif source.on_take_clock:
                raise VoxcapError("--replay cannot stand beside real sensors. Replay on a node, or leave it out.")
            else:
                joined.append(with_scheduled_pictures(source, self._pictures))
        return joined
