"""Every check of `voxcap doctor`, in order: libraries, devices, cables, USB, nodes, the rig, and a trial run."""

import importlib.metadata
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from voxcap.calibration.rig import Rig
from voxcap.capture.doctor.finding import Finding
from voxcap.capture.doctor.links import link_findings, node_findings
from voxcap.capture.doctor.trial import trial_findings
from voxcap.capture.doctor.usb import usb_findings, usb_sensors
from voxcap.capture.kinect.k4a import Library
from voxcap.capture.kinect.loading import library_file, load_k4a
from voxcap.capture.kinect.wiring import Kinect, find_kinects, wiring_fault
from voxcap.capture.live.devices import Computer, DeviceOptions, Devices, all_kinects, sources_of, with_master_serial
from voxcap.capture.network.nodes import Nodes
from voxcap.capture.realsense.plugged_in import PluggedIn
from voxcap.capture.realsense.streams import load_pyrealsense2
from voxcap.capture.rig_matching import is_calibrated, sensor_with_serial
from voxcap.capture.sync import Sync
from voxcap.errors import NotInstalledError, VoxcapError, import_extra, log


def diagnose(rig: Rig | None, options: DeviceOptions, trial_s: float, nodes: Nodes | None = None) -> Iterator[Finding]:
    """Findings as they are made. The sensors all stream for `trial_s` seconds, unless that is 0."""
    usb, devices = usb_sensors(), Devices()
    on_usb = [sensor.model for sensor in usb]
    refusals: list[str] = []
    try:
        devices.k4a = load_k4a(options.k4a_library)
    except VoxcapError as error:
        yield _unloaded("k4a", "Azure Kinect and Femto sensors", error, needed=bool(set(on_usb) - {"RealSense"}))
    else:
        yield Finding("ok", "k4a", f"{library_file(options.k4a_library)}, for {devices.k4a.model} sensors")
        devices.kinects, refusals = find_kinects(devices.k4a)
    yield (rs := _package("pyrealsense2", "RealSense sensors and files", load_pyrealsense2, "RealSense" in on_usb))
    yield _package("nicegui", "the studio and the viewer", lambda: import_extra("nicegui", "studio"))
    yield _package("open3d", "`voxcap calibrate person` and `refine`", _load_open3d)

    if devices.k4a is not None:
        yield from _kinect_findings(devices.k4a, devices.kinects, refusals, on_usb)
    if rs.state == "ok":
        try:
            devices.realsenses = PluggedIn()
            yield from _realsense_findings(devices.realsenses)
        except VoxcapError as error:
            yield Finding("fault", "RealSense", str(error))
    kinect_count = max(len(devices.kinects) + len(refusals), len(on_usb) - on_usb.count("RealSense"))
    yield from usb_findings(usb, kinect_count)
    if kinect_count and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        yield Finding(
            "fault",
            "Display",
            "None. Azure Kinect and Femto Bolt depth is computed with OpenGL 4.4 in a display session. "
            "Run from the desktop, or over SSH set DISPLAY=:0 while someone is logged in there.",
        )
    computers: list[Computer] = [devices]
    if nodes is not None:
        yield from node_findings(nodes)
        computers += nodes.reached
    if not (serials := [serial for computer in computers for serial in computer.serials]):
        yield Finding("note", "Sensors", "None was found. Check each one's power supply and USB 3 cable.")
    elif len(serials) < 3:
        yield Finding("note", "Sensors", f"{len(serials)} found. Tracking is made for three or more.")
    if rig is not None:
        yield _rig_finding(rig, serials)
    if serials:
        yield from _together_findings(computers, nodes, rig, options.sync, trial_s)


def _together_findings(
    computers: Sequence[Computer], nodes: Nodes | None, rig: Rig | None, sync: Sync, trial_s: float
) -> Iterator[Finding]:
    kinects = all_kinects(computers)
    try:
        sync = with_master_serial(sync, [serial for computer in computers for serial in computer.serials], rig)
        yield from _cable_findings(kinects, sync)
        if trial_s and not (sync.roles([kinect.serial for kinect in kinects]) and wiring_fault(kinects, sync)):
            log.info("Streaming from every sensor for %g s.", trial_s)
            sources = sources_of(computers, rig, sync, pictures=False)
            yield from trial_findings(sources if nodes is None else nodes.joined(sources), trial_s)
            yield from () if nodes is None else link_findings(nodes)
    except VoxcapError as error:
        yield Finding("fault", "Streaming", str(error))


def _package(module: str, purpose: str, load: Callable[[], object], needed: bool = False) -> Finding:
    try:
        load()
    except VoxcapError as error:
        return _unloaded(module, purpose, error, needed=needed)
    for package in (module, f"{module}-cpu"):
        with suppress(importlib.metadata.PackageNotFoundError):
            return Finding("ok", module, f"{importlib.metadata.version(package)}, for {purpose}")
    return Finding("ok", module, f"for {purpose}")


