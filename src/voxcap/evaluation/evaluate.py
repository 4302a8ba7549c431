"""Score the people in an estimate against the people in a reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from voxcap.errors import VoxcapError
from voxcap.evaluation.agreement import AngleAgreement, ScoredPerson, angle_agreement, foot_agreement
from voxcap.evaluation.alignment.registration import Registration, register_people
from voxcap.evaluation.alignment.sampling import (
    SAME_INSTANT_S,
    frame_period_s,
    nearest_rows,
    positions_at,
    positions_near,
)
from voxcap.evaluation.metrics import SCORED, Scores, mean_where
from voxcap.motion.joints import JOINTS
from voxcap.motion.skeleton import Motion

MIN_SHARED_JOINTS = 3
MAX_PEOPLE_PAIRS = 20_000
MAX_INSTANTS = 2_000_000
_ROUNDING_S = 1e-5  # files give times to a microsecond


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """One estimate's result.

    Attributes:
        people: each reference person's number, to that of the estimated person matched with them, or None.
        extra_people: estimated people who match nobody.
        resampled: whether the reference was interpolated to the estimate's frames.
        reference_s, scored_s: the reference's length, and how much of it was scored. Only synchronising cuts that.
    """

    scores: Scores
    registration: Registration
    people: dict[int, int | None]
    extra_people: int
    resampled: bool
    reference_s: float
    scored_s: float
    scored_people: Sequence[ScoredPerson]

    @property
    def coverage(self) -> float:
        return self.scored_s / self.reference_s if self.reference_s else 1.0

    @cached_property
    def angles(self) -> AngleAgreement:
        return angle_agreement(self.scored_people, self.registration)

    @cached_property
    def feet(self) -> dict[str, float]:
        return foot_agreement(self.scores)


def evaluate(
    estimates: Sequence[Motion],
    references: Sequence[Motion],
    registration: Registration | None = None,
    due_s: tuple[float, float] | None = None,
) -> Evaluation:
    """Score everyone. People are matched once for the whole take, so a swap of identities costs.

    The two are taken to share a clock and a frame, unless a `registration` says how they differ. An estimate with
    nobody in it has missed every joint. A synchronised estimate is scored from its first frame to its last, or
    over `due_s`, the start and end on its own clock of what it should have covered.
    """
    registration = registration or Registration()
    estimates = [registration.in_reference_frame(estimate) for estimate in estimates if len(estimate)]
    references = [reference for reference in references if len(reference)]
    _check_joints(estimates, references)
    if len(estimates) * len(references) > MAX_PEOPLE_PAIRS:
        raise VoxcapError(
            f"They have {len(estimates)} and {len(references)} people, over the limit of {MAX_PEOPLE_PAIRS:,} pairs. "
            "Check that a person keeps one number through the take."
        )
    instants = _estimate_instants(estimates, references, registration, due_s)
    start_s, end_s = _span(references)
    scored_s = end_s - start_s
    if instants is not None and registration.alignment is not None:
        scored_s = np.ptp(registration.reference_times(instants[[0, -1]]).clip(start_s, end_s))
    truths = [_truth(reference, instants, registration) for reference in references]

    def scored(index: int, estimate: Motion | None) -> Scores:
        own_s, times_s, reference_m = truths[index]
        estimate_m = np.full_like(reference_m, np.nan) if estimate is None else positions_near(estimate, own_s)
        people = np.full(len(times_s), references[index].person)
        return Scores(times_s=times_s, people=people, estimate_m=estimate_m, reference_m=reference_m)

    costs = np.ones((len(references), len(estimates)))
    for index, other in np.ndindex(costs.shape) if costs.size > 1 else ():
        errors_m = scored(index, estimates[other]).errors_m[:, SCORED]
        costs[index, other] = np.nan_to_num(mean_where(np.minimum(errors_m, 1), ~np.isnan(errors_m)), nan=1)
    partners = {index: estimates[other] for index, other in zip(*linear_sum_assignment(costs), strict=True)}
    scores = Scores.pooled([scored(index, partners.get(index)) for index in range(len(references))])
    if np.isnan(scores.errors_m[:, SCORED]).all():
        raise VoxcapError("The reference has no joints at the estimate's times. If their clocks differ, add --sync.")
    return Evaluation(
        scores=scores,
        registration=registration,
        people={r.person: partners[i].person if i in partners else None for i, r in enumerate(references)},
        extra_people=len(estimates) - len(partners),
        resampled=instants is not None,
        reference_s=float(end_s - start_s),
        scored_s=float(scored_s),
        scored_people=[
            ScoredPerson(
                reference=references[i], estimate=partners.get(i), estimate_times_s=own_s, reference_times_s=times_s
            )
            for i, (own_s, times_s, _) in enumerate(truths)
        ],
    )


def relate(estimates: Sequence[Motion], references: Sequence[Motion], *, sync: bool, rigid: bool) -> Registration:
    """The registration that was asked for, if any. Files that keep their own clocks must share some time."""
    _check_joints(estimates, references)
    if estimates and not sync:
        _check_overlap(estimates, references)
    if estimates and (sync or rigid):
        return register_people(estimates, references, sync=sync, rigid=rigid)
    return Registration()


def _check_overlap(estimates: Sequence[Motion], references: Sequence[Motion]) -> None:
    (start, end), (reference_start, reference_end) = _span(estimates), _span(references)
    if start > reference_end + SAME_INSTANT_S or end < reference_start - SAME_INSTANT_S:
        raise VoxcapError(
            f"They do not overlap in time: the estimate runs from {start:.2f} to {end:.2f} s, and the reference from "
            f"{reference_start:.2f} to {reference_end:.2f} s. If their clocks differ, add --sync; if their frames "
            "differ too, add --register."
        )


def _span(people: Sequence[Motion]) -> tuple[float, float]:
    return min(person.times_s[0] for person in people), max(person.times_s[-1] for person in people)


def _check_joints(estimates: Sequence[Motion], references: Sequence[Motion]) -> None:
    if not references:
        raise VoxcapError("The reference has nobody in it. Check that it is the right file.")
    shared = np.ones(len(SCORED), bool)
    for role, people in (("reference", references), ("estimate", estimates)):
        if not people:
            continue
        has = np.any([np.isfinite(person.positions_m[:, SCORED]).all(2).any(0) for person in people], axis=0)
        shared &= has
        if shared.sum() < MIN_SHARED_JOINTS:
            raise VoxcapError(
                f"They have too few joints in common: scoring needs {MIN_SHARED_JOINTS}, and the {role} lacks "
                f"{', '.join(JOINTS[joint] for joint in SCORED[~has])}. Give a whole-body recording, or name its "
                "joints in a mapping file."
            )


def _estimate_instants(
    estimates: Sequence[Motion],
    references: Sequence[Motion],
    registration: Registration,
    due_s: tuple[float, float] | None,
) -> np.ndarray | None:
    """The times, on the estimate's clock, at which it is due; or None if it is due at the reference's own frames."""
    if not estimates:
        return None
    times_s = np.unique(np.concatenate([estimate.times_s for estimate in estimates]))
    period_s = frame_period_s(max(estimates, key=len))
    if registration.alignment is not None:
        return _with_absent_frames(times_s, period_s, *(due_s or (times_s[0], times_s[-1])))

    start, end = _span(references)
    reference_times_s = np.unique(np.concatenate([reference.times_s for reference in references]))
    apart_s = abs(times_s[nearest_rows(times_s, reference_times_s)] - reference_times_s)
    between_frames = (apart_s > SAME_INSTANT_S) & (apart_s < 0.6 * period_s)
    out_of_step = between_frames.sum() > 0.25 * (apart_s < 0.6 * period_s).sum()
    faster = period_s > 1.2 * frame_period_s(max(references, key=len))
    return _with_absent_frames(times_s, period_s, start, end) if faster or out_of_step else None


def _with_absent_frames(times_s: np.ndarray, period_s: float, start_s: float, end_s: float) -> np.ndarray:
    """The times, with the frames that are lacking between them and out to `start_s` and `end_s`."""
    if np.isnan(period_s):
        return times_s
    before, after = np.ceil(
        np.maximum(np.array([times_s[0] - start_s, end_s - times_s[-1]]) - _ROUNDING_S, 0) / period_s
    )
    knots_s = np.unique([times_s[0] - before * period_s, *times_s, times_s[-1] + after * period_s])
    counts = np.r_[0, np.maximum(np.rint(np.diff(knots_s) / period_s), 1).cumsum()]
    if counts[-1] > MAX_INSTANTS:
        raise VoxcapError(
            f"They span {counts[-1]:,.0f} frames, over the limit of {MAX_INSTANTS:,}. "
            "Check that times are in seconds, or cut them into shorter parts."
        )
    return np.interp(np.arange(counts[-1] + 1), counts, knots_s)


def _truth(
    reference: Motion, instants_s: np.ndarray | None, registration: Registration
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The instants to score, on the estimate's clock and on the reference's, and the true joints then."""
    if instants_s is None:
        return reference.times_s, reference.times_s, reference.positions_m
    times_s = registration.reference_times(instants_s)
    positions_m = positions_at(reference, times_s)
    known = np.isfinite(positions_m).any((1, 2))
    return instants_s[known], times_s[known], positions_m[known]
