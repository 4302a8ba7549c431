"""What stands between this computer and its sensors, and the remedy for each fault."""

import importlib.metadata
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from voxcap.calibration.rig import Rig
from voxcap.capture.kinect.device import Kinect, find_kinects, load_pyk4a, wiring_fault
from voxcap.capture.realsense.device import find_realsenses
from voxcap.capture.realsense.streams import load_pyrealsense2
from voxcap.capture.rig_matching import is_calibrated, sensor_with_serial
from voxcap.errors import VoxcapError, import_extra

SYSFS = Path("/sys")
_USB_MEMORY_MB_PER_KINECT = 16  # Linux's default, which is enough for one
_USB3_MBIT_S = 5000
_KINECT_DEPTH_CAMERA = ("045e", "097c")


@dataclass(frozen=True)
class Finding:
    """A `fault` stops or spoils a capture; a `note` matters only to some."""

    state: Literal["ok", "note", "fault"]
    subject: str
    detail: str


def diagnose(rig: Rig | None = None) -> Iterator[Finding]:
    usb = _usb_devices()
    kinect_speeds = [
        device["speed"] for device in usb if (device["idVendor"], device["idProduct"]) == _KINECT_DEPTH_CAMERA
    ]
    realsense_on_usb = any("RealSense" in device["product"] for device in usb)
    yield (k4a := _library("pyk4a", "Azure Kinect sensors", load_pyk4a, needed=bool(kinect_speeds)))
    yield (rs := _library("pyrealsense2", "RealSense sensors and files", load_pyrealsense2, needed=realsense_on_usb))
    yield _library("viser", "the viewer", lambda: import_extra("viser", "viewer"))
    yield _library("open3d", "`voxcap calibrate refine`", _load_open3d)

    serials: list[str] = []
    kinects, unopened = find_kinects() if k4a.state == "ok" else ([], 0)
    serials += [kinect.serial for kinect in kinects]
    yield from _kinect_findings(kinects, unopened)
    yield from _kinect_host_findings(max(len(kinects) + unopened, len(kinect_speeds)), kinect_speeds)
    if rs.state == "ok":
        yield from _realsense_findings(serials)
    if not serials:
        yield Finding("note", "Sensors", "None was found. Check each one's power supply and USB 3 cable.")
    elif len(serials) < 3:
        yield Finding("note", "Sensors", f"{len(serials)} found. Tracking is made for three or more.")
    if rig is not None:
        yield _rig_finding(rig, serials)


def _library(module: str, purpose: str, load: Callable[[], object], *, needed: bool = False) -> Finding:
    try:
        load()
    except VoxcapError as error:
        if importlib.util.find_spec(module) is not None:
            return Finding("fault", module, f"Installed, but it does not load. {error}")
        remedy = str(error).partition("). ")[2]
        return Finding("fault" if needed else "note", module, f"Not installed; needed for {purpose}. {remedy}")
    for package in (module, f"{module}-bundle", f"{module}-cpu"):
        with suppress(importlib.metadata.PackageNotFoundError):
            return Finding("ok", module, f"{importlib.metadata.version(package)}, for {purpose}")
    return Finding("ok", module, f"for {purpose}")


def _load_open3d() -> None:
    try:
        import_extra("open3d", "refine")
    except VoxcapError as error:
        if ".so" in str(error.__cause__):
            raise VoxcapError(f"{error.__cause__}. Run: sudo apt install libgl1 libegl1 libusb-1.0-0") from error
        raise


