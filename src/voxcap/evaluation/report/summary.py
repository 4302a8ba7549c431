"""Results as plain data and as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from voxcap.evaluation.alignment.align import Alignment
from voxcap.evaluation.evaluate import Evaluation
from voxcap.evaluation.metrics import SCORED
from voxcap.motion.angles.joint_angles import ANGLES
from voxcap.motion.joints import JOINTS, SCORED_JOINTS

SUMMARY_VERSION = 1


def summarise(result: Evaluation, threshold_m: float) -> dict[str, Any]:
    """What `voxcap evaluate --json` prints. An undefined value is None."""
    scores, registration = result.scores, result.registration
    (errors_m, error_m), (missing, all_missing) = scores.mean_error_m(), scores.missing_rate()
    swaps, all_swaps = scores.swap_rate()
    offsets_m, remaining_m = scores.constant_offsets
    columns = {
        "ap": scores.average_precision(threshold_m),
        "ap_10cm": scores.average_precision(0.10),
        "mean_error_m": errors_m,
        "missing_rate": missing,
        "swap_rate": swaps,
        "offset_m": np.linalg.norm(offsets_m, axis=1),
        "offset_in_bone_m": offsets_m,
        "mean_error_without_offset_m": remaining_m,
    }
    joints = {name: {key: plain(values[j]) for key, values in columns.items()} for j, name in enumerate(JOINTS)}
    return {
        "version": SUMMARY_VERSION,
        "threshold_m": threshold_m,
        "map": plain(scores.mean_average_precision(threshold_m)),
        "map_10cm": plain(scores.mean_average_precision(0.10)),
        "map_5cm": plain(scores.mean_average_precision(0.05)),
        "mean_error_m": plain(error_m),
        "missing_rate": plain(all_missing),
        "swap_rate": plain(all_swaps),
        "frames": len(np.unique(scores.times_s)),
        "people": [{"reference": int(one), "estimate": plain(other)} for one, other in result.people.items()],
        "extra_people": result.extra_people,
        "sync": None if registration.alignment is None else summarise_alignment(registration.alignment),
        "reference_from_estimate": plain(registration.reference_from_estimate),
        "joints": {JOINTS[joint]: joints[JOINTS[joint]] for joint in SCORED},
        "other_joints": {name: values for name, values in joints.items() if name not in SCORED_JOINTS},
        "angles": {name: _plain_values(result.angles.statistics(name), 3) for name in ANGLES},
        "feet": _plain_values(result.feet, 6),
    }


def summarise_alignment(alignment: Alignment) -> dict[str, Any]:
    clock = alignment.clock
    return {
        "agreement": plain(alignment.agreement),
        "clock": clock and {"start_s": clock.start_s, "offset_s": clock.offset_s, "drift": clock.drift},
    }


def plain(values: Any, digits: int = 6) -> Any:
    """Numbers or arrays as JSON holds them: rounded, in lists, with None for what is not finite."""
    if values is None:
        return None
    array = np.asarray(values)
    return np.where(np.isfinite(array), array.round(digits).astype(object), np.array(None)).tolist()


def overall_rows(summaries: Mapping[str, dict[str, Any]]) -> list[list[str]]:
    """A heading, then one row an estimate."""
    threshold_cm = 100 * next(iter(summaries.values()))["threshold_m"]
    other = "5" if round(threshold_cm, 6) == 10 else "10"
    rows = [["Estimate", f"mAP at {threshold_cm:g} cm", f"mAP at {other} cm", "Mean error", "Missing", "Swapped"]]
    for name, summary in summaries.items():
        rows.append([name, _share(summary["map"]), _share(summary[f"map_{other}cm"]), *_error_cells(summary)])
    return rows


def joint_rows(summary: dict[str, Any]) -> list[list[str]]:
    """A heading, then every measure of one estimate, one row a scored joint."""
    precision = f"AP at {100 * summary['threshold_m']:g} cm"
    rows = [["Joint", precision, "Mean error", "Missing", "Swapped", "Constant offset", "Error without it"]]
    for name, joint in summary["joints"].items():
        offsets = _cm(joint["offset_m"]), _cm(joint["mean_error_without_offset_m"])
        rows.append([name, _share(joint["ap"]), *_error_cells(joint), *offsets])
    return rows


def side_by_side_rows(summaries: Mapping[str, dict[str, Any]]) -> list[list[str]]:
    """A heading, then one row a scored joint, with each estimate's AP and mean error."""
    rows = [["AP, mean error", *summaries]]
    for name in SCORED_JOINTS:
        joints = [summary["joints"][name] for summary in summaries.values()]
        rows.append([name, *(f"{_share(joint['ap'])} {_cm(joint['mean_error_m']):>8}" for joint in joints)])
    return rows


def angle_rows(summary: dict[str, Any]) -> list[list[str]]:
    """A heading, then one row for each angle that both motions give."""
    rows = [["Angle, degrees", "RMS", "Bias", "SD", "95% limits of agreement", "Frames compared"]]
    for name, angle in summary["angles"].items():
        if angle["frames"]:
            rms, bias, sd, low, high = (
                _degrees(angle[f"{key}_deg"]) for key in ("rms", "bias", "sd", "lower_limit", "upper_limit")
            )
            rows.append([name, rms, bias, sd, "-" if sd == "-" else f"{low} to {high}", f"{angle['coverage']:.0%}"])
    return rows


def side_by_side_angle_rows(summaries: Mapping[str, dict[str, Any]]) -> list[list[str]]:
    """A heading, then one row for each angle that any estimate shares with the reference."""
    rows = [["RMS (bias), degrees", *summaries]]
    for name in ANGLES:
        angles = [summary["angles"][name] for summary in summaries.values()]
        if any(angle["frames"] for angle in angles):
            rows.append([name, *(f"{_degrees(a['rms_deg'])} ({_degrees(a['bias_deg'])})" for a in angles)])
    return rows


def foot_rows(summaries: Mapping[str, dict[str, Any]]) -> list[list[str]]:
    """A heading, then one row an estimate."""
    rows = [["Feet", "Ankle error", "Ball of foot error", "Sliding", "Reference's own"]]
    for name, summary in summaries.items():
        feet = summary["feet"]
        speeds = (
            "-" if feet[key] is None else f"{_cm(feet[key])}/s" for key in ("sliding_m_s", "reference_sliding_m_s")
        )
        rows.append([name, _cm(feet["ankle_error_m"]), _cm(feet["ball_error_m"]), *speeds])
    return rows


def as_text(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)


def _error_cells(values: dict[str, Any]) -> list[str]:
    rates = (values[key] for key in ("missing_rate", "swap_rate"))
    return [_cm(values["mean_error_m"]), *("-" if rate is None else f"{rate:.1%}" for rate in rates)]


def _plain_values(values: Mapping[str, float], digits: int) -> dict[str, Any]:
    return {name: plain(value, digits) for name, value in values.items()}


def _degrees(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 1) + 0:.1f}"


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def _cm(value_m: float | None) -> str:
    return "-" if value_m is None else f"{value_m * 100:.1f} cm"
