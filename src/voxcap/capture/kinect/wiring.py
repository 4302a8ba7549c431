"""Which Azure Kinects or Femtos are plugged in, and which of them times the others."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass

from voxcap.capture.kinect.k4a import Device, K4aError, Library
from voxcap.capture.source import SensorLostError
from voxcap.capture.sync import Sync, SyncRole
from voxcap.errors import VoxcapError, log

_opening = threading.Lock()  # a device that one thread is asking for its serial looks busy to another


@dataclass(frozen=True, kw_only=True)
class Kinect:
    """An Azure Kinect or a Femto as it was found. `sync_in` and `sync_out` are None if it cannot sense its cables."""

    serial: str
    sync_in: bool | None
    sync_out: bool | None
    calibration: str
    firmware: str = ""


def find_kinects(library: Library) -> tuple[list[Kinect], list[str]]:
    """The devices that open, by serial number, and the library's reason for each one that does not."""
    found: list[Kinect] = []
    refusals: list[str] = []
    with _opening, ExitStack() as opened:  # closed together, since each Femto must stay open for a moment
        for device in _each_free_device(library, refusals):
            opened.enter_context(closing(device))
            try:
                found.append(_described(device, library))
            except K4aError as error:
                refusals.append(str(error))
    return sorted(found, key=lambda kinect: kinect.serial), refusals


def open_serial(library: Library, serial: str) -> Device:
    """Raises `SensorLostError`. Each device is asked in turn, since indices change whenever one is plugged in."""
    with _opening:
        for device in _each_free_device(library, []):
            try:
                if device.serial() == serial:
                    return device
            except K4aError:
                pass
            device.close()
    raise SensorLostError(f"{library.model} {serial} is unplugged, or in use by another program.")


def _each_free_device(library: Library, refusals: list[str]) -> Iterator[Device]:
    try:
        count = library.count()
    except K4aError as error:
        refusals.append(str(error))
        return
    for index in range(count):
        try:
            yield library.open(index)
        except K4aError as error:
            refusals.append(str(error))


def _described(device: Device, library: Library) -> Kinect:
    sync_in, sync_out = (None, None) if library.is_orbbec else device.sync_jacks()
    try:
        firmware = device.firmware()
    except K4aError:
        firmware = ""
    return Kinect(
        serial=device.serial(), sync_in=sync_in, sync_out=sync_out, calibration=device.calibration(), firmware=firmware
    )


def wiring_fault(kinects: Sequence[Kinect], sync: Sync) -> str | None:
    """What is wrong with the sync cables, and the remedy. No cables at all is not a fault unless `sync` needs them."""
    if (roles := sync.roles([kinect.serial for kinect in kinects])) is not None:
        for kinect in kinects:
            jack, cabled = ("Out", kinect.sync_out) if roles[kinect.serial] == "master" else ("In", kinect.sync_in)
            if cabled is False:
                return (
                    f"{kinect.serial} is to be a {roles[kinect.serial]}, but has no cable in Sync {jack}. Plug one in."
                )
        return None
    masters = [kinect.serial for kinect in kinects if kinect.sync_out and not kinect.sync_in]
    loose = [kinect.serial for kinect in kinects if not (kinect.sync_in or kinect.sync_out)]
    if len(loose) == len(kinects) or len(kinects) == 1:
        return None
    if loose:
        return f"{', '.join(loose)} has no sync cable. Run one from the last sensor's Sync Out to its Sync In."
    if len(masters) > 1:
        return (
            f"{' and '.join(masters)} each have a cable in Sync Out alone, but only the master should. "
            "Run each cable from one sensor's Sync Out to the next one's Sync In."
        )
    return None


def sync_roles(chosen: Sequence[Kinect], plugged_in: Sequence[Kinect], sync: Sync) -> dict[str, SyncRole]:
    """By serial number. If every Sync In has a cable, all follow an outside trigger."""
    serials, fault = [kinect.serial for kinect in chosen], wiring_fault(chosen, sync)
    if (roles := sync.roles(serials)) is not None:
        if fault:
            raise VoxcapError(fault)
        return roles
    if fault is None and all(kinect.sync_in for kinect in chosen) and not all(k.sync_in for k in plugged_in):
        fault = "The sensor that is cabled as the master is left out. Use it too, or move its cable."
    if fault:
        log.warning("%s Until then the Azure Kinects run unsynchronised.", fault)
    if fault or len(chosen) == 1 or not any(kinect.sync_in for kinect in chosen):
        return dict.fromkeys(serials, "free")
    return {kinect.serial: "subordinate" if kinect.sync_in else "master" for kinect in chosen}
