"""Running all the sensors at once for a moment, which is the only way to see whether the computer can feed them."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from voxcap.capture.doctor.finding import Finding
from voxcap.capture.live.delivery import SLOW_LINK_REMEDY, SLOW_REMEDY, SLOW_SHARE
from voxcap.capture.live.streams import SensorStreams
from voxcap.capture.source import Source
from voxcap.errors import VoxcapError

_FIRST_IMAGE_TIMEOUT_S = 10.0  # long enough for a subordinate with no pulse to give up and run free
_SETTLING_S = 0.5  # images that queued while other sensors were starting come in a burst
_IN_STEP_MS = 5.0  # USB alone delays one sensor's images by a few milliseconds more than another's


def trial_findings(sources: Sequence[Source], seconds: float) -> Iterator[Finding]:
    """Each sensor's delivered rate, and how far its images lie in time from the master's, or else the first's."""
    wired = {source.sensor.name for source in sources if source.sync_role != "free"}
    try:
        times_s = _image_times_s(sources, seconds)
    except VoxcapError as error:
        yield Finding("fault", "Streaming", str(error))
        return
    for source in sources:
        yield _rate_finding(source, times_s[source.sensor.name], seconds)
    heard = [source for source in sources if len(times_s[source.sensor.name])]
    heard.sort(key=lambda source: ("master", "subordinate", "free").index(source.sync_role))
    for source in heard:
        name, leader = source.sensor.name, heard[0]
        if name in wired and source.sync_role == "free":
            remedy = "Check its sync cable. If no outside trigger is used, name the first sensor with --master."
            yield Finding("fault", f"Timing of {name}", f"It got no pulse. {remedy}")
        elif source is not leader:
            offset_ms = 1000 * _offset_s(times_s[name], times_s[leader.sensor.name], leader.period_s)
            detail = f"{offset_ms:+.1f} ms from {leader.sensor.name}"
            if source.sync_role == "free":
                yield Finding("ok", f"Timing of {name}", f"{detail}, unsynchronised")
            elif abs(offset_ms) <= _IN_STEP_MS:
                yield Finding("ok", f"Timing of {name}", f"{detail}, in step")
            else:
                yield Finding("note", f"Timing of {name}", f"{detail}, though it should be in step. Check its cable.")


def _image_times_s(sources: Sequence[Source], seconds: float) -> dict[str, np.ndarray]:
    times_us: dict[str, list[int]] = {source.sensor.name: [] for source in sources}
    with SensorStreams(sources, warn_if_slow=False) as streams:
        streams.listen(lambda name, shot: times_us[name].append(shot.time_us))
        streams.begin()
        deadline_s = time.monotonic() + _FIRST_IMAGE_TIMEOUT_S
        while not all(times_us.values()) and time.monotonic() < deadline_s:
            time.sleep(0.02)
        before = dict.fromkeys(times_us, 0)
        if not all(source.on_take_clock for source in sources):
            time.sleep(_SETTLING_S)
            before = {name: len(times) for name, times in times_us.items()}
        deadline_s = time.monotonic() + seconds
        while time.monotonic() < deadline_s and not streams.ended:
            time.sleep(0.02)
        return {name: np.array(times[before[name] :]) / 1e6 for name, times in times_us.items()}


def _rate_finding(source: Source, times_s: np.ndarray, seconds: float) -> Finding:
    subject, stated_hz = f"Rate of {source.sensor.name}", 1 / source.period_s
    if not len(times_s):
        return Finding("fault", subject, "It started but sent no depth. Check its power, USB and sync cables.")
    # Intervals are exact where a count may be one out, but they would miss a sensor that stopped halfway.
    rate_hz = (len(times_s) - 1) / max(float(np.ptp(times_s)), 1e-6)
    if not source.on_take_clock:  # a replay may simply be over
        rate_hz = min(rate_hz, (len(times_s) + 1) / seconds)
    detail = f"{rate_hz:.1f} of {stated_hz:.0f} frames a second"
    if rate_hz < SLOW_SHARE * stated_hz:
        remedy = SLOW_REMEDY if source.node is None else SLOW_LINK_REMEDY.format(source.node)
        return Finding("fault", subject, f"Only {detail}. {remedy}")
    return Finding("ok", subject, detail)


def _offset_s(times_s: np.ndarray, leader_times_s: np.ndarray, period_s: float) -> float:
    """Within half a period either way. It is averaged round a circle, since +16 ms and -17 ms are neighbours."""
    nearby_s = leader_times_s[np.searchsorted(leader_times_s, times_s).clip(max=len(leader_times_s) - 1)]
    return float(np.angle(np.exp(2j * np.pi * (times_s - nearby_s) / period_s).sum())) * period_s / (2 * np.pi)
