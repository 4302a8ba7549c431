"""Results as plain data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from voxcap.evaluation.alignment.align import Alignment
from voxcap.evaluation.evaluate import Evaluation
from voxcap.evaluation.metrics import SCORED
from voxcap.motion.angles.joint_angles import ANGLES
from voxcap.motion.joints import JOINTS, SCORED_JOINTS

SUMMARY_VERSION = 1


def summarise(result: Evaluation, threshold_m: float) -> dict[str, Any]:
    """What `voxcap evaluate --json` prints. An undefined value is None."""
    scores, registration = result.scores, result.registration
    (errors_m, error_m), (missing, all_missing) = scores.mean_error_m(), scores.missing_rate()
    swaps, all_swaps = scores.swap_rate()
    offsets_m, remaining_m = scores.constant_offsets
    columns = {
        "ap": scores.average_precision(threshold_m),
        "ap_10cm": scores.average_precision(0.10),
        "mean_error_m": errors_m,
        "missing_rate": missing,
        "swap_rate": swaps,
        "offset_m": np.linalg.norm(offsets_m, axis=1),
        "offset_in_bone_m": offsets_m,
        "mean_error_without_offset_m": remaining_m,
    }
    joints = {name: {key: plain(values[j]) for key, values in columns.items()} for j, name in enumerate(JOINTS)}
    return {
        "version": SUMMARY_VERSION,
        "threshold_m": threshold_m,
        "map": plain(scores.mean_average_precision(threshold_m)),
        "map_10cm": plain(scores.mean_average_precision(0.10)),
        "map_5cm": plain(scores.mean_average_precision(0.05)),
        "mean_error_m": plain(error_m),
        "missing_rate": plain(all_missing),
        "swap_rate": plain(all_swaps),
        "frames": len(np.unique(scores.times_s)),
        "coverage": {
            "reference_s": plain(result.reference_s),
            "scored_s": plain(result.scored_s),
            "share": plain(result.coverage),
        },
        "people": [{"reference": int(one), "estimate": plain(other)} for one, other in result.people.items()],
        "extra_people": result.extra_people,
        "sync": None if registration.alignment is None else summarise_alignment(registration.alignment),
        "reference_from_estimate": plain(registration.reference_from_estimate),
        "joints": {JOINTS[joint]: joints[JOINTS[joint]] for joint in SCORED},
        "other_joints": {name: values for name, values in joints.items() if name not in SCORED_JOINTS},
        "angles": {name: _plain_values(result.angles.statistics(name), 3) for name in ANGLES},
        "feet": _plain_values(result.feet, 6),
    }


def summarise_alignment(alignment: Alignment) -> dict[str, Any]:
    clock = alignment.clock
    return {
        "agreement": plain(alignment.agreement),
        "clock": clock and {"start_s": clock.start_s, "offset_s": clock.offset_s, "drift": clock.drift},
    }


def plain(values: Any, digits: int = 6) -> Any:
    """Numbers or arrays as JSON holds them: rounded, in lists, with None for what is not finite."""
    if values is None:
        return None
    array = np.asarray(values)
    return np.where(np.isfinite(array), array.round(digits).astype(object), np.array(None)).tolist()


def _plain_values(values: Mapping[str, float], digits: int) -> dict[str, Any]:
    return {name: plain(value, digits) for name, value in values.items()}
