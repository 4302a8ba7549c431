"""Saying what is wrong with a take's rig, clocks and files."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from voxcap.calibration.rig import Rig, write_rig
from voxcap.capture.rig_matching import is_calibrated
from voxcap.capture.takes.take import Take, open_take
from voxcap.files import StrPath
from voxcap.fusion.volume import RigError
from voxcap.monitor import Monitor, monitored, stop_if_cancelled
from voxcap.pose.model import load_model
from voxcap.progress import Stages
from voxcap.tracking.frame_stream import FrameStream
from voxcap.tracking.loop import FrameLoop
from voxcap.tracking.rig.file_check import check_names
from voxcap.tracking.rig.finding import Finding
from voxcap.tracking.rig.survey import survey_take
from voxcap.tracking.tracks import Tracks


@dataclass(frozen=True)
class TakeCheck:
    """What was found, faults first, and the rig with all that a rig can put right."""

    findings: list[Finding]
    rig: Rig

    @property
    def has_fault(self) -> bool:
        return any(finding.severity == "fault" for finding in self.findings)


def check_take(
    take: StrPath,
    *,
    rig: Rig | None = None,
    sensors: Sequence[str] | None = None,
    output: StrPath | None = None,
    monitor: Monitor | None = None,
) -> TakeCheck:
    """Check a take: first its files and conventions, and then, by tracking it, its poses and clocks.

    Args:
        rig, sensors: as for `open_take`.
        output: a file in which to write the corrected rig.
    """
    with monitored(monitor):
        opened = open_take(take, rig=rig, sensors=sensors)
        if is_calibrated(opened.rig):
            survey = survey_take(opened)
            tracked = _by_tracking(open_take(take, rig=survey.rig), survey.findings)
            result = TakeCheck([*survey.findings, *tracked.findings], tracked.rig)
        else:
            message = "The rig is not calibrated: every sensor stands at the origin. Run `voxcap calibrate`."
            return TakeCheck([Finding("pose", None, message), *check_names(opened.stamps_us)], opened.rig)
        if output is not None:
            write_rig(output, result.rig)
    return replace(result, findings=sorted(result.findings, key=lambda finding: finding.severity != "fault"))


def _by_tracking(take: Take, known: Sequence[Finding]) -> TakeCheck:
    """The findings that need a body, other than those of a kind that is `known` already."""
    try:
        stream = FrameStream(take.rig, take.background(), load_model(), take=take, warns=False)
    except RigError as error:
        return TakeCheck([Finding("pose", None, str(error))], take.rig)
    is_anyone_found = False
    with closing(FrameLoop(stream, Tracks(in_background=False))) as loop, Stages() as stages:
        for done, frames in enumerate(take, 1):
            stop_if_cancelled()
            loop.step(frames)
            is_anyone_found |= bool(loop.people.confirmed)
            stages.report("checking", done, len(take))
    told = {(finding.kind, finding.sensor) for finding in known if not finding.is_mended}
    findings = [finding for finding in stream.findings if (finding.kind, finding.sensor) not in told]
    if not is_anyone_found:
        message = f"Nobody was found, so poses and clocks were not checked against a body. {loop.why_nobody()}"
        findings.append(Finding("nobody", None, message, "note"))
    return TakeCheck(findings, stream.rig)
