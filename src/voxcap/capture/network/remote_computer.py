"""A node as the host sees it: a computer with sensors, like this one."""

from voxcap.capture.live.replay import ReplayClock
from voxcap.capture.network.descriptions import plan_fields, read_description, read_inventory
from voxcap.capture.network.link import Link
from voxcap.capture.network.messages import Message
from voxcap.capture.network.remote_source import RemoteSource
from voxcap.capture.sync import SensorPlan


class RemoteComputer:
    """Asks the node what it has. That and every method may raise `NodeError`.

    Attributes:
        kinects, realsense_serials, replayed, troubles: as in `Inventory`.
    """

    def __init__(self, link: Link, replay_clock: ReplayClock) -> None:
        self.link = link
        self.place = f"node {link.address}"
        self._replay_clock = replay_clock
        inventory = link.ask(Message("list"), read_inventory)
        self.kinects = inventory.kinects
        self.realsense_serials = inventory.realsense_serials
        self.replayed = inventory.replayed
        self.troubles = inventory.troubles

    @property
    def serials(self) -> list[str]:
        return [*(kinect.serial for kinect in self.kinects), *self.realsense_serials, *self.replayed]

    def source(self, plan: SensorPlan) -> RemoteSource:
        description = self.link.ask(Message("describe", plan_fields(plan)), read_description)
        return RemoteSource(self.link, plan, description, self._replay_clock)
