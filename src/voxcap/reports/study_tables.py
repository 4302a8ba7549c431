"""A study's scores as rows: rounded for reading, and in full for CSV files."""

from pathlib import Path
from typing import Any

from voxcap.evaluation.study import Study, agreement_fields
from voxcap.evaluation.summary import plain
from voxcap.motion.joints import SCORED_JOINTS
from voxcap.reports.score_tables import centimetres, share
from voxcap.reports.tables import write_csv

TABLE_NAMES = ("pooled", "takes", "joints", "agreement", "agreement_by_person")
_OVERALL = ("frames", "threshold_m", "map", "map_10cm", "map_5cm", "mean_error_m", "missing_rate")


def pooled_rows(study: Study) -> list[list[str]]:
    """A heading, then one row a method."""
    threshold = f"mAP at {100 * study.threshold_m:g} cm"
    other = "5" if round(study.threshold_m, 6) == 0.1 else "10"
    rows = [["Pooled", "Takes", threshold, "SD between takes", f"mAP at {other} cm", "Mean error", "Missing"]]
    for method in study.methods:
        pooled = study.pooled(method)
        shares = (share(pooled[key]) for key in ("map", "map_sd_between_takes", f"map_{other}cm"))
        missing = f"{pooled['missing_rate']:.1%}"
        rows.append([method, str(pooled["takes"]), *shares, centimetres(pooled["mean_error_m"]), missing])
    return rows


def take_rows(study: Study) -> list[list[str]]:
    """A heading, then one row a take with each method's mAP, and how much of the reference that covers if not all."""
    cells = {}
    for score in study.scores:
        covered = score.summary["coverage"]["share"]
        cells[score.take, score.method] = share(score.summary["map"]) + (f" (on {covered:.0%})" * (covered < 0.995))
    rows = [[take, *(cells.get((take, method), "-") for method in study.methods)] for take in study.takes]
    return [[f"mAP at {100 * study.threshold_m:g} cm", *study.methods], *rows]


def pooled_joint_rows(study: Study) -> list[list[str]]:
    """A heading, then one row a scored joint, with each method's AP and mean error."""
    joints = [study.pooled(method)["joints"] for method in study.methods]
    rows = [
        [name, *(f"{share(own[name]['ap'])}, {centimetres(own[name]['mean_error_m']):>8}" for own in joints)]
        for name in SCORED_JOINTS
    ]
    return [["AP, mean error", *study.methods], *rows]


def agreement_rows(study: Study, method: str, measures: list[str]) -> list[list[str]]:
    """A heading, then one row for each of these measures that the method has."""
    rows = [["Measure", "People", "Pairs", "RMS", "Bias", "95% limits of agreement", "ICC", "Its 95% interval"]]
    for measure in measures:
        if measure in study.agreement[method]:
            values = agreement_fields(study.agreement[method][measure])
            digits = 3 if measure.endswith(("_m", "_s")) else 1
            rows.append(
                [
                    measure,
                    *(f"{values[key]:,}" for key in ("people", "pairs")),
                    *(_rounded(values[key], digits) for key in ("rms", "bias")),
                    _between(values["lower_limit"], values["upper_limit"], digits),
                    _rounded(values["icc"], 2),
                    _between(values["icc_lower"], values["icc_upper"], 2),
                ]
            )
    return rows


def measures_by_kind(study: Study) -> dict[str, list[str]]:
    """The measures that any method has, under "angles", "ranges" and "gait"."""
    kinds: dict[str, list[str]] = {"angles": [], "ranges": [], "gait": []}
    for measure in dict.fromkeys(measure for own in study.agreement.values() for measure in own):
        kind = "ranges" if measure.endswith("_range_deg") else "angles" if measure.endswith("_deg") else "gait"
        kinds[kind].append(measure)
    return kinds


def write_tables(folder: Path, study: Study) -> list[Path]:
    pooled = {method: study.pooled(method) for method in study.methods}
    tables: dict[str, list[dict[str, Any]]] = {
        "pooled": [
            {"method": method} | {key: own[key] for key in ("takes", *_OVERALL, "map_sd_between_takes")}
            for method, own in pooled.items()
        ],
        "takes": [
            {"take": score.take, "method": score.method}
            | {key: score.summary[key] for key in (*_OVERALL, "swap_rate")}
            | {"covered": score.summary["coverage"]["share"]}
            for score in study.scores
        ],
        "joints": [
            {"method": method, "joint": joint} | values
            for method, own in pooled.items()
            for joint, values in own["joints"].items()
        ],
        "agreement": [
            {"method": method, "measure": measure} | values
            for method, own in pooled.items()
            for measure, values in own["agreement"].items()
        ],
        "agreement_by_person": [
            {"method": method, "measure": measure, "participant": person, "pairs": pairs.count}
            | {key: plain(getattr(pairs, key), 4) for key in ("estimate_mean", "reference_mean", "bias", "sd")}
            for method, measures in study.by_person.items()
            for measure, people in measures.items()
            for person, pairs in people.items()
        ],
    }
    written = {folder / f"{name}.csv": tables[name] for name in TABLE_NAMES if tables[name]}
    for path, records in written.items():
        write_csv(path, [list(records[0]), *(list(record.values()) for record in records)])
    return list(written)


def _rounded(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{round(value, digits) + 0:.{digits}f}"


def _between(low: float | None, high: float | None, digits: int) -> str:
    return "-" if low is None or high is None else f"{_rounded(low, digits)} to {_rounded(high, digits)}"
