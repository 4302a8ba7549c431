"""Agreement between two systems over a group of people, each measured many times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxcap.evaluation.agreement import LIMITS_IN_SD

MIN_PEOPLE_FOR_ICC = 3
MIN_PAIRS_FOR_LIMITS = 3  # two can agree by chance, and would promise far too much


@dataclass(frozen=True)
class Pairs:
    """Paired values, boiled down to what the statistics need.

    Attributes:
        bias: the mean of the estimate less the reference.
        squares: the sum of the squared differences about that mean.
    """

    count: int
    reference_mean: float
    bias: float
    squares: float

    @staticmethod
    def of(estimates: np.ndarray, references: np.ndarray) -> "Pairs":
        differences = np.asarray(estimates, float) - references
        squares = ((differences - differences.mean()) ** 2).sum()
        return Pairs(len(differences), float(np.mean(references)), float(differences.mean()), float(squares))

    @staticmethod
    def joined(parts: Sequence["Pairs"]) -> "Pairs":
        counts = [part.count for part in parts]
        bias = float(np.average([part.bias for part in parts], weights=counts))
        reference_mean = float(np.average([part.reference_mean for part in parts], weights=counts))
        squares = sum(part.squares + part.count * (part.bias - bias) ** 2 for part in parts)
        return Pairs(sum(counts), reference_mean, bias, squares)

    @property
    def estimate_mean(self) -> float:
        return self.reference_mean + self.bias

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.squares / (self.count - 1))) if self.count > 1 else np.nan


class Icc(NamedTuple):
    """An intraclass correlation and its 95% confidence interval; NaN where undefined."""

    value: float
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class GroupAgreement:
    """In the measure's own unit, but for the counts and `icc`. NaN where there are too few people or pairs.

    Attributes:
        sd: of one difference from a new person, made of `sd_between` people and `sd_within` a person.
        icc: of each person's mean by the two systems.
    """

    people: int
    pairs: int
    rms: float
    bias: float
    sd: float
    sd_between: float
    sd_within: float
    icc: Icc

    @property
    def limits(self) -> tuple[float, float]:
        if self.pairs < MIN_PAIRS_FOR_LIMITS:
            return np.nan, np.nan
        return self.bias - LIMITS_IN_SD * self.sd, self.bias + LIMITS_IN_SD * self.sd


def group_agreement(people: Sequence[Pairs]) -> GroupAgreement:
    """Bland and Altman's limits for repeated measurements, from a one-way analysis of variance of the differences."""
    everyone = Pairs.joined(people)
    counts = np.array([person.count for person in people], float)
    within_squares = sum(person.squares for person in people)
    repeats = everyone.count - len(people)
    within = within_squares / repeats if repeats else 0.0
    between = np.nan
    if len(people) > 1:
        between_square = (everyone.squares - within_squares) / (len(people) - 1)
        usual_count = (everyone.count**2 - (counts**2).sum()) / ((len(people) - 1) * everyone.count)
        between = max(0.0, (between_square - within) / usual_count)
    return GroupAgreement(
        people=len(people),
        pairs=everyone.count,
        rms=float(np.sqrt(everyone.squares / everyone.count + everyone.bias**2)),
        bias=everyone.bias,
        sd=float(np.sqrt(between + within)) if len(people) > 1 else everyone.sd,
        sd_between=float(np.sqrt(between)),
        sd_within=float(np.sqrt(within)) if repeats else np.nan,
        icc=absolute_agreement_icc(np.array([[person.estimate_mean, person.reference_mean] for person in people])),
    )


def absolute_agreement_icc(values: np.ndarray) -> Icc:
    """ICC(2,1): two-way random effects, absolute agreement, single measures. `values` is (people, systems)."""
    from scipy.special import fdtri

    people, systems = values.shape
    if people < MIN_PEOPLE_FOR_ICC or np.ptp(values.mean(axis=1)) < 1e-9:
        return Icc(np.nan, np.nan, np.nan)
    residuals = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    error_freedom = (people - 1) * (systems - 1)
    rows = systems * values.mean(axis=1).var(ddof=1)
    columns = people * values.mean(axis=0).var(ddof=1)
    error = (residuals**2).sum() / error_freedom
    icc = (rows - error) / (rows + (systems - 1) * error + systems * (columns - error) / people)
    if icc > 1 - 1e-12:
        return Icc(1.0, 1.0, 1.0)
    # Satterthwaite's degrees of freedom for the blend of the systems' and the error's mean squares.
    of_columns = systems * icc * columns
    of_error = (people * (1 + (systems - 1) * icc) - systems * icc) * error
    freedom = (of_columns + of_error) ** 2 / (of_columns**2 / (systems - 1) + of_error**2 / error_freedom)
    low = fdtri(people - 1, freedom, 0.975)
    high = fdtri(freedom, people - 1, 0.975)
    spread = systems * columns + (systems * people - systems - people) * error
    return Icc(
        float(icc),
        float(people * (rows - low * error) / (low * spread + people * rows)),
        float(people * (high * rows - error) / (spread + people * high * rows)),
    )
