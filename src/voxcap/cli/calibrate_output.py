"""How `voxcap calibrate` ends: the rig, its picture, the residuals and advice."""

import math
from pathlib import Path

from voxcap.calibration.result import Calibration
from voxcap.calibration.rig import write_rig
from voxcap.errors import VoxcapError, log
from voxcap.reports.calibration_picture import write_calibration_picture


def check_output(path: Path) -> None:
    if path.is_dir() or path.suffix.lower() != ".json":
        raise VoxcapError(f"{path} cannot hold a rig. Give a file name that ends in .json, such as rig.json.")


def finish(calibration: Calibration, path: Path, *, from_nothing: bool) -> None:
    """A poor rig that was made `from_nothing` never replaces a file, which may hold a good one."""
    aside = from_nothing and bool(calibration.faults) and path.exists()
    written = path.with_suffix(".poor.json") if aside else path
    write_rig(written, calibration.rig)
    write_calibration_picture(written.with_suffix(".png"), calibration)
    print(_table(calibration), flush=True)
    for note in calibration.notes:
        log.info("%s", note)
    for fault in dict.fromkeys(calibration.faults.values()):
        log.warning("%s: %s", ", ".join(name for name, own in calibration.faults.items() if own == fault), fault)
    if aside:
        raise VoxcapError(
            f"The result is poor, so {path} was left as it is. Follow the advice above, or look at "
            f"{written.with_suffix('.png')} and use {written} all the same."
        )
    log.info("Wrote %s and %s.", written, written.with_suffix(".png"))


def _table(calibration: Calibration) -> str:
    before = calibration.residuals_before_m
    columns = (
        {"residual": calibration.residuals_m}
        if before is None
        else {"before": before, "residual": calibration.residuals_m}
    )
    if calibration.limits_m:
        columns["limit"] = calibration.limits_m
    width = max(6, *map(len, calibration.rig.names))
    lines = [f"{'sensor':<{width}}" + "".join(f"{title:>11}" for title in ("height", *columns))]
    for sensor in calibration.rig.sensors:
        values_m = [column[sensor.name] for column in columns.values()]
        cells = [f"{sensor.position_m[2]:.2f} m", *("-" if math.isnan(m) else f"{1000 * m:.1f} mm" for m in values_m)]
        verdict = (
            "poor"
            if sensor.name in calibration.faults
            else ""
            if math.isnan(calibration.residuals_m[sensor.name])
            else "good"
        )
        lines.append(f"{sensor.name:<{width}}{''.join(f'{cell:>11}' for cell in cells)}  {verdict}".rstrip())
    lines.append(f"A sensor's residual is the {calibration.measure}.")
    return "\n".join(lines + ["Its limit grows with the sensors' noise."] * bool(calibration.limits_m))
