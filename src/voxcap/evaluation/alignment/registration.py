"""One clock and one frame for an estimate and its reference."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.evaluation.alignment.align import DOUBTFUL_AGREEMENT, Alignment, align
from voxcap.evaluation.alignment.matching import FEATURE_JOINTS
from voxcap.evaluation.alignment.rigid import fit_robustly, moved
from voxcap.evaluation.alignment.sampling import positions_at
from voxcap.motion.skeleton import Motion

_MAX_CANDIDATES = 4


@dataclass(frozen=True, eq=False)
class Registration:
    """How an estimate's clock and frame relate to its reference's. The default leaves both as they are.

    Attributes:
        alignment: None if the two share a clock.
        reference_from_estimate: a rigid (4, 4) for the whole take.
        miss_m: the median distance between joints that is left.
    """

    alignment: Alignment | None = None
    reference_from_estimate: np.ndarray = field(default_factory=lambda: np.eye(4))
    miss_m: float = np.nan

    @property
    def doubtful(self) -> bool:
        """Whether the movements were too slight or too unlike to trust the synchronisation."""
        return self.alignment is not None and self.alignment.agreement < DOUBTFUL_AGREEMENT

    def reference_times(self, times_s: np.ndarray) -> np.ndarray:
        return times_s if self.alignment is None else self.alignment.to_reference(times_s)

    def reference_at(self, reference: Motion, times_s: np.ndarray) -> Motion:
        """The reference in the estimate's frame, at times on the estimate's clock. NaN where it has no data."""
        times_s = np.asarray(times_s, float)
        positions_m = moved(
            np.linalg.inv(self.reference_from_estimate), positions_at(reference, self.reference_times(times_s))
        )
        return Motion(
            frames=np.arange(len(times_s)),
            times_s=times_s,
            positions_m=positions_m,
            confidence=np.isfinite(positions_m).all(2).astype(float),
            person=reference.person,
        )

    def in_reference_frame(self, estimate: Motion) -> Motion:
        """The estimate moved into the reference's frame, still on its own clock."""
        positions_m = moved(self.reference_from_estimate, estimate.positions_m)
        turn, bones = self.reference_from_estimate[:3, :3], estimate.world_from_bone
        return replace(estimate, positions_m=positions_m, world_from_bone=None if bones is None else turn @ bones)


def register(estimate: Motion, reference: Motion, *, sync: bool = True, rigid: bool = True) -> Registration:
    """Synchronise two recordings of one person (`sync`), and find one rigid transform between them (`rigid`).

    `register(tracked, mocap).reference_at(mocap, take.times_s)` gives the mocap as that take's true joints.
    """
    timing = Registration(align(estimate, reference) if sync else None)
    source = estimate.positions_m[:, FEATURE_JOINTS]
    target = positions_at(reference, timing.reference_times(estimate.times_s))[:, FEATURE_JOINTS]
    pose = fit_robustly(source, target)
    if pose is None:
        raise VoxcapError(
            "They have too few joints at the same times to find a transform. If their clocks differ, add --sync."
        )
    pose = pose if rigid else np.eye(4)
    miss_m = float(np.nanmedian(np.linalg.norm(moved(pose, source) - target, axis=2)))
    return replace(timing, reference_from_estimate=pose, miss_m=miss_m)


def register_people(
    estimates: Sequence[Motion], references: Sequence[Motion], *, sync: bool = True, rigid: bool = True
) -> Registration:
    """As `register`, for files with any number of people: the two who fit best decide for everyone."""
    found, failures = [], []
    for estimate in _longest(estimates):
        for reference in _longest(references):
            try:
                found.append(register(estimate, reference, sync=sync, rigid=rigid))
            except VoxcapError as error:
                failures.append(error)
    if not found:
        raise failures[0] if failures else VoxcapError("There is nobody to match. Check that someone was in view.")
    return min(found, key=lambda registration: (registration.doubtful, registration.miss_m))


def _longest(people: Sequence[Motion]) -> list[Motion]:
    """A brief visitor fits anywhere, so only those who stay are asked."""
    ranked = sorted(people, key=len, reverse=True)[:_MAX_CANDIDATES]
    return [person for person in ranked if len(person) >= 0.4 * len(ranked[0])]
