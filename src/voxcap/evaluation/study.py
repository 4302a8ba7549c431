"""Scores of several methods on several takes, pooled. Each take is first boiled down, so memory stays small."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from voxcap.evaluation.evaluate import Evaluation
from voxcap.evaluation.metrics import SCORED, Scores
from voxcap.evaluation.repeated_measures import GroupAgreement, Pairs, group_agreement
from voxcap.evaluation.summary import SUMMARY_VERSION, plain
from voxcap.motion.angles.joint_angles import ANGLES, wrapped_deg
from voxcap.motion.joints import SCORED_JOINTS

CURVE_THRESHOLDS_M = np.arange(81) / 400  # to 20 cm, and holding 5 and 10 cm exactly
_MIN_FRAMES_FOR_RANGE = 30
_MIN_COVERAGE_FOR_RANGE = 0.5  # with less, both systems would miss the extremes


@dataclass(frozen=True, eq=False)
class JointCounts:
    """Sums over frames for the 13 scored joints, each (13,).

    Attributes:
        due: frames in which the reference has the joint. Of those, `found` have an estimate, and `hits` a near one.
        curve: (thresholds, 13) hits at each of `CURVE_THRESHOLDS_M`.
    """

    due: np.ndarray
    found: np.ndarray
    hits: np.ndarray
    error_m: np.ndarray
    curve: np.ndarray

    @staticmethod
    def of(scores: Scores, threshold_m: float) -> "JointCounts":
        errors_m = scores.errors_m[:, SCORED]
        found = np.isfinite(errors_m)
        return JointCounts(
            due=(~np.isnan(errors_m)).sum(0),
            found=found.sum(0),
            hits=(errors_m < threshold_m).sum(0),
            error_m=np.where(found, errors_m, 0).sum(0),
            curve=np.array([(errors_m < each_m).sum(0) for each_m in CURVE_THRESHOLDS_M]),
        )

    @staticmethod
    def joined(parts: Sequence["JointCounts"]) -> "JointCounts":
        return JointCounts(*(np.sum([getattr(part, each.name) for part in parts], 0) for each in fields(JointCounts)))

    @property
    def average_precision(self) -> np.ndarray:
        return _ratio(self.hits, self.due)

    @property
    def mean_errors_m(self) -> np.ndarray:
        return _ratio(self.error_m, self.found)

    @property
    def map_curve(self) -> np.ndarray:
        return np.nanmean(_ratio(self.curve, self.due), axis=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class TakeScore:
    """One method on one take.

    Attributes:
        estimate, reference: their files; `estimate` is the method's name if it has none.
        summary: the fields of `voxcap evaluate --json`.
        measures: for each reference person's number, each angle's or gait measure's paired values.
    """

    take: str
    method: str
    estimate: str
    reference: str
    summary: dict[str, Any]
    warnings: list[str]
    notes: list[str]
    joints: JointCounts
    measures: dict[int, dict[str, Pairs]]

    @property
    def remarks(self) -> list[str]:
        return [*self.warnings, *self.notes]


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """Every method's scores on every take.

    Attributes:
        participants: who each (take, reference person's number) is. None as the number stands for all in the take.
            Whoever is not listed counts as a person of their own.
        failures: by name, why takes have no scores.
        stopped: whether Ctrl-C or cancelling cut the work short.
        evaluations: by method, the frame-by-frame results; only for a study of one take.
    """

    scores: Sequence[TakeScore]
    threshold_m: float
    participants: Mapping[tuple[str, int | None], str] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)
    stopped: bool = False
    evaluations: Mapping[str, Evaluation] = field(default_factory=dict)

    @cached_property
    def takes(self) -> list[str]:
        return list(dict.fromkeys(score.take for score in self.scores))

    @cached_property
    def methods(self) -> dict[str, list[TakeScore]]:
        by_method = defaultdict(list)
        for score in self.scores:
            by_method[score.method].append(score)
        return dict(by_method)

    @cached_property
    def joints(self) -> dict[str, JointCounts]:
        """Each method's counts over all its takes, so that every frame weighs the same."""
        return {method: JointCounts.joined([s.joints for s in scores]) for method, scores in self.methods.items()}

    @cached_property
    def by_person(self) -> dict[str, dict[str, dict[str, Pairs]]]:
        """`by_person[method][measure][participant]`, over all their takes."""
        result = {}
        for method, scores in self.methods.items():
            parts: dict[str, dict[str, list[Pairs]]] = defaultdict(lambda: defaultdict(list))
            for score in scores:
                for number, measures in score.measures.items():
                    for measure, pairs in measures.items():
                        parts[measure][self._participant(score, number)].append(pairs)
            result[method] = {
                measure: {person: Pairs.joined(own) for person, own in people.items()}
                for measure, people in parts.items()
            }
        return result

    @cached_property
    def agreement(self) -> dict[str, dict[str, GroupAgreement]]:
        """`agreement[method][measure]`."""
        return {
            method: {measure: group_agreement(list(people.values())) for measure, people in measures.items()}
            for method, measures in self.by_person.items()
        }

    def pooled(self, method: str) -> dict[str, Any]:
        """One method over its takes, as the last lines of `--json` give it. An undefined value is None."""
        counts = self.joints[method]
        by_take = [score.summary["map"] for score in self.methods[method]]
        joints = zip(SCORED_JOINTS, counts.average_precision, counts.mean_errors_m, strict=True)
        return {
            "version": SUMMARY_VERSION,
            "threshold_m": self.threshold_m,
            "takes": len(by_take),
            "frames": sum(score.summary["frames"] for score in self.methods[method]),
            "map": plain(np.nanmean(counts.average_precision)),
            "map_10cm": plain(np.interp(0.10, CURVE_THRESHOLDS_M, counts.map_curve)),
            "map_5cm": plain(np.interp(0.05, CURVE_THRESHOLDS_M, counts.map_curve)),
            "map_sd_between_takes": plain(np.std(by_take, ddof=1)) if len(by_take) > 1 else None,
            "mean_error_m": plain(_ratio(counts.error_m.sum(), counts.found.sum())),
            "missing_rate": plain(1 - _ratio(counts.found.sum(), counts.due.sum())),
            "joints": {name: {"ap": plain(ap), "mean_error_m": plain(error_m)} for name, ap, error_m in joints},
            "agreement": {measure: agreement_fields(each) for measure, each in self.agreement[method].items()},
        }

    def _participant(self, score: TakeScore, number: int) -> str:
        own = score.take if len(score.summary["people"]) == 1 else f"{score.take}, person {number}"
        return self.participants.get((score.take, number), self.participants.get((score.take, None), own))


def agreement_fields(agreement: GroupAgreement) -> dict[str, Any]:
    values = {
        "rms": agreement.rms,
        "bias": agreement.bias,
        "sd": agreement.sd,
        "sd_between_people": agreement.sd_between,
        "sd_within_person": agreement.sd_within,
        "lower_limit": agreement.limits[0],
        "upper_limit": agreement.limits[1],
        "icc": agreement.icc.value,
        "icc_lower": agreement.icc.lower,
        "icc_upper": agreement.icc.upper,
    }
    return {"people": agreement.people, "pairs": agreement.pairs} | {name: plain(v, 4) for name, v in values.items()}


def angle_pairs(result: Evaluation, person: int) -> dict[str, Pairs]:
    """One reference person's angles, frame by frame, as `NAME_deg`, and their ranges of motion, as `NAME_range_deg`."""
    rows = result.scores.people == person
    measures = {}
    for column, name in enumerate(ANGLES):
        reference_deg = result.angles.reference_deg[rows, column]
        differences_deg = wrapped_deg(result.angles.estimate_deg[rows, column] - reference_deg)
        if not (known := np.isfinite(differences_deg)).any():
            continue
        coverage = known.sum() / np.isfinite(reference_deg).sum()
        reference_deg = np.unwrap(reference_deg[known], period=360)
        reference_deg -= 360 * np.round(reference_deg.mean() / 360)
        estimate_deg = reference_deg + differences_deg[known]
        measures[f"{name}_deg"] = Pairs.of(estimate_deg, reference_deg)
        if known.sum() >= _MIN_FRAMES_FOR_RANGE and coverage >= _MIN_COVERAGE_FOR_RANGE:
            measures[f"{name}_range_deg"] = Pairs.of(np.ptp(estimate_deg)[None], np.ptp(reference_deg)[None])
    return measures


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole, whole, np.nan)
