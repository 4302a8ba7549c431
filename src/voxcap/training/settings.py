"""What shapes a model, and the presets."""

from dataclasses import dataclass

from voxcap.errors import VoxcapError
from voxcap.pose.features import BANK_SIZE, MAX_OFFSET_CM
from voxcap.pose.method import FULL_METHOD, PUBLISHED_METHOD, Method
from voxcap.pose.model import MAX_TREES


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How the forests are grown.

    Attributes:
        trees: in the main body-part forest.
        small_trees: in each of the rough and facing forests.
        depth: the most splits from a root to a leaf.
        candidates: offsets tried for each of a feature's five places.
        voxel_share: the share of each body's voxels that a tree is grown on.
        offset_range_cm: the longest offset, for a person 1.7 m tall.
        min_impurity: a node is split only while it holds about this many misfit voxels; it sets the model's size.
        method: which of Voxcap's additions to the paper's forest are used.
    """

    trees: int
    small_trees: int
    depth: int
    candidates: int
    voxel_share: float
    offset_range_cm: float
    min_impurity: float
    method: Method = FULL_METHOD

    def __post_init__(self) -> None:
        ranges = {
            "trees": (1, MAX_TREES),
            "small_trees": (1, MAX_TREES),
            "depth": (1, 200),
            "candidates": (1, BANK_SIZE),
            "voxel_share": (1e-5, 1),
            "offset_range_cm": (2, MAX_OFFSET_CM),
            "min_impurity": (1, 1e6),
        }
        for name, (low, high) in ranges.items():
            if not low <= getattr(self, name) <= high:
                raise VoxcapError(f"The setting {name} is {getattr(self, name)}. Give a value from {low} to {high}.")


PRESETS = {
    "quick": Settings(
        trees=2, small_trees=2, depth=25, candidates=128, voxel_share=0.01, offset_range_cm=70, min_impurity=10
    ),
    "paper": Settings(
        trees=3,
        small_trees=3,
        depth=50,
        candidates=1500,
        voxel_share=0.15,
        offset_range_cm=70,
        min_impurity=10,
        method=PUBLISHED_METHOD,
    ),
    "default": Settings(
        trees=4, small_trees=2, depth=50, candidates=512, voxel_share=0.001, offset_range_cm=70, min_impurity=14
    ),
}


def settings_of(settings: Settings | str) -> Settings:
    """The settings themselves, or the preset of that name."""
    if isinstance(settings, str) and settings not in PRESETS:
        raise VoxcapError(f"{settings!r} is not a preset. Choose from {', '.join(PRESETS)}.")
    return PRESETS[settings] if isinstance(settings, str) else settings
