"""A calibration's residuals, as text."""

import math

from voxcap.calibration.result import Calibration


def residual_table(calibration: Calibration) -> str:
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
