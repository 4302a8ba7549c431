"""A trained model and its file."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from voxcap.archive import read_archive, write_archive
from voxcap.errors import VoxcapError
from voxcap.files import StrPath
from voxcap.fusion.body import VoxelBody
from voxcap.pose.features import BANK_SIZE, MAX_OFFSET_CM
from voxcap.pose.forest import Forest, Tree
from voxcap.pose.method import Method, SwitchedForest
from voxcap.pose.orientation_classifier import OrientationClassifier
from voxcap.pose.parts import PARTS

MODEL_VERSION = 2  # adds the switched forest. A model without one is still written as 1, which every release reads
MAX_TREES = 64
SHIPPED_MODEL = Path(__file__).with_name("default.model")
CLASS_COUNTS = {"rough": len(PARTS), "parts": len(PARTS), "facing": 3}
_MAX_UNPACKED_BYTES = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Model:
    """Three forests that share one bank of offsets. Get one from `load_model`; only `record` is public.

    Attributes:
        record: the settings, data and seed that it was trained with.
        labeller: gives voxels their parts in place of `parts`, which still finds people and how they are turned.
    """

    offsets_cm: np.ndarray
    rough: Forest
    parts: Forest
    facing: Forest
    record: Mapping[str, Any]
    classifier: OrientationClassifier | None = None
    labeller: SwitchedForest | Callable[[VoxelBody, np.ndarray], np.ndarray] | None = None

    @cached_property
    def offset_range_cm(self) -> float:
        return float(np.linalg.norm(self.offsets_cm, axis=0).max())


def load_model(path: StrPath | None = None) -> Model:
    """Read and check a model.

    Args:
        path: a file made by `voxcap train`, or None for the shipped model.
    """
    if path is None:
        return _shipped_model()
    header, arrays = read_archive(path, "model", MODEL_VERSION, _MAX_UNPACKED_BYTES)
    try:
        offsets_cm = arrays["offsets_cm"]
        if offsets_cm.shape != (3, BANK_SIZE) or offsets_cm.dtype != np.float32:
            raise ValueError("its offsets have the wrong shape")
        if not (np.linalg.norm(offsets_cm.astype(float), axis=0) <= MAX_OFFSET_CM + 1).all():
            raise ValueError(f"it has offsets beyond {MAX_OFFSET_CM} cm")
        forests = {name: _forest(header, arrays, name, class_count) for name, class_count in CLASS_COUNTS.items()}
        labeller = None
        if "method" in header:
            labeller = SwitchedForest(_forest(header, arrays, "switched", len(PARTS)), Method(**header["method"]))
        classifier = (  # the file keeps the key names of format version 1
            OrientationClassifier(arrays["referee_hidden"], arrays["referee_output"])
            if "referee_hidden" in arrays
            else None
        )
        if classifier:
            classifier.check()
        return Model(
            np.ascontiguousarray(offsets_cm),
            **forests,
            record=dict(header["record"]),
            classifier=classifier,
            labeller=labeller,
        )
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise VoxcapError(f"{path} is a damaged model: {cause}. Restore it from a copy, or train it again.") from error


def _forest(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray], name: str, class_count: int) -> Forest:
    if not 1 <= (count := header["trees"][name]) <= MAX_TREES:
        raise ValueError(f"it claims {count} trees")
    trees = [Tree(*(arrays[f"{name}{i}_{field}"] for field in Tree._fields)) for i in range(count)]
    return Forest(trees, class_count)


def save_model(path: StrPath, model: Model) -> None:
    forests = {name: getattr(model, name) for name in CLASS_COUNTS}
    switches = {}
    if isinstance(model.labeller, SwitchedForest):
        forests["switched"] = model.labeller.forest
        switches = {"method": asdict(model.labeller.method)}
    elif model.labeller is not None:
        raise VoxcapError(f"{path} cannot hold a classifier of your own. Store that by its own library's means.")
    arrays = {"offsets_cm": model.offsets_cm}
    for name, forest in forests.items():
        for i, tree in enumerate(forest.trees):
            arrays |= {f"{name}{i}_{field}": array for field, array in tree._asdict().items()}
    if model.classifier:
        arrays |= {f"referee_{field}": array for field, array in model.classifier._asdict().items()}
    header = {"trees": {name: len(forest.trees) for name, forest in forests.items()}, "record": dict(model.record)}
    write_archive(path, "model", MODEL_VERSION if switches else 1, header | switches, arrays, level=9)


@cache
def _shipped_model() -> Model:
    return load_model(SHIPPED_MODEL)
