"""Signs that wired recordings' device clocks did not start on one pulse, so that their frames pair up wrongly."""

from collections.abc import Sequence

from voxcap.capture.takes.recording import Recording

_LATE_START_S = 1.0  # waiting subordinates begin within a few frames of the master
_EARLY_START_S = 5.0  # a Femto master sends pulses for two or three seconds before it records
_OFF_PULSE_PERIODS = 0.1
_FILE_DATE_SLACK_S = 3.0  # dates are in whole seconds, and may be from two computers


def clock_doubt(recordings: Sequence[Recording], first_times_us: Sequence[int]) -> str | None:
    """What does not fit, naming the files, or None. `first_times_us` are the device times of their first images."""
    wired = [
        pair for pair in zip(recordings, first_times_us, strict=True) if pair[0].clock in ("master", "subordinate")
    ]
    wired.sort(key=lambda pair: pair[0].clock != "master")
    for other, other_us in wired[1:]:
        leader, leader_us = wired[0]
        if doubt := _doubt(leader, other, (other_us - other.pulse_delay_us - leader_us + leader.pulse_delay_us) / 1e6):
            return f"{leader.path} and {other.path} {doubt}"
    return None


def _doubt(leader: Recording, other: Recording, later_s: float) -> str | None:
    if other.clock == "master":
        return "are both from masters"
    if abs(other.period_s / leader.period_s - 1) > 0.1:
        return "have different frame rates"
    dated = leader.clock == "master" and leader.created_s is not None and other.created_s is not None
    if dated and (after_s := (other.created_s or 0) - (leader.created_s or 0)) > _FILE_DATE_SLACK_S:
        return f"were started in the wrong order: by the files' dates, the master came {after_s:,.0f} s earlier"
    if not -_EARLY_START_S <= later_s <= _LATE_START_S:
        return f"begin {abs(later_s):,.1f} s apart"
    periods = later_s / leader.period_s
    if (off := abs(periods - round(periods))) > _OFF_PULSE_PERIODS:
        return f"have frames {1000 * off * leader.period_s:.0f} ms out of step"
    return None
