"""What a reader of the scores should know: what was done to get them, and what looks wrong."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from voxcap.calibration.poses import angle_deg
from voxcap.errors import VoxcapError
from voxcap.evaluation.alignment.align import Alignment
from voxcap.evaluation.alignment.registration import register_people
from voxcap.evaluation.evaluate import Evaluation, evaluate
from voxcap.evaluation.metrics import SCORED
from voxcap.motion.joints import JOINTS
from voxcap.motion.skeleton import Motion

DOUBT = (
    "The movements are too slight or too unlike for the synchronisation to be trusted. "
    "Check that both files record the same take; a jump or a wave at the start helps."
)
_NOTABLE_OFFSET_M = 0.02
_LARGEST_OFFSET_M = 0.15  # beyond this it is no matter of where a joint is taken to be
_TRIAL_FRAMES = 1800
_MOSTLY_COVERED = 0.6  # mocap is often started some seconds sooner, and stopped later


def describe_clock(alignment: Alignment) -> str:
    if (clock := alignment.clock) is None:
        return "No offset and drift fit the timestamps (frames may have been lost), so frames are matched one by one."
    drift = f"and drifts by {clock.drift * 6e4:+.1f} ms a minute" if clock.drift else "with no drift that the data show"
    offset = f"{abs(clock.offset_s):.3f} s {'behind' if clock.offset_s < 0 else 'ahead'}"
    return f"The reference's clock is {offset} at {clock.start_s:.3f} s, {drift}."


def notes(result: Evaluation) -> list[str]:
    """What was done, and the constant offsets, which stay in the scores."""
    said, registration = [], result.registration
    if registration.alignment is not None:
        said.append(describe_clock(registration.alignment))
        said.append(f"Only the time that both cover is scored: {_covered(result)}.")
    elif result.resampled:
        said.append("The reference has other frame times, so it was interpolated to the estimate's.")
    if not np.array_equal(pose := registration.reference_from_estimate, np.eye(4)):
        said.append(
            f"One rigid transform was applied to the whole take: a turn of {angle_deg(pose):.1f} degrees and a "
            f"shift of {np.linalg.norm(pose[:3, 3]):.3f} m."
        )
    if result.extra_people:
        said.append(f"{result.extra_people} estimated person(s) match nobody in the reference.")
    if result.angles.rotations_unused:
        said.append(
            "Some bones have measured rotations in only one of the two files. Their angles come from the joints' "
            "positions in both, so that like is compared with like."
        )
    offsets_m, remaining_m = result.scores.constant_offsets
    lengths_m = np.linalg.norm(offsets_m, axis=1)
    constant = [
        joint for joint in SCORED if _LARGEST_OFFSET_M > lengths_m[joint] > max(_NOTABLE_OFFSET_M, remaining_m[joint])
    ]
    if constant and len(result.scores.times_s) >= 10:
        listed = ", ".join(f"{JOINTS[joint]} {lengths_m[joint] * 100:.1f} cm" for joint in constant)
        said.append(
            f"Most of the error is a constant offset at: {listed}. The two systems may define these joints "
            "differently, as markers on the skin do. The scores include the offsets."
        )
    return said


def warnings(
    result: Evaluation, estimates: Sequence[Motion], references: Sequence[Motion], *, sync: bool, rigid: bool
) -> list[str]:
    """Signs that the scores do not mean what they seem to. `sync` and `rigid` say what was already asked for."""
    said = [DOUBT] if result.registration.doubtful else []
    if not estimates:
        return ["It has nobody in it, so every joint counts as missing."]
    if result.coverage < _MOSTLY_COVERED:
        said.append(
            f"The scores are for {_covered(result)}. If the estimate was cut short, its missing part is not counted."
        )
    if result.scores.swap_rate()[1] > 0.4:
        said.append("Left and right are mostly swapped. Check whether one file is mirrored.")
    error_m = _typical_error_m(result)
    if error_m < 0.03 or (sync and rigid):
        return said

    # The fewest further options that come close to the best fit, tried on the start of the take.
    starts = [_start(estimate) for estimate in estimates]
    trials = {}
    for more_sync, more_rigid in ((False, True), (True, False), (True, True)):
        if (more_sync and sync) or (more_rigid and rigid):
            continue
        try:
            registration = register_people(starts, references, sync=sync or more_sync, rigid=rigid or more_rigid)
            if not registration.doubtful:
                trials[more_sync, more_rigid] = _typical_error_m(evaluate(estimates, references, registration))
        except VoxcapError:
            continue
    for (more_sync, more_rigid), trial_m in trials.items():
        if trial_m < 0.6 * error_m and trial_m < 1.25 * min(trials.values()) + 0.002 and trial_m < 0.15:
            differ = " and ".join(["clocks"] * more_sync + ["frames"] * more_rigid)
            options = " ".join(["--sync"] * more_sync + ["--register"] * more_rigid)
            return [
                *said,
                f"The two files seem to have different {differ}. Add {options}, which leaves a typical error of "
                f"about {trial_m * 100:.1f} cm.",
            ]
    return said


def _covered(result: Evaluation) -> str:
    return f"{result.scored_s:.1f} s of the reference's {result.reference_s:.1f} s ({result.coverage:.0%})"


def _typical_error_m(result: Evaluation) -> float:
    """The median over frames of the mean error, so that a moving arm counts though the rest keeps still."""
    errors_m = result.scores.errors_m[:, SCORED]
    found = np.isfinite(errors_m)
    rows = found.any(1)
    return float(np.median(errors_m[rows].mean(1, where=found[rows]))) if rows.any() else np.inf


def _start(motion: Motion) -> Motion:
    names = ("frames", "times_s", "positions_m", "confidence")
    kept = {name: getattr(motion, name)[:_TRIAL_FRAMES] for name in names}
    return replace(motion, world_from_bone=None, contacts=None, **kept)
