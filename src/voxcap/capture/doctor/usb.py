"""What Linux knows of the sensors on its USB, which needs no library and no permission."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from voxcap.capture.doctor.finding import Finding

SYSFS = Path("/sys")
_MEMORY_MB_PER_KINECT = 16  # Linux's default, which is enough for one
_USB3_MBIT_S = 5000
# By vendor and product number. A Kinect is several USB devices, and this one is its depth camera.
_MODELS = {("045e", "097c"): "Azure Kinect", ("2bc5", "066b"): "Femto", ("2bc5", "0669"): "Femto"}


@dataclass(frozen=True, kw_only=True)
class UsbSensor:
    """`port` is Linux's name for where it is plugged in. `controller` is empty, and `mbit_s` 0, if unknown."""

    model: str
    port: str
    mbit_s: float
    controller: str


def usb_sensors() -> list[UsbSensor]:
    """Empty on other systems."""
    found = []
    for folder in sorted((SYSFS / "bus/usb/devices").glob("*")):
        model = _MODELS.get((_read(folder / "idVendor"), _read(folder / "idProduct")))
        if model := model or ("RealSense" if "RealSense" in _read(folder / "product") else None):
            # The folder links to .../CONTROLLER/usb2/2-1/2-1.1, and one controller has a bus for USB 2 and one for 3.
            buses = [parent for parent in folder.resolve().parents if re.fullmatch(r"usb\d+", parent.name)]
            speed = _read(folder / "speed")
            found.append(
                UsbSensor(
                    model=model,
                    port=folder.name,
                    mbit_s=int(speed) if speed.isdecimal() else 0,
                    controller=buses[0].parent.name if buses else "",
                )
            )
    return found


def usb_findings(sensors: Sequence[UsbSensor], kinect_count: int) -> Iterator[Finding]:
    """`kinect_count` is how many Azure Kinects or Femtos there are."""
    # A RealSense states its own link, on every system.
    if slow := [sensor for sensor in sensors if sensor.model != "RealSense" and 0 < sensor.mbit_s < _USB3_MBIT_S]:
        linked = f"{len(slow)} {slow[0].model}(s) linked at {slow[0].mbit_s} Mbit/s."
        yield Finding("fault", "USB speed", f"{linked} Use a USB 3 port and cable, with no hub.")
    yield from _controller_findings(sensors)
    memory = _read(SYSFS / "module/usbcore/parameters/usbfs_memory_mb")
    if not memory.isdecimal():
        return
    # With fewer than two plugged in, it is judged for the three that a rig needs.
    if int(memory) == 0 or int(memory) >= _MEMORY_MB_PER_KINECT * (kinect_count if kinect_count > 1 else 3):
        yield Finding("ok", "USB memory", f"{memory} MB" if int(memory) else "no limit")
    else:
        yield Finding(
            "fault" if kinect_count > 1 else "note",
            "USB memory",
            f"{memory} MB is too little for several Azure Kinects. Run: echo 1000 | sudo tee "
            "/sys/module/usbcore/parameters/usbfs_memory_mb (to keep it, add usbcore.usbfs_memory_mb=1000 to "
            "the kernel's command line).",
        )


def _controller_findings(sensors: Sequence[UsbSensor]) -> Iterator[Finding]:
    by_controller = defaultdict(list)
    for sensor in sensors:
        if sensor.controller:
            by_controller[sensor.controller].append(f"{sensor.model} at port {sensor.port}")
    shared = {controller: users for controller, users in by_controller.items() if len(users) > 1}
    for controller, users in shared.items():
        yield Finding(
            "note",
            "USB controllers",
            f"{controller} is shared by: {', '.join(users)}. If their rates are low, move one to a port on another "
            "side of the computer, or to a USB card with a controller for each port.",
        )
    if len(by_controller) > 1 and not shared:
        yield Finding("ok", "USB controllers", "each sensor has its own")


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
