"""One gesture: its examples, and the verdict on a repetition of it (Patras, Giosan and Nedevschi)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from voxcap.analysis.clip import Clip
from voxcap.analysis.gestures.bone_features import bone_names
from voxcap.analysis.gestures.costs import COSTS, Cost, Template
from voxcap.analysis.gestures.repetition import Repetition
from voxcap.errors import VoxcapError

MIN_EXAMPLES, ADVISED_EXAMPLES, MAX_EXAMPLES = 2, 5, 100
# The median over 30 gestures, each calibrated on two other people: see benchmarks/gestures.py.
USUAL_CONFIDENCE_FACTOR: dict[Cost, float] = {"direction": 1.6, "rotation": 1.6, "paper": 2.6}


@dataclass(frozen=True, eq=False)
class Verdict:
    """`score` is the cost to the closest example as a share of the threshold: up to 1 is valid."""

    gesture: "Gesture"
    repetition: Repetition
    other_person: bool
    cost: float
    threshold: float
    closest: int

    @property
    def score(self) -> float:
        return self.cost / self.threshold

    @property
    def valid(self) -> bool:
        return self.cost <= self.threshold

    @property
    def example(self) -> Repetition:
        return self.gesture.repetitions[self.closest]


class Gesture:
    """`others` holds good repetitions by people other than the examples' performer, one list a person."""

    def __init__(
        self, name: str, examples: Sequence[Clip], cost: Cost = "direction", others: Sequence[Sequence[Clip]] = ()
    ) -> None:
        if cost not in COSTS:
            raise VoxcapError(f"{cost!r} is not a cost. Choose from: {', '.join(COSTS)}.")
        if len(examples) < MIN_EXAMPLES:
            raise VoxcapError(
                f"Too few examples for {name!r}: {', '.join(clip.source for clip in examples) or 'none'}. The "
                f"threshold comes from their spread, so give at least {MIN_EXAMPLES} different repetitions, one a "
                f"file; {ADVISED_EXAMPLES} is better."
            )
        if len(examples) > MAX_EXAMPLES:
            raise VoxcapError(
                f"{name!r} would have {len(examples)} examples, over the limit of {MAX_EXAMPLES}. Give fewer."
            )
        self.name, self.examples, self.cost = name, list(examples), cost
        self.others = [list(person) for person in others if person]
        self._templates: dict[tuple[Cost, bool], Template] = {}

    @cached_property
    def repetitions(self) -> list[Repetition]:
        return [Repetition(clip) for clip in self.examples]

    @cached_property
    def bones(self) -> np.ndarray:
        """(15,) the bones in use: all but those that no example has."""
        known = np.any([repetition.known for repetition in self.repetitions], axis=0)
        for repetition in self.repetitions:
            if (lacking := known & ~repetition.known).any():
                raise VoxcapError(
                    f"{repetition.clip.source} is missing bones that other examples of {self.name!r} have: "
                    f"{bone_names(lacking)}. Leave it out, or record it again with the whole body in view."
                )
        return known

    def template(self, other_person: bool = False, cost: Cost | None = None) -> Template:
        cost = cost or self.cost
        key = (cost, other_person and cost != "paper")
        if key not in self._templates:
            self._templates[key] = Template(self.repetitions, self.bones, *key)
        return self._templates[key]

    @cached_property
    def confidence_factor(self) -> float:
        """What the threshold is multiplied by for another person."""
        if not self.others:
            return USUAL_CONFIDENCE_FACTOR[self.cost]
        return estimate_confidence_factor([self.other_person_ratios(person) for person in self.others], self.cost)

    def other_person_ratios(self, clips: Sequence[Clip]) -> list[float]:
        """Each clip's cost as a share of the threshold, before any confidence factor."""
        threshold = self.template(True).threshold
        return [float(self._costs(Repetition(clip), True).min()) / threshold for clip in clips]

    def check(self, repetition: Repetition | Clip, *, other_person: bool = False) -> Verdict:
        if isinstance(repetition, Clip):
            repetition = Repetition(repetition)
        costs = self._costs(repetition, other_person)
        threshold = self.template(other_person).threshold * (self.confidence_factor if other_person else 1)
        return Verdict(self, repetition, other_person, float(costs.min()), threshold, int(costs.argmin()))

    def _costs(self, repetition: Repetition, other_person: bool) -> np.ndarray:
        if (lacking := self.bones & ~repetition.known).any():
            raise VoxcapError(
                f"{repetition.clip.source} is missing bones that {self.name!r} needs: {bone_names(lacking)}. "
                "Record it again with the whole body in view."
            )
        template = self.template(other_person)
        return template.total(template.bone_costs(template.features(repetition)))


def estimate_confidence_factor(ratios_by_person: Sequence[Sequence[float]], cost: Cost) -> float:
    """The paper admits each person's best repetition (equations 19 and 20); the other costs admit 9 in 10 of all."""
    if cost == "paper":
        return max(1.0, *(min(ratios) for ratios in ratios_by_person))
    return max(1.0, float(np.quantile(np.concatenate(ratios_by_person), 0.9)))
