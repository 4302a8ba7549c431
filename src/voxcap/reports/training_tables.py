"""Cross-validation and sweeps as rows."""

from collections.abc import Sequence
from typing import Any

from voxcap.training.validation import CrossValidation, HeldOutScore

# Each setting that can be swept: its name in tables and flags, and its meaning.
SETTING_NAMES = {
    "trees": ("trees", "trees"),
    "offset_range_cm": ("offset-range", "offset range (cm)"),
    "depth": ("depth", "tree depth"),
    "candidates": ("candidates", "candidate offsets"),
    "voxel_share": ("subsample", "share of voxels (0 to 1)"),
}
_MAX_NAMES_SHOWN = 8

Sweep = Sequence[tuple[str, Any, HeldOutScore]]


def fold_lines(result: CrossValidation) -> list[str]:
    lines = ["fold  voxel accuracy  mAP@10cm  tested on"]
    for fold, (score, names) in enumerate(zip(result.scores, result.held_out, strict=True)):
        more = f" and {len(names) - _MAX_NAMES_SHOWN} more" * (len(names) > _MAX_NAMES_SHOWN)
        takes = ", ".join(names[:_MAX_NAMES_SHOWN]) + more + "  kept" * (fold == result.kept)
        lines.append(f"{fold + 1:4}  {score.voxel_accuracy:14.3f}  {score.map_10cm:8.3f}  {takes}")
    for title, values in (("mean", result.mean), ("SD", result.sd)):
        lines.append(f"{title:>4}  {values['voxel_accuracy']:14.3f}  {values['map_10cm']:8.3f}")
    return lines


def sweep_text(results: Sweep) -> str:
    """As CSV."""
    return "setting,value,voxel_accuracy,map_10cm\n" + "".join(
        f"{SETTING_NAMES[name][0]},{value:g},{score.voxel_accuracy:.3f},{score.map_10cm:.3f}\n"
        for name, value, score in results
    )
