"""What to do differently: which bones were off, by how much, which way and when."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from voxcap.analysis.clip import RATE_HZ, sampled_at
from voxcap.analysis.gestures.bone_features import BONES, angles_deg
from voxcap.analysis.gestures.gesture import Verdict
from voxcap.motion.dtw import cost_matrices, dtw_path
from voxcap.motion.rotations import unit

_PARTS = ("at the start", "early on", "in the middle", "late on", "at the end")
_WAYS = (("to your right", "to your left"), ("forward", "back"), ("down", "up"))
_SUSTAINED_SHARE = 0.1  # of the movement: a shorter error is more likely the tracker's than the person's
_EASING_SHARE = 0.1  # of the movement, over which the warp is smoothed
_NOTICEABLE_DEG = 5.0
_NEAR_WORST_SHARE = 0.6


@dataclass(frozen=True)
class Fault:
    """
    Attributes:
        degrees: between the bone and the example's, at its worst.
        part: of the movement, in words.
        start_s, end_s: when the error was near its worst, from the clip's first frame.
        correction: which way the bone's far end should go, as the person's own trunk sees it.
    """

    bone: str
    degrees: float
    part: str
    start_s: float
    end_s: float
    correction: str

    def __str__(self) -> str:
        return (
            f"{self.bone.replace('_', ' ')}: {self.degrees:.0f} degrees off {self.part} "
            f"({self.start_s:.1f} to {self.end_s:.1f} s); point it further {self.correction}"
        )


@dataclass(frozen=True, eq=False)
class Feedback:
    """
    Attributes:
        faults: largest first; none for a valid repetition.
        rows, example_rows: (S,) matched fractional rows of the repetition's and the example's `positions_m`.
        errors_deg: (S, 15) NaN for a bone that is not in use.
    """

    faults: list[Fault]
    rows: np.ndarray
    example_rows: np.ndarray
    errors_deg: np.ndarray


def give_feedback(verdict: Verdict) -> Feedback:
    """Compare with the closest example. All bones share one warp here, so that they are seen at the same instant."""
    template = verdict.gesture.template(verdict.other_person, "direction")
    own, example = template.features(verdict.repetition), template.examples[verdict.closest]
    path = dtw_path(np.tensordot(template.weights, cost_matrices(own, example), 1), window=template.window).path
    samples = np.arange(template.samples)
    # The raw path hurries past whatever the person did not reach, which would hide how far short they fell.
    lag = np.interp(samples, path.mean(1), (path[:, 0] - path[:, 1]) / 2)
    lag = gaussian_filter1d(lag, _EASING_SHARE * template.samples, mode="constant")
    own_at, example_at = np.clip([samples + lag, samples - lag], 0, samples[-1])
    own, wanted = unit(sampled_at(own, own_at)), unit(sampled_at(example, example_at))
    errors_deg = np.full((template.samples, len(BONES)), np.nan)
    errors_deg[:, template.bones] = np.nan_to_num(angles_deg(own, wanted))
    rows = np.interp(own_at, samples, verdict.repetition.rows(template.samples))
    example_rows = np.interp(example_at, samples, verdict.example.rows(template.samples))

    faults = []
    if not verdict.valid:
        width = round(_SUSTAINED_SHARE * template.samples) | 1
        sustained_deg = uniform_filter1d(errors_deg[:, template.bones], width, axis=0, mode="nearest")
        worst_deg = sustained_deg.max(0)
        excess = errors_deg[:, template.bones].mean(0) * template.weights / template.threshold
        at_fault = (excess > 1) & (worst_deg >= _NOTICEABLE_DEG)
        for column in np.flatnonzero(at_fault) if at_fault.any() else [excess.argmax()]:
            name = BONES[np.flatnonzero(template.bones)[column]]
            faults.append(_fault(name, sustained_deg[:, column], wanted[:, column] - own[:, column], rows / RATE_HZ))
    return Feedback(sorted(faults, key=lambda fault: -fault.degrees), rows, example_rows, errors_deg)


def _fault(bone: str, errors_deg: np.ndarray, corrections: np.ndarray, times_s: np.ndarray) -> Fault:
    worst, count = int(errors_deg.argmax()), len(errors_deg)
    calm = np.flatnonzero(errors_deg < _NEAR_WORST_SHARE * errors_deg[worst])
    first, last = calm[calm < worst].max(initial=-1) + 1, calm[calm > worst].min(initial=count) - 1
    part = "throughout" if last - first > 0.75 * count else _PARTS[len(_PARTS) * (first + last) // (2 * count)]
    correction = corrections[first : last + 1].mean(0)
    axis = np.abs(correction).argmax()
    way = _WAYS[axis][int(correction[axis] > 0)]
    start_s, end_s = times_s[[first, last]].round(2).tolist()
    return Fault(bone, round(float(errors_deg[worst]), 1), part, start_s, end_s, way)
