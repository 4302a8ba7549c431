"""Matching the frames of two recordings of one movement."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxcap.errors import about, log
from voxcap.evaluation.advice import DOUBT
from voxcap.evaluation.alignment.align import DOUBTFUL_AGREEMENT, Alignment, align_matching
from voxcap.evaluation.alignment.matching import Matching
from voxcap.evaluation.alignment.methods import Match, frame_pairs, match_by_every_method
from voxcap.monitor import Monitor, monitored
from voxcap.workflows.reading import DETECTED, ReadOptions, read_one, refuse_if_too_long_to_align


@dataclass(frozen=True, eq=False)
class AlignedFiles:
    """`pairs` (P, 2) are frame numbers of the motion and the reference. `matches` has every method's measures."""

    pairs: np.ndarray
    alignment: Alignment
    matches: dict[str, Match]

    def table(self) -> str:
        return "frame,reference_frame\n" + "".join(f"{frame},{other}\n" for frame, other in self.pairs)


def align_files(
    motion: Path,
    reference: Path,
    *,
    method: str = "refined",
    options: ReadOptions = DETECTED,
    reference_options: ReadOptions = DETECTED,
    monitor: Monitor | None = None,
) -> AlignedFiles:
    """Pair the frames of one person in each file, by one of `METHODS`."""
    with monitored(monitor):
        refuse_if_too_long_to_align(motion, options, reference, reference_options)
        person = read_one(motion, options)
        true_person = read_one(reference, reference_options, "reference")
        with about(motion, reference):
            pair = Matching(person, true_person)
            alignment = align_matching(pair)
            matches = match_by_every_method(pair, alignment)
        pairs = frame_pairs(pair, matches[method])
        if left_out := len(person) - len(pairs):
            log.warning("%d frame(s) of %s have no pair: they are empty or outside the reference.", left_out, motion)
        if alignment.agreement < DOUBTFUL_AGREEMENT:
            log.warning(DOUBT)
    return AlignedFiles(pairs, alignment, matches)
