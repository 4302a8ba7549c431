"""What the names of a take's images, and copies among them, say is wrong."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from voxcap.capture.takes.image_times import likely_tick
from voxcap.tracking.rig.finding import Finding
from voxcap.tracking.rig.snapshots import Snapshots

_USUAL_STEPS_US = (2_000, 2_500_000)  # from 500 images a second to one every few seconds
_IMPORT = "Make a take with the right names by `voxcap import TAKE -o NEW_TAKE"


def check_names(stamps_us: Mapping[str, np.ndarray]) -> list[Finding]:
    """Findings from the sorted numbers that name each sensor's images."""
    stamps_us = {name: stamps for name, stamps in stamps_us.items() if len(stamps) > 1}
    causes = {name: cause for name, stamps in stamps_us.items() if (cause := _wrong_unit(stamps))}
    if len(causes) == len(stamps_us) > 0 and len(set(causes.values())) == 1:
        return [Finding("time_unit", None, f"The images' {next(iter(causes.values()))}")]
    if causes:
        return [Finding("time_unit", name, f"{name}'s {cause}") for name, cause in causes.items()]
    findings = []
    for name, stamps in list(stamps_us.items())[1:]:
        first_name, first = next(iter(stamps_us.items()))
        if stamps[0] > first[-1] or stamps[-1] < first[0]:
            message = (
                f"{name}'s images start {(stamps[0] - first[0]) / 1e6:+,.3f} s from {first_name}'s and share no "
                f"instant with them, so it has a clock of its own. {_IMPORT}`, which lines up their starts."
            )
            findings.append(Finding("clock", name, message))
    return findings


def check_copies(snapshots: Mapping[str, Snapshots]) -> list[Finding]:
    """A finding for each sensor whose folder holds another's images."""
    return [
        Finding(
            "doubled",
            second,
            f"{second}'s images are copies of {first}'s. Put its own in their place, or leave it out with --sensors.",
        )
        for first, second in combinations(snapshots, 2)
        if np.array_equal(snapshots[first].depths_m, snapshots[second].depths_m)
    ]


def _wrong_unit(stamps_us: np.ndarray) -> str | None:
    step = float(np.median(np.diff(stamps_us)))
    if _USUAL_STEPS_US[0] <= step <= _USUAL_STEPS_US[1]:
        return None
    cause = "names cannot be times in microseconds: they look like"
    if (tick := likely_tick(step)) is None:
        return f"{cause} frame numbers. {_IMPORT} --frame-rate 30`, with the sensors' true rate."
    return f"{cause} {tick.name}. {_IMPORT} --time-unit {tick.symbol}`."
