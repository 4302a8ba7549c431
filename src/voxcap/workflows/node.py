"""Offering this computer's sensors to another one."""

import threading
from collections.abc import Sequence
from pathlib import Path

from voxcap.capture.live.windows import fine_timer
from voxcap.capture.network.address import Address
from voxcap.capture.network.keys import read_key
from voxcap.capture.network.node import Node
from voxcap.capture.network.offers import DeviceOffer, Offer, ReplayOffer
from voxcap.capture.network.sockets import Listener
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError, log


def serve_node(
    key: Path,
    address: Address,
    stopping: threading.Event,
    *,
    replay: Path | None = None,
    names: Sequence[str] | None = None,
    k4a_library: Path | None = None,
) -> None:
    """Serve until `stopping` is set.

    Args:
        key: the file of the lab's key.
        address: one of this computer's own. Port 0 picks a free one.
        replay: a take to play in place of the sensors.
        names: only these of its sensors.
        k4a_library: stands in for the Azure Kinect's own library.
    """
    if replay is None and names is not None:
        raise VoxcapError("--sensors chooses among a replay's sensors. Real ones are chosen on the other computer.")
    lab_key = read_key(key)
    offer: Offer = DeviceOffer(k4a_library) if replay is None else ReplayOffer(open_take(replay, sensors=names))
    inventory = offer.inventory(look_again=True)
    serials = [*(kinect.serial for kinect in inventory.kinects), *inventory.realsense_serials, *inventory.replayed]
    if not serials:
        log.warning("No sensor was found yet. Plug one in, and run `voxcap doctor`.")
    with Listener(address, lab_key) as listener, fine_timer():
        log.info("Offering %s at %s to holders of the key.", ", ".join(serials) or "no sensor", listener.address)
        Node(listener, offer).serve(stopping)
