"""Saving what the tracker makes of one frame's voxels."""

from pathlib import Path

from voxcap.capture.takes.take import Take
from voxcap.errors import VoxcapError, log
from voxcap.files import replacing
from voxcap.pose.model import Model
from voxcap.viewer.tracked_take import TrackedTake
from voxcap.viewer.voxel_cloud import ply_bytes


def write_voxels(output: Path, take: Take, frame: int, model: Model) -> None:
    """Everyone's voxels in that frame, coloured by body part, as PLY."""
    if output.suffix.lower() != ".ply":
        raise VoxcapError(f"{output} is not a PLY file. End its name in .ply, or use `voxcap track` for joints.")
    if not (people := TrackedTake(take, model).voxels(frame, dense=True)):
        raise VoxcapError(f"{take.folder} has nobody in frame {frame}. Choose another with --frame.")
    with replacing(output) as temporary:
        temporary.write_bytes(ply_bytes(people))
    log.info("Wrote %s voxels to %s.", f"{sum(len(voxels.parts) for voxels in people):,}", output)
