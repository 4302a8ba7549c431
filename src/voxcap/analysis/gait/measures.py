"""A walk's speed, cadence, lengths, times and symmetry, and its angles over the gait cycle."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from voxcap.analysis.gait.events import ANKLES, HIPS, MAX_GAP_S, GaitEvent, Stretch, stretches
from voxcap.analysis.gait.passes import MIN_STRIKES, Pass, find_passes, steady_passes
from voxcap.analysis.gait.sliding import SLIDING_NOTE, legs_walk, slides, with_path_from_legs
from voxcap.errors import VoxcapError
from voxcap.evaluation.summary import plain
from voxcap.motion.angles.joint_angles import SIDES, JointAngles, angles_of
from voxcap.motion.angles.progression import direction_of_progression
from voxcap.motion.angles.segments import MIN_CONFIDENCE, body_segments, check_convention, confident_positions
from voxcap.motion.joints import JOINTS
from voxcap.motion.rotations import unit
from voxcap.motion.skeleton import Motion

SUMMARY_VERSION = 1
MEASURES = (
    *("step_length_m", "stride_length_m", "step_width_m", "step_time_s", "stride_time_s"),
    *("stance_percent", "swing_percent", "single_support_percent", "double_support_percent"),
)
SYMMETRIES = ("step_length_m", "step_time_s", "stance_percent", "swing_percent")
CYCLE_PERCENT = np.arange(101)
_MAX_CURVE_GAP_S = 0.11  # two lost frames at 30 a second; a longer gap could hide a peak
_FEW_STRIDES = 3  # a side
# In dance or exercise, a few steps among many line up by chance.
_CHANCE_STRIKES, _MIN_SHARE_KEPT = 5, 0.35
_FEW_STRIDES_NOTE = "There are fewer than three strides a side, so means and symmetry are rough. Record more passes."

Values = dict[str, dict[str, list[float]]]


@dataclass(frozen=True, eq=False, kw_only=True)
class GaitMeasures:
    """The measures of one person's straight walking.

    Attributes:
        speed_m_s: over the floor, or over the belt of a treadmill.
        cadence_per_min: steps, of both feet.
        left, right: each name in `MEASURES` to (N,) values, one a step or stride, in the unit that ends the name.
        events: each with `time_s` on the motion's clock, `side`, and `kind` ("strike" or "off"), in order of time.
        cycles_deg: `cycles_deg[side][angle]` is (N, 101) degrees, for each of that side's strides from 0 to 100%.
        passes: how many straight runs of steps were measured.
        notes: sentences on what was left out or assumed.
        convention: "upright" or "lab": the zeros of `cycles_deg`.
        from_markers: whether the joints came from skin markers, whose errors are not those of depth.
        unreliable: the angles in `cycles_deg` that are not measured well enough from depth to rely on.
    """

    person: int
    speed_m_s: float
    cadence_per_min: float
    left: dict[str, np.ndarray]
    right: dict[str, np.ndarray]
    events: tuple[GaitEvent, ...]
    cycles_deg: dict[str, dict[str, np.ndarray]]
    passes: int
    on_treadmill: bool
    notes: tuple[str, ...]
    convention: str = "upright"
    from_markers: bool = False
    unreliable: tuple[str, ...] = ()

    def symmetry_percent(self, measure: str) -> float:
        """Left less right, as a percentage of their mean: 0 is even. NaN if a side lacks the measure."""
        left, right = _mean(self.left[measure]), _mean(self.right[measure])
        return 200 * (left - right) / (left + right) if left + right > 0 else np.nan

    def summary(self) -> dict[str, Any]:
        """What `voxcap gait measure --json` prints: means, with None for what could not be measured."""
        sides = {
            side: {name: plain(_mean(values), 4) for name, values in own.items()}
            | {"steps": len(own["step_length_m"]), "strides": len(own["stride_length_m"])}
            | {"sd": {name: plain(values.std(ddof=1), 4) if len(values) > 1 else None for name, values in own.items()}}
            for side, own in zip(SIDES, (self.left, self.right), strict=True)
        }
        both = ("step_width_m", "double_support_percent")
        return {
            "version": SUMMARY_VERSION,
            "person": int(self.person),
            "speed_m_s": round(self.speed_m_s, 4),
            "cadence_per_min": round(self.cadence_per_min, 2),
            **{name: plain(_mean(np.r_[self.left[name], self.right[name]]), 4) for name in both},
            **sides,
            "symmetry_percent": {name.rpartition("_")[0]: plain(self.symmetry_percent(name), 2) for name in SYMMETRIES},
            "passes": self.passes,
            "treadmill": self.on_treadmill,
            "events": [
                {"time": round(event.time_s, 3), "side": event.side, "kind": event.kind} for event in self.events
            ],
            "notes": list(self.notes),
        }


def measure_gait(
    motion: Motion, *, convention: str = "upright", start_s: float | None = None, end_s: float | None = None
) -> GaitMeasures:
    """Find the steps in a walk, overground or on a treadmill, and measure those that go straight.

    Args:
        motion: one person, in metres with Z up. The hips and ankles are enough. Joints with a confidence under 0.5
            are not used.
        convention: the zeros of the angles, as for `joint_angles`.
        start_s, end_s: only what lies between these times on the motion's clock is measured.

    Raises:
        VoxcapError: if there are not three steps of walking in a row.
    """
    check_convention(convention)
    motion = _between(motion, start_s, end_s)
    notes = []
    on_foot = stretches(motion)
    passes, strikes = _walking(on_foot)
    if all(slides(on_foot, each) for each in passes):
        mended = with_path_from_legs(motion, on_foot)
        mended_passes, mended_strikes = _walking(stretches(mended))
        mended_passes = [each for each in mended_passes if slides(on_foot, each)]
        if mended_passes and legs_walk(mended, mended_passes):
            motion = mended
            passes = mended_passes
            strikes = mended_strikes
            notes.append(SLIDING_NOTE)
    if not passes:
        raise VoxcapError(_why_no_walk(motion, strikes))
    values: Values = {side: defaultdict(list) for side in SIDES}
    for each in passes:
        _add_steps(values, each)
        _add_strides(values, each, "strike", SIDES)
    stride_m, stride_s = (
        sum(sum(values[side][name]) for side in SIDES) for name in ("stride_length_m", "stride_time_s")
    )
    stride_counts = [len(values[side]["stride_time_s"]) for side in SIDES]
    lacking = tuple(side for side, count in zip(SIDES, stride_counts, strict=True) if not count)
    for each in passes:
        _add_strides(values, each, "off", lacking)
    left, right = ({name: np.array(values[side][name]) for name in MEASURES} for side in SIDES)
    cycles_deg, angles = _cycles(motion, passes, convention)

    if left_out := strikes - _strike_count(passes):
        notes.append(f"{left_out} foot strike(s) in turns, starts, stops or broken runs of steps were left out.")
    if min(stride_counts) < _FEW_STRIDES:
        notes.append(_FEW_STRIDES_NOTE)
    if _mean(np.r_[left["stance_percent"], right["stance_percent"]]) < 50:
        notes.append(
            "The feet are down for under half of each stride, as in running. These measures are made for walking."
        )
    if (unseen := 1 - np.isfinite(confident_positions(motion)[:, HIPS + ANKLES]).all((1, 2)).mean()) >= 0.01:
        notes.append(
            f"A hip or an ankle was not seen clearly in {unseen:.0%} of the frames. Gaps of up to {MAX_GAP_S} s "
            "were bridged."
        )
    return GaitMeasures(
        person=motion.person,
        speed_m_s=stride_m / stride_s,
        cadence_per_min=120 * sum(stride_counts) / stride_s,
        left=left,
        right=right,
        events=tuple(sorted({event for each in passes for event in (*each.strikes, *each.offs)})),
        cycles_deg=cycles_deg,
        passes=len(passes),
        on_treadmill=any(each.on_treadmill for each in passes),
        notes=(*notes, *angles.notes),
        convention=convention,
        from_markers=motion.landmarks is not None,
        unreliable=_distinct([name.removeprefix("left_").removeprefix("right_") for name in angles.unreliable]),
    )


def pool_gait(walks: Sequence[GaitMeasures]) -> GaitMeasures:
    """Several walks of one person as one, in which every step counts alike.

    Each walk's events stay on its own clock, and follow those of the walk before.

    Raises:
        VoxcapError: if there is no walk, or their conventions differ.
    """
    if len({walk.convention for walk in walks}) != 1:
        raise VoxcapError("Only walks that were measured in one convention can be pooled. Give at least one.")
    if len(walks) == 1:
        return walks[0]
    cycle_counts = np.array([[len(walk.cycles_deg[side]["knee_flexion"]) for side in SIDES] for walk in walks])
    times_s = 120 * cycle_counts.sum(1) / [walk.cadence_per_min for walk in walks]
    notes = [_FEW_STRIDES_NOTE] if cycle_counts.sum(0).min() < _FEW_STRIDES else []
    for note in _distinct([note for walk in walks for note in walk.notes if note != _FEW_STRIDES_NOTE]):
        numbers = [str(number) for number, walk in enumerate(walks, 1) if note in walk.notes]
        notes.append(note if len(numbers) == len(walks) else f"In walk {', '.join(numbers)}: {note}")
    if len({walk.on_treadmill for walk in walks}) > 1:
        notes.append("Walks on a treadmill are pooled with walks over the floor, though people walk differently there.")
    return GaitMeasures(
        person=walks[0].person,
        speed_m_s=float(np.average([walk.speed_m_s for walk in walks], weights=times_s)),
        cadence_per_min=float(120 * cycle_counts.sum() / times_s.sum()),
        left=_joined([walk.left for walk in walks]),
        right=_joined([walk.right for walk in walks]),
        events=tuple(event for walk in walks for event in walk.events),
        cycles_deg={side: _joined([walk.cycles_deg[side] for walk in walks]) for side in SIDES},
        passes=sum(walk.passes for walk in walks),
        on_treadmill=any(walk.on_treadmill for walk in walks),
        notes=tuple(notes),
        convention=walks[0].convention,
        from_markers=all(walk.from_markers for walk in walks),
        unreliable=_distinct([angle for walk in walks for angle in walk.unreliable]),
    )


def _walking(on_foot: list[Stretch]) -> tuple[list[Pass], int]:
    """The passes to measure, if there are more than chance would give, and the number of foot strikes in all."""
    found = [find_passes(stretch) for stretch in on_foot]
    passes = steady_passes([each for own, _ in found for each in own])
    strikes = sum(count for _, count in found)
    is_long = any(len(each.strikes) >= _CHANCE_STRIKES for each in passes)
    return (passes if is_long or _strike_count(passes) >= _MIN_SHARE_KEPT * strikes else []), strikes


def _strike_count(passes: list[Pass]) -> int:
    return len({strike for each in passes for strike in each.strikes})


def _joined(tables: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _distinct(names: list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


def _between(motion: Motion, start_s: float | None, end_s: float | None) -> Motion:
    if (start_s is None and end_s is None) or not len(motion):
        return motion
    start_s = -np.inf if start_s is None else start_s
    end_s = np.inf if end_s is None else end_s
    rows = (motion.times_s >= start_s) & (motion.times_s <= end_s)
    if not rows.any():
        raise VoxcapError(
            f"No frame lies between the start and the end that were given. Its clock runs from {motion.times_s[0]:.2f} "
            f"to {motion.times_s[-1]:.2f} s: give times in that range, with the start first."
        )
    return replace(
        motion,
        frames=motion.frames[rows],
        times_s=motion.times_s[rows],
        positions_m=motion.positions_m[rows],
        confidence=motion.confidence[rows],
        world_from_bone=None if motion.world_from_bone is None else motion.world_from_bone[rows],
        contacts=None if motion.contacts is None else motion.contacts[rows],
    )


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan


def _why_no_walk(motion: Motion, strikes: int) -> str:
    seen = np.isfinite(confident_positions(motion)).all(-1)
    if lost := [JOINTS[joint] for joint in HIPS + ANKLES if seen[:, joint].sum() <= len(motion) / 2]:
        return (
            f"No walk was found: in most frames {', '.join(lost)} cannot be used (missing, or a confidence under "
            f"{MIN_CONFIDENCE}). Record with both legs in view, or name their points with --mapping."
        )
    if len(motion) > 1 and (period_s := np.median(np.diff(motion.times_s))) > MAX_GAP_S:
        return f"No walk was found: the frames are {period_s:.3g} s apart. If the clock is wrong, set --frame-rate."
    cause = (
        f"its {strikes} forward step(s) are too few, or do not follow one another along a line"
        if strikes
        else "no foot steps forward"
    )
    return (
        f"No walk was found: {cause}. "
        f"Record at least {MIN_STRIKES} steps of walking straight ahead, with both feet in view."
    )


def _add_steps(values: Values, walk: Pass) -> None:
    """A step belongs to the foot that lands."""
    for (before, strike), length_m, width_m in zip(pairwise(walk.strikes), *walk.steps_m(), strict=True):
        own = values[strike.side]
        own["step_time_s"].append(strike.time_s - before.time_s)
        own["step_length_m"].append(float(length_m))
        own["step_width_m"].append(float(width_m))


def _add_strides(values: Values, walk: Pass, kind: str, sides: tuple[str, ...]) -> None:
    """Strides from one event of that kind to the same foot's next."""
    events = sorted([*walk.strikes, *walk.offs])
    for side in sides:
        own, bounds = (
            values[side],
            [index for index, event in enumerate(events) if (event.side, event.kind) == (side, kind)],
        )
        for first, last in pairwise(bounds):
            start, end = events[first], events[last]
            stride_s = end.time_s - start.time_s
            own["stride_time_s"].append(stride_s)
            own["stride_length_m"].append(float(np.linalg.norm(walk.between_m(walk.feet_m, start, end))))
            swing, other_swing = (
                _swing_s([event for event in events[first : last + 1] if (event.side == side) == same])
                for same in (True, False)
            )
            if swing is not None:
                own["swing_percent"].append(100 * swing / stride_s)
                own["stance_percent"].append(100 - 100 * swing / stride_s)
            if swing is not None and other_swing is not None:
                own["single_support_percent"].append(100 * other_swing / stride_s)
                own["double_support_percent"].append(max(100 - 100 * (swing + other_swing) / stride_s, 0))


