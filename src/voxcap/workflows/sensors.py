"""Choosing the sensors for a capture: this computer's, those of nodes, or a replay."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from voxcap.calibration.rig import Rig, read_rig
from voxcap.capture.live.devices import DeviceOptions, device_sources, sources_of
from voxcap.capture.live.replay import replay_sources
from voxcap.capture.network.address import Address
from voxcap.capture.network.keys import read_key
from voxcap.capture.network.nodes import Nodes
from voxcap.capture.network.remote_source import RemoteSource
from voxcap.capture.rig_matching import require_calibrated
from voxcap.capture.source import Source
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError, log

Background = dict[str, list[np.ndarray]]


@dataclass(frozen=True, kw_only=True)
class SensorChoice:
    """Which sensors to use.

    Attributes:
        rig: a calibrated rig's file. Without one, every sensor is used, and gives pictures for calibration.
        names: only these of the rig's sensors.
        replay: a take to play in place of this computer's sensors.
        loop: play it forwards and backwards for ever. A replay that is shared with nodes plays once.
        background: a take whose empty room to use.
        nodes: other computers, whose sensors are used too.
        key: the file of the key that they share.
    """

    rig: Path | None = None
    names: Sequence[str] | None = None
    replay: Path | None = None
    loop: bool = False
    background: Path | None = None
    nodes: Sequence[Address] = ()
    key: Path | None = None
    devices: DeviceOptions = field(default_factory=DeviceOptions)


def reach_nodes(addresses: Sequence[Address], key: Path | None) -> Nodes | None:
    """None if no node is named."""
    if not addresses:
        if key is not None:
            raise VoxcapError(f"The key {key} is for nodes, but none is named. Give --node HOST:PORT for each.")
        return None
    if key is None:
        raise VoxcapError(f"Node {addresses[0]} needs the lab's key. Give --key with the file from `voxcap node key`.")
    return Nodes(addresses, read_key(key))


def open_sensors(choice: SensorChoice, nodes: Nodes | None = None) -> tuple[list[Source], Background | None]:
    """The sources, not yet started, and the empty room unless it has still to be recorded.

    A node that cannot be used is left out with a warning, so long as some sensor remains. `nodes` are those of
    the choice, if they have been reached already.
    """
    rig = None if choice.rig is None else require_calibrated(read_rig(choice.rig), choice.rig)
    nodes = nodes or reach_nodes(choice.nodes, choice.key)
    for failure in () if nodes is None else nodes.failures:
        log.warning("%s Its sensors are left out.", failure)
    for node in () if nodes is None else nodes.reached:
        for trouble in node.troubles if node.serials else ("It has no sensor. Run `voxcap doctor` there.",):
            log.warning("Node %s: %s", node.link.address, trouble)
    if choice.replay is None:
        sources = _devices(choice, rig, nodes)
        background: Background = {}
    else:
        sources, background = _replay(choice, choice.replay, rig, nodes)
    if nodes is not None:
        sources = nodes.joined(sources)
    if choice.background is not None:
        return sources, _stored_background(choice.background, sources)
    if not all(source.on_take_clock for source in sources):
        return sources, None
    for source in sources:
        if isinstance(source, RemoteSource) and (images := source.background()):
            background[source.sensor.name] = images
    return sources, background


def _devices(choice: SensorChoice, rig: Rig | None, nodes: Nodes | None) -> list[Source]:
    reached = () if nodes is None else nodes.reached
    if rig is not None:
        rig = rig.select(choice.names or rig.names)
    elif choice.names is not None and any(node.replayed for node in reached):  # replays bring their own rig
        sources = sources_of(reached, None, choice.devices.sync, pictures=True)
        chosen = Rig(tuple(source.sensor for source in sources)).select(choice.names)
        return [source for source in sources if source.sensor.name in chosen.names]
    elif choice.names is not None:
        raise VoxcapError("--sensors chooses among a rig's sensors. Give --rig too, or unplug the others.")
    try:
        return device_sources(rig, pictures=rig is None, options=choice.devices, nodes=reached)
    except VoxcapError as error:
        if nodes is not None and not nodes.reached:
            raise VoxcapError("\n".join([*nodes.failures, "This computer has no sensor to use either."])) from error
        raise


def _replay(
    choice: SensorChoice, folder: Path, rig: Rig | None, nodes: Nodes | None
) -> tuple[list[Source], Background]:
    """The take's sensors that no node offers, and then the nodes'. The empty room is that of the former."""
    if nodes is None or not any(node.serials for node in nodes.reached):
        take = open_take(folder, rig=rig, sensors=choice.names)
        return replay_sources(take, loop=choice.loop), take.background()
    remote = sources_of(nodes.reached, None, choice.devices.sync, pictures=False)
    whole = open_take(folder, rig=rig, sensors=choice.names).rig if rig is None else rig
    places = {sensor.name: sensor for sensor in whole.sensors}
    for source in remote:
        source.sensor = places.pop(source.sensor.name, source.sensor)
    if not (own := [name for name in places if name in (choice.names or places)]):
        return remote, {}
    take = open_take(folder, rig=whole, sensors=own)
    return [*replay_sources(take, clock=nodes.replay_clock), *remote], take.background()


def _stored_background(folder: Path, sources: Sequence[Source]) -> Background:
    used = Rig(tuple(source.sensor for source in sources))
    background = open_take(folder, rig=used).background()
    if missing := [name for name in used.names if name not in background]:
        raise VoxcapError(
            f"{folder} has no empty room for sensor {', '.join(missing)}. "
            "Give a take that was recorded with these sensors, or leave out --background."
        )
    return background
