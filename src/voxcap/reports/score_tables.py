"""Summaries of scores as rows of text, for the terminal and the page."""

from collections.abc import Mapping
from typing import Any

from voxcap.motion.angles.joint_angles import ANGLES
from voxcap.motion.joints import SCORED_JOINTS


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


def _error_cells(values: dict[str, Any]) -> list[str]:
    rates = (values[key] for key in ("missing_rate", "swap_rate"))
    return [_cm(values["mean_error_m"]), *("-" if rate is None else f"{rate:.1%}" for rate in rates)]


def _degrees(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 1) + 0:.1f}"


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def _cm(value_m: float | None) -> str:
    return "-" if value_m is None else f"{value_m * 100:.1f} cm"