def _swing_s(events: list[GaitEvent]) -> float | None:
    swings_s = (
        end.time_s - start.time_s for start, end in pairwise(events) if (start.kind, end.kind) == ("off", "strike")
    )
    return next(swings_s, None)


def _sampled(times_s: np.ndarray, degrees: np.ndarray, at_s: np.ndarray) -> np.ndarray:
    known = np.isfinite(degrees)
    times_s, degrees = times_s[known], degrees[known]
    if not len(times_s):
        return np.full_like(at_s, np.nan)
    gaps_s = np.r_[np.inf, np.diff(times_s), np.inf][np.searchsorted(times_s, at_s)]
    return np.where(gaps_s <= _MAX_CURVE_GAP_S, np.interp(at_s, times_s, degrees), np.nan)


def _cycles(
    motion: Motion, passes: list[Pass], convention: str
) -> tuple[dict[str, dict[str, np.ndarray]], JointAngles]:
    segments = body_segments(motion, convention=convention)
    forward = direction_of_progression(motion.times_s, segments.positions_m)
    instants_s: dict[str, list[np.ndarray]] = {side: [] for side in SIDES}
    for each in passes:
        for start, end in zip(each.strikes, each.strikes[2:], strict=False):
            instants_s[start.side].append(np.interp(CYCLE_PERCENT, [0, 100], [start.time_s, end.time_s]))
            first, last = np.searchsorted(motion.times_s, [start.time_s, end.time_s])
            forward[max(first - 1, 0) : last + 1] = unit(each.between_m(each.feet_m, start, end))
    angles = angles_of(motion, segments, forward)
    cycles_deg = {}
    for side, other in zip(SIDES, SIDES[::-1], strict=True):
        at_s = np.reshape(instants_s[side], (-1, len(CYCLE_PERCENT)))
        cycles_deg[side] = {
            name.removeprefix(f"{side}_"): _sampled(motion.times_s, degrees, at_s)
            for name, degrees in angles.degrees.items()
            if not name.startswith(other)
        }
    return cycles_deg, angles
