"""Which joints tell people apart, and the paper's two tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from voxcap.analysis.gait.cycles import GAIT_JOINTS, SAMPLES
from voxcap.analysis.gait.gallery import LabelledWalks
from voxcap.analysis.gait.matching import DISTANCES, Distance, joint_matrices, vote, warped
from voxcap.errors import VoxcapError
from voxcap.progress import progress

Method = Literal["forward", "backward", "ranking"]
METHODS: tuple[Method, ...] = ("forward", "backward", "ranking")
NEIGHBOURS = (1, 3, 5)
MAX_TRAINING_WALKS = 300  # their cost matrices take 1.5 GB


class Merit(NamedTuple):
    """Of a set of joints on the training walks. Accuracy soon stops rising, so the mean margin breaks ties."""

    accuracy: float
    margin: float


@dataclass(frozen=True)
class Step:
    """`joint` is the one that was added, or removed, to give `joints`; None for the full set, before any removal."""

    joint: str | None
    joints: tuple[str, ...]
    merit: Merit


class Selector:
    """Scores sets of joints by identifying each training walk from the rest. It never sees a test walk.

    Each joint's cost matrix for each pair of walks is computed once, here. A set's matrix is their sum.
    """

    def __init__(self, training: LabelledWalks, distance: Distance, known: np.ndarray | None = None) -> None:
        counts = Counter(training.people)
        if len(counts) < 2 or max(counts.values()) < 2:
            raise VoxcapError(
                f"{training.source} has too few walks to choose joints on. It takes at least two people, and two "
                "training walks of one of them. Enroll more."
            )
        if len(training.walks) > MAX_TRAINING_WALKS:
            raise VoxcapError(
                f"{training.source} has {len(training.walks)} training walks, over the limit of {MAX_TRAINING_WALKS} "
                "for choosing joints. Choose on a smaller gallery, and pass the result to identify with --joints."
            )
        self._joints = np.flatnonzero(training.known if known is None else known).tolist()
        people = np.array(training.people)
        self._same = people[:, None] == people
        self._pairs = np.triu_indices(len(people), 1)
        self._matrices = np.empty((len(GAIT_JOINTS), len(self._pairs[0]), SAMPLES, SAMPLES), np.float32)
        for pair, (first, second) in enumerate(zip(*self._pairs, strict=True)):
            self._matrices[:, pair] = joint_matrices(training.walks[first], training.walks[second], distance)

    def search(self, method: Method) -> list[Step]:
        """Every step, to the last joint. `best_step` says where to stop."""
        if method not in METHODS:
            raise VoxcapError(f"{method!r} is not a method. Choose from: {', '.join(METHODS)}.")
        backward, left = method == "backward", list(self._joints)
        chosen = set(left) if backward else set()
        total = np.zeros(self._matrices.shape[1:])
        for joint in chosen:
            total += self._matrices[joint]
        steps = [_step(None, chosen, self._merit(total))] if backward else []
        if method == "ranking":
            left.sort(key=lambda joint: self._merit(self._matrices[joint]), reverse=True)
        change = np.subtract if backward else np.add
        for _ in progress(range(len(left) - backward), f"Choosing joints ({method})", unit="joint"):
            candidates = left[:1] if method == "ranking" else left
            merits = {joint: self._merit(change(total, self._matrices[joint])) for joint in candidates}
            joint = max(merits, key=merits.__getitem__)
            change(total, self._matrices[joint], out=total)
            left.remove(joint)
            chosen ^= {joint}
            steps.append(_step(GAIT_JOINTS[joint], chosen, merits[joint]))
        return steps

    def _merit(self, matrices: np.ndarray) -> Merit:
        distances = np.full(self._same.shape, np.inf)
        distances[self._pairs] = distances[self._pairs[::-1]] = [warped(matrix) for matrix in matrices]
        own, other = np.where(self._same, distances, np.inf).min(1), np.where(self._same, np.inf, distances).min(1)
        own, other = own[own < np.inf], other[own < np.inf]
        return Merit(float((own < other).mean()), float(((other - own) / (np.maximum(own, other) + 1e-9)).mean()))


def best_step(steps: Sequence[Step], method: Method) -> Step:
    """Hill climbing stops before the first step that does not improve. Ranking takes its best number of joints."""
    if method == "ranking":
        return max(steps, key=lambda step: step.merit)
    return next((step for step, after in pairwise(steps) if after.merit <= step.merit), steps[-1])


def split_walks(walks: LabelledWalks) -> tuple[LabelledWalks, LabelledWalks]:
    """The first half of each person's walks, in the order of enrolment, to train on; and the rest to test on."""
    counts, seen = Counter(walks.people), Counter[str]()
    training, test = LabelledWalks([], [], walks.source), LabelledWalks([], [], walks.source)
    for walk, person in zip(walks.walks, walks.people, strict=True):
        half = training if 2 * seen[person] < counts[person] else test
        half.walks.append(walk)
        half.people.append(person)
        seen[person] += 1
    return training, test


def accuracy_on(
    training: LabelledWalks, test: LabelledWalks, distance: Distance, trials: Sequence[tuple[Sequence[str], int]]
) -> list[float]:
    """The share of test walks identified, for each trial of (joints, k)."""
    weights = np.array([np.isin(GAIT_JOINTS, joints) for joints, _ in trials], float)
    right = np.zeros(len(trials))
    for walk, person in zip(progress(test.walks, f"Testing ({distance})", unit="walk"), test.people, strict=True):
        sums = [np.tensordot(weights, joint_matrices(walk, other, distance), 1) for other in training.walks]
        for trial, (_, k) in enumerate(trials):
            right[trial] += vote(np.array([warped(each[trial]) for each in sums]), training.people, k) == person
    return (right / len(test.walks)).tolist()


@dataclass(frozen=True)
class PaperTables:
    """
    Attributes:
        all_joints: test accuracy by distance, for each k of `NEIGHBOURS`.
        selection: by distance, each step of the search with its test accuracy.
    """

    all_joints: dict[Distance, list[float]]
    selection: dict[Distance, list[tuple[Step, float]]]


def paper_tables(training: LabelledWalks, test: LabelledWalks, method: Method = "forward") -> PaperTables:
    if strangers := sorted(set(test.people) - set(training.people)):
        raise VoxcapError(f"{test.source} has {strangers[0]!r}, who is not in {training.source}. Use the same names.")
    if not test.walks:
        raise VoxcapError(f"{test.source} has too few walks to test on. Enroll at least three walks a person.")
    known = training.known & test.known
    everything = [(np.array(GAIT_JOINTS)[known].tolist(), k) for k in NEIGHBOURS]
    tables = PaperTables({}, {})
    for distance in DISTANCES:
        steps = Selector(training, distance, known).search(method) if distance in ("euclidean", "geodesic") else []
        shares = accuracy_on(training, test, distance, [*everything, *((step.joints, 1) for step in steps)])
        tables.all_joints[distance] = shares[: len(NEIGHBOURS)]
        if steps:
            tables.selection[distance] = list(zip(steps, shares[len(NEIGHBOURS) :], strict=True))
    return tables


def _step(joint: str | None, chosen: set[int], merit: Merit) -> Step:
    return Step(joint, tuple(GAIT_JOINTS[index] for index in sorted(chosen)), merit)
