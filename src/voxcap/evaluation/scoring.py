"""`voxcap evaluate` as one call."""

from collections.abc import Sequence
from typing import Any

from voxcap.errors import VoxcapError
from voxcap.evaluation.advice import notes, warnings
from voxcap.evaluation.evaluate import evaluate, relate
from voxcap.evaluation.metrics import STANDARD_THRESHOLD_M
from voxcap.evaluation.summary import summarise
from voxcap.motion.skeleton import Motion


def score_motion(
    estimates: Sequence[Motion],
    references: Sequence[Motion],
    *,
    sync: bool = False,
    register: bool = False,
    threshold_m: float = STANDARD_THRESHOLD_M,
) -> dict[str, Any]:
    """Score joints, angles and feet against a reference. The result has the fields of `voxcap evaluate --json`.

    Args:
        estimates, references: one motion a person, as `read_motion` gives them.
        sync: find the reference's clock from the movement.
        register: find one rotation and shift between the two systems.
        threshold_m: how near, in metres, a joint must be to count as found.
    """
    if not threshold_m > 0:
        raise VoxcapError(f"{threshold_m} is not a threshold. Give a distance in metres, such as 0.05.")
    result = evaluate(estimates, references, relate(estimates, references, sync=sync, rigid=register))
    remarks = [*warnings(result, estimates, references, sync=sync, rigid=register), *notes(result)]
    return summarise(result, threshold_m) | {"remarks": remarks}
