"""Tracking a simulated take, to show what Voxcap makes."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from voxcap.errors import log
from voxcap.evaluation.advice import notes
from voxcap.evaluation.evaluate import evaluate, relate
from voxcap.evaluation.metrics import STANDARD_THRESHOLD_M
from voxcap.monitor import Monitor, monitored
from voxcap.motion.frames import motions_from
from voxcap.motion.writing import write_motion
from voxcap.progress import progress
from voxcap.reports.picture import draw_body, draw_voxels, write_picture
from voxcap.reports.score_report import write_report
from voxcap.simulation.takes import Scene, SimulatedTake
from voxcap.tracking.first_run import compile_kernels
from voxcap.tracking.tracker import Tracker

_SCENE = Scene(frames=110, sensors=4, postures=("reaching", "one leg", "squatting"), seed=3)
_PICTURED_FRAMES = (36, 72)


@dataclass(frozen=True)
class Demo:
    frames: int
    tracked_frames: int
    mean_error_m: float


def run_demo(folder: Path, *, monitor: Monitor | None = None) -> Demo:
    """Write joints.csv, reference.csv, motion.bvh, motion.glb, picture.png and report.html in the folder."""
    folder.mkdir(parents=True, exist_ok=True)  # fail now, not after the work
    found = []
    truth = []
    panels = []
    with monitored(monitor), ExitStack() as stack:
        compile_kernels()
        log.info("Tracking a simulated person seen by four sensors.")
        take = SimulatedTake(_SCENE)
        tracker = stack.enter_context(Tracker(take.rig, background=take.background))
        for frames, [true] in progress(take, "tracking", _SCENE.frames):
            skeletons = tracker.update(frames)
            found += skeletons
            truth.append(true)
            if skeletons and true.frame in _PICTURED_FRAMES:
                panels += [draw_voxels(voxels, skeletons[0]) for voxels in tracker.labelled_voxels(dense=True)[:1]]
                panels.append(draw_body(skeletons[0]))

        estimates = motions_from(found)
        references = motions_from(truth)
        for name in ("joints.csv", "motion.bvh", "motion.glb"):
            write_motion(folder / name, estimates)
        write_motion(folder / "reference.csv", references)
        write_picture(folder / "picture.png", panels)
        result = evaluate(estimates, references, relate(estimates, references, sync=False, rigid=False))
        remarks = {"joints.csv": ["The person and the sensors are simulated.", *notes(result)]}
        write_report(folder / "report.html", {"joints.csv": result}, "reference.csv", STANDARD_THRESHOLD_M, remarks)
    return Demo(_SCENE.frames, len({each.frame for each in found}), result.scores.mean_error_m()[1])
