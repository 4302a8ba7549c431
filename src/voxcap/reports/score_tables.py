"""Summaries of scores as rows of text, for the terminal and the page."""

from collections.abc import Mapping
from typing import Any

from voxcap.motion.angles.joint_angles import ANGLES
from voxcap.motion.joints import SCORED_JOINTS

# An angle from so few of the frames is left out of the tables: it would be read as if it stood for the take.
_FEW_FRAMES = 10
_LOW_COVERAGE = 0.5


def overall_rows(summaries: Mapping[str, dict[str, Any]]) -> list[list[str]]:
    """A heading, then one row an estimate."""
    threshold_cm = 100 * next(iter(summaries.values()))["threshold_m"]
    other = "5" if round(threshold_cm, 6) == 10 else "10"
    rows = [
        ["Estimate", f"mAP at {threshold_cm:g} cm", f"mAP at {other} cm", "Mean error", "Missing", "Swapped", "Covered"]
    ]
    for name, summary in summaries.items():
        covered = f"{summary['coverage']['share']:.0%}"
        rows.append([name, share(summary["map"]), share(summary[f"map_{other}cm"]), *_error_cells(summary), covered])
    return rows


def joint_rows(summary: dict[str, Any]) -> list[list[str]]:
    """A heading, then every measure of one estimate, one row a scored joint."""
    precision = f"AP at {100 * summary['threshold_m']:g} cm"
    rows = [["Joint", precision, "Mean error", "Missing", "Swapped", "Constant offset", "Error without it"]]
    for name, joint in summary["joints"].items():
        offsets = centimetres(joint["offset_m"]), centimetres(joint["mean_error_without_offset_m"])
        rows.append([name, share(joint["ap"]), *_error_cells(joint), *offsets])
    return rows


def side_by_side_rows(summaries: Mapping[str, dict[str, Any]]) -> list[list[str]]:
    """A heading, then one row a scored joint, with each estimate's AP and mean error."""
    rows = [["AP, mean error", *summaries]]
    for name in SCORED_JOINTS:
        joints = [summary["joints"][name] for summary in summaries.values()]
        rows.append([name, *(f"{share(joint['ap'])} {centimetres(joint['mean_error_m']):>8}" for joint in joints)])
    return rows


def angle_rows(summary: dict[str, Any]) -> list[list[str]]:
    """A heading, then one row for each angle that both motions give."""
    rows = [["Angle, degrees", "RMS", "Bias", "SD", "95% limits of agreement", "Frames compared"]]
    for name, angle in summary["angles"].items():
        if angle["frames"]:
            rms, bias, sd, low, high = (
                _degrees(angle[f"{key}_deg"]) for key in ("rms", "bias", "sd", "lower_limit", "upper_limit")
            )
            limits = "-" if sd == "-" else f"{low} to {high}"
            measures = ["-"] * 4 if _is_too_rare(angle) else [rms, bias, sd, limits]
            rows.append([name, *measures, f"{angle['frames']:,} ({angle['coverage']:.0%})"])
    return rows


def side_by_side_angle_rows(summaries: Mapping[str, dict[str, Any]]) -> list[list[str]]:
    """A heading, then one row for each angle that any estimate shares with the reference."""
    rows = [["Degrees: RMS (bias), frames", *summaries]]
    for name in ANGLES:
        angles = [summary["angles"][name] for summary in summaries.values()]
        if any(angle["frames"] for angle in angles):
            rows.append([name, *map(_angle_cell, angles)])
    return rows


def foot_rows(summaries: Mapping[str, dict[str, Any]]) -> list[list[str]]:
    """A heading, then one row an estimate."""
    rows = [["Feet", "Ankle error", "Ball of foot error", "Sliding", "Reference's own"]]
    for name, summary in summaries.items():
        feet = summary["feet"]
        speeds = (
            "-" if feet[key] is None else f"{centimetres(feet[key])}/s"
            for key in ("sliding_m_s", "reference_sliding_m_s")
        )
        rows.append([name, centimetres(feet["ankle_error_m"]), centimetres(feet["ball_error_m"]), *speeds])
    return rows


def _is_too_rare(angle: dict[str, Any]) -> bool:
    return angle["frames"] < _FEW_FRAMES and (angle["coverage"] or 0) < _LOW_COVERAGE


def _angle_cell(angle: dict[str, Any]) -> str:
    measures = "too few" if _is_too_rare(angle) else f"{_degrees(angle['rms_deg'])} ({_degrees(angle['bias_deg'])})"
    return f"{measures}, {angle['frames']}" if angle["frames"] else "-"


def _error_cells(values: dict[str, Any]) -> list[str]:
    rates = (values[key] for key in ("missing_rate", "swap_rate"))
    return [centimetres(values["mean_error_m"]), *("-" if rate is None else f"{rate:.1%}" for rate in rates)]


def _degrees(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 1) + 0:.1f}"


def share(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def centimetres(value_m: float | None) -> str:
    return "-" if value_m is None else f"{value_m * 100:.1f} cm"
