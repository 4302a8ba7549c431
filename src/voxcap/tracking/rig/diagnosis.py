"""A sensor's corrections, in words."""

from collections.abc import Mapping, Sequence

import numpy as np

from voxcap.calibration.depth.agreement import disagreeing_sensor
from voxcap.calibration.poses import angle_deg, invert
from voxcap.calibration.rig import Rig
from voxcap.tracking.rig.correction import displacement_m
from voxcap.tracking.rig.finding import Finding
from voxcap.tracking.rig.sensor_history import SensorHistory
from voxcap.tracking.rig.survey import WRITE_RIG

# A careful calibration and a sensor's own range bias leave up to about 2 cm, and half a degree.
_POSE_FAULT_M = 0.025
_POSE_FAULT_DEG = 1.5
_CLOCK_FAULT_S = 0.02  # a fast foot goes 10 cm in this time
_CLOCK_SPREADS = 2.0
_KNOCK_FAULT_DEG = 0.5
_PLAIN_SHIFT_M = 0.04


def pose_error(history: SensorHistory, body_m: np.ndarray) -> tuple[float, float]:
    """How far the rig's sensor is from the corrected one: in metres at these points, and in degrees."""
    moves_m = np.linalg.norm(displacement_m(history.given, history.now.sensor, body_m), axis=1)
    turn = invert(history.given.world_from_sensor) @ history.now.sensor.world_from_sensor
    return float(np.sqrt(np.mean(moves_m**2))) if len(body_m) else 0.0, angle_deg(turn)


def pose_finding(history: SensorHistory, body_m: np.ndarray, knocked_s: float | None, handling: str) -> Finding | None:
    """`knocked_s` is when it first moved, if it did. `handling` is a sentence on what tracking does about it."""
    name = history.given.name
    error_m, error_deg = pose_error(history, body_m)
    is_out = error_m > _POSE_FAULT_M or error_deg > _POSE_FAULT_DEG
    if knocked_s is not None and (is_out or error_deg > _KNOCK_FAULT_DEG):
        message = (
            f"{name} was knocked at {knocked_s:.2f} s, and now points {error_deg:.1f} degrees from where the rig "
            f"says. {handling} Secure it before the next take. {WRITE_RIG}"
        )
        return Finding("pose", name, message, is_mended=True)
    if not is_out:
        return None
    message = (
        f"{name} disagrees with the other sensors: its pose is {error_deg:.1f} degrees out, and "
        f"{1000 * error_m:.0f} mm at the body. {handling} {WRITE_RIG}"
    )
    return Finding("pose", name, message, is_mended=True)


def clock_finding(history: SensorHistory, first: str, spread_s: float, handling: str) -> Finding | None:
    name = history.given.name
    least_s = max(_CLOCK_FAULT_S, _CLOCK_SPREADS * spread_s)
    clocks_s = history.clocks_s()
    if abs(clocks_s).max() < least_s:
        return None
    clock_s = float(np.median(clocks_s))
    if np.ptp(clocks_s) > least_s:
        cause = f"{name}'s clock drifts or jumps against {first}'s: its times need from {1000 * clocks_s[0]:+.0f} ms"
        clock_s = float(clocks_s[-1])
        cause += f" to {1000 * clock_s:+.0f} ms added to them."
    else:
        side = "behind" if clock_s > 0 else "ahead of"
        cause = f"{name}'s clock is {abs(1000 * clock_s):.0f} ms {side} {first}'s."
    remedy = f"Connect the sync cables, or import the take again with {clock_s:+.3f} for it in --offsets."
    return Finding("clock", name, f"{cause} {handling} {remedy}", offset_s=round(clock_s, 4))


def left_out_finding(name: str, time_s: float, is_corrected: bool) -> Finding:
    handling = "It is left out while that lasts" if is_corrected else "Leave it out with --sensors"
    message = (
        f"{name} disagrees with the other sensors from {time_s:.2f} s, and no small turn or change of clock "
        f"reconciles it. {handling}. Check that its images are of this take, and calibrate again."
    )
    return Finding("pose", name, message)


def one_frame_findings(rig: Rig, points_m: Mapping[str, np.ndarray]) -> list[Finding]:
    """With too few fitted bodies to estimate from: a sensor whose world points on people lie plainly apart."""
    suspect = disagreeing_sensor(rig, points_m)
    if suspect is None or suspect[1] < _PLAIN_SHIFT_M:
        return []
    message = (
        f"{suspect[0]} disagrees with the other sensors by {1000 * suspect[1]:.0f} mm, as if it had been moved. "
        "That is not corrected. Run `voxcap calibrate refine`, or leave it out with --sensors."
    )
    return [Finding("pose", suspect[0], message)]


def small_corrections(histories: Sequence[SensorHistory], body_m: np.ndarray, handling: str) -> Finding | None:
    """One note on the corrections of these sensors, which have no fault."""
    parts = []
    for history in histories:
        error_m = pose_error(history, body_m)[0]
        amounts = [f"{1000 * error_m:.0f} mm"] if error_m >= 0.0005 else []
        amounts += [f"{1000 * history.now.clock_s:+.0f} ms"] if history.now.clock_s else []
        parts += [f"{history.given.name} {' and '.join(amounts)}"] if amounts else []
    if not parts:
        return None
    return Finding("pose", None, f"Small errors at the body, as any rig has: {', '.join(parts)}. {handling}", "note")