def _kinect_findings(kinects: list[Kinect], unopened: int) -> Iterator[Finding]:
    for kinect in kinects:
        jacks = [name for name, used in (("Sync In", kinect.sync_in), ("Sync Out", kinect.sync_out)) if used]
        yield Finding("ok", f"Azure Kinect {kinect.serial}", f"cables in: {' and '.join(jacks) or 'no sync jack'}")
    if unopened:
        yield Finding(
            "fault",
            "Azure Kinect",
            f"{unopened} plugged in but could not be opened. Close other programs that use it. On Linux, copy the "
            "SDK's 99-k4a.rules to /etc/udev/rules.d/ and plug it in again.",
        )
    if len(kinects) < 2:
        return
    if fault := wiring_fault(kinects):
        yield Finding("fault", "Sync cables", fault)
    elif master := next((kinect for kinect in kinects if kinect.sync_out and not kinect.sync_in), None):
        yield Finding("ok", "Sync cables", f"{master.serial} is the master of {len(kinects) - 1} more")
    else:
        yield Finding(
            "note",
            "Sync cables",
            "None. The sensors will run unsynchronised, and their lasers may interfere. "
            "Run a 3.5 mm audio cable from each sensor's Sync Out to the next one's Sync In.",
        )


def _kinect_host_findings(count: int, speeds: list[str]) -> Iterator[Finding]:
    if slow := [speed for speed in speeds if speed.isdecimal() and int(speed) < _USB3_MBIT_S]:
        detail = f"{len(slow)} Azure Kinect(s) linked at {slow[0]} Mbit/s. Use a USB 3 port and cable, with no hub."
        yield Finding("fault", "USB speed", detail)
    memory = _read(SYSFS / "module/usbcore/parameters/usbfs_memory_mb")
    if memory.isdecimal():
        # With fewer than two plugged in, it is judged for the three that a rig needs.
        if int(memory) == 0 or int(memory) >= _USB_MEMORY_MB_PER_KINECT * (count if count > 1 else 3):
            yield Finding("ok", "USB memory", f"{memory} MB" if int(memory) else "no limit")
        else:
            yield Finding(
                "fault" if count > 1 else "note",
                "USB memory",
                f"{memory} MB is too little for several Azure Kinects. Run: echo 1000 | sudo tee "
                "/sys/module/usbcore/parameters/usbfs_memory_mb (to keep it, add usbcore.usbfs_memory_mb=1000 to "
                "the kernel's command line).",
            )
    if count and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        yield Finding(
            "fault",
            "Display",
            "None. Azure Kinect depth is computed with OpenGL 4.4 in a display session. "
            "Run from the desktop, or over SSH set DISPLAY=:0 while someone is logged in there.",
        )


def _realsense_findings(serials: list[str]) -> Iterator[Finding]:
    try:
        found, unopened = find_realsenses()
    except VoxcapError as error:
        yield Finding("fault", "RealSense", str(error))
        return
    for device in found:
        serials.append(device.serial)
        subject = f"RealSense {device.serial}"
        if device.usb.startswith("2"):
            yield Finding("fault", subject, f"Linked by USB {device.usb}. Use a USB 3 port and cable.")
        else:
            yield Finding("ok", subject, device.model + (f", USB {device.usb}" if device.usb else ""))
    if unopened:
        yield Finding(
            "fault",
            "RealSense",
            f"{unopened} plugged in but could not be opened. Close other programs that use it. On Linux, copy the "
            "SDK's 99-realsense-libusb.rules to /etc/udev/rules.d/ and plug it in again.",
        )


def _rig_finding(rig: Rig, serials: list[str]) -> Finding:
    if not is_calibrated(rig):
        return Finding("fault", "Rig", "Every sensor stands at the origin. Run `voxcap calibrate`.")
    present = [sensor_with_serial(rig, serial) for serial in serials]
    if absent := [sensor.name for sensor in rig.sensors if sensor not in present]:
        detail = f"Not found: {', '.join(absent)}. Plug each in; its name must hold its serial number."
        return Finding("fault", "Rig", detail)
    return Finding("ok", "Rig", f"all {len(rig.sensors)} sensors are plugged in")


def _usb_devices() -> list[dict[str, str]]:
    """What Linux knows of the bus, which needs no library and no permission."""
    folders = sorted((SYSFS / "bus/usb/devices").glob("*"))
    return [{key: _read(folder / key) for key in ("idVendor", "idProduct", "product", "speed")} for folder in folders]


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
