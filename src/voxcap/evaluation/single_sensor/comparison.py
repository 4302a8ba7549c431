"""Track a take with all sensors fused, and with each alone."""

from collections.abc import Iterable, Sequence

from voxcap.capture.takes.take import Take
from voxcap.errors import log
from voxcap.evaluation.single_sensor.depth_forest import load_depth_forest
from voxcap.evaluation.single_sensor.skeleton import track_each_sensor
from voxcap.motion.frames import motions_from
from voxcap.motion.skeleton import Motion, Skeleton
from voxcap.progress import progress

FUSED = "fused"


def fused_and_alone(take: Take, fused: Iterable[Sequence[Skeleton]], *, alone: bool = True) -> dict[str, list[Motion]]:
    """The people by `FUSED`, and by "NAME alone" for each sensor. `fused` is the tracker's output for the take.

    Ctrl-C ends the take early, and what was tracked is returned.
    """
    frames = track_each_sensor(take, fused, load_depth_forest()) if alone else ((people, {}) for people in fused)
    found: dict[str, list[Skeleton]] = {FUSED: []}
    try:
        for people, by_sensor in progress(frames, "Tracking", len(take)):
            found[FUSED] += people
            for name, skeletons in by_sensor.items():
                found.setdefault(f"{name} alone", []).extend(skeletons)
    except KeyboardInterrupt:
        if not found[FUSED]:
            raise
        log.warning("Stopped at %.1f s. The rest of the take counts as missing.", found[FUSED][-1].time_s)
    return {name: motions_from(skeletons) for name, skeletons in found.items()}