def _unloaded(library: str, purpose: str, error: VoxcapError, *, needed: bool) -> Finding:
    if isinstance(error, NotInstalledError):
        return Finding("fault" if needed else "note", library, f"Not installed; needed for {purpose}. {error.remedy}")
    return Finding("fault", library, f"It does not load. {error}")


def _load_open3d() -> None:
    try:
        import_extra("open3d", "refine")
    except VoxcapError as error:
        if ".so" in str(error.__cause__):
            raise VoxcapError(f"{error.__cause__}. Run: sudo apt install libgl1 libegl1 libusb-1.0-0") from error
        raise


def _kinect_findings(
    library: Library, kinects: Sequence[Kinect], refusals: Sequence[str], on_usb: Sequence[str]
) -> Iterator[Finding]:
    for kinect in kinects:
        jacks = [name for name, used in (("Sync In", kinect.sync_in), ("Sync Out", kinect.sync_out)) if used]
        cables = "" if library.is_orbbec else f", cables in: {' and '.join(jacks) or 'no sync jack'}"
        yield Finding("ok", f"{library.model} {kinect.serial}", f"firmware {kinect.firmware or 'unknown'}{cables}")
    if len(versions := sorted({kinect.firmware for kinect in kinects} - {""})) > 1:
        detail = f"{' and '.join(versions)} are mixed. Synchronised sensors of one model need the same version."
        yield Finding("note", "Firmware", detail)
    if refusals:
        yield _refused(library.model, refusals, "99-k4a.rules")
    if "Femto" in on_usb and not library.is_orbbec:
        detail = "One is plugged in, but needs Orbbec's K4A Wrapper. Give its folder with --k4a-library."
        yield Finding("fault", "Femto", detail)
    if "Azure Kinect" in on_usb and library.is_orbbec:
        yield Finding("note", "Azure Kinect", "One is plugged in, but Orbbec's library drives Femtos only.")


def _cable_findings(kinects: Sequence[Kinect], sync: Sync) -> Iterator[Finding]:
    roles = sync.roles([kinect.serial for kinect in kinects]) or {}
    by_cables = (kinect.serial for kinect in kinects if kinect.sync_out and not kinect.sync_in and not roles)
    if fault := wiring_fault(kinects, sync):
        yield Finding("fault", "Sync cables", fault)
    elif len(kinects) < 2:
        return
    elif kinects[0].sync_in is None:
        if not roles:
            detail = "A Femto cannot sense them. Give --master or --trigger, or the sensors run unsynchronised."
            yield Finding("note", "Sync cables", detail)
    elif master := sync.master if sync.master in roles else next(by_cables, None):
        yield Finding("ok", "Sync cables", f"{master} is the master of {len(kinects) - 1} more")
    elif kinects[0].sync_in:
        yield Finding("ok", "Sync cables", "every Sync In has one, so all follow an outside trigger")
    else:
        yield Finding(
            "note",
            "Sync cables",
            "None. The sensors will run unsynchronised, and their lasers may interfere. "
            "Run a 3.5 mm audio cable from each sensor's Sync Out to the next one's Sync In.",
        )


def _realsense_findings(plugged_in: PluggedIn) -> Iterator[Finding]:
    for device in plugged_in.found:
        subject = f"RealSense {device.serial}"
        facts = [device.model, device.firmware and f"firmware {device.firmware}", device.usb and f"USB {device.usb}"]
        yield Finding("ok", subject, ", ".join(filter(None, facts)))
        if device.usb.startswith("2"):
            yield Finding("fault", subject, f"Linked by USB {device.usb}. Use a USB 3 port and cable.")
    if plugged_in.refusals:
        yield _refused("RealSense", plugged_in.refusals, "99-realsense-libusb.rules")


def _refused(model: str, refusals: Sequence[str], rules_file: str) -> Finding:
    return Finding(
        "fault",
        model,
        f"{len(refusals)} plugged in but could not be opened ({refusals[0]}). Close other programs that use it. "
        f"On Linux, copy the SDK's {rules_file} to /etc/udev/rules.d/ and plug it in again.",
    )


def _rig_finding(rig: Rig, serials: list[str]) -> Finding:
    if not is_calibrated(rig):
        return Finding("fault", "Rig", "Every sensor stands at the origin. Run `voxcap calibrate`.")
    present = [sensor_with_serial(rig, serial) for serial in serials]
    if absent := [sensor.name for sensor in rig.sensors if sensor not in present]:
        detail = f"Not found: {', '.join(absent)}. Plug each in; its name must hold its serial number."
        return Finding("fault", "Rig", detail)
    return Finding("ok", "Rig", f"all {len(rig.sensors)} sensors are plugged in")
