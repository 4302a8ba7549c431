"""The body-part forest as a scikit-learn classifier."""

from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, check_X_y

from voxcap.pose.features import OFFSETS_PER_FEATURE
from voxcap.pose.forest import Tree
from voxcap.training.grow import grow_splits

_MAX_CLASSES = 256  # a class is one byte, and a column's number two
_MAX_COLUMNS = 65_536


class PartForest(ClassifierMixin, BaseEstimator):
    """Filali and others' forest. Each node reads five columns of X as one feature, and parts its 32 values in two.

    X is (voxels, offsets), as `occupancy` gives it; any value above 0 means occupied. y is each voxel's part.

    Args:
        n_estimators: trees.
        max_depth: the most splits from a root to a leaf.
        max_features: offsets tried for each of a feature's five places.
        min_impurity: a node is split only while it holds about this many misfit voxels.
        n_jobs: trees grown at once.
        random_state: the same seed gives the same forest.

    Attributes:
        classes_: the parts seen in `fit`, in the order of `predict_proba`'s columns.
    """

    def __init__(
        self,
        n_estimators: int = 3,
        *,
        max_depth: int = 50,
        max_features: int = 1500,
        min_impurity: float = 3.0,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.max_depth = max_depth
        self.max_features = max_features
        self.min_impurity = min_impurity
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        for name in ("n_estimators", "max_depth", "max_features", "min_impurity"):
            value = getattr(self, name)
            if not isinstance(value, Real if name == "min_impurity" else Integral) or not float(value) >= 1:
                raise ValueError(f"{name} is {value!r}. Give a whole number of 1 or more.")
        values, targets = check_X_y(X, y, estimator=self)
        check_classification_targets(targets)
        self.classes_, classes = np.unique(targets, return_inverse=True)
        self.n_features_in_ = values.shape[1]
        if len(self.classes_) > _MAX_CLASSES or self.n_features_in_ > _MAX_COLUMNS:
            raise ValueError(f"A PartForest takes at most {_MAX_CLASSES} classes and {_MAX_COLUMNS:,} columns.")
        occupied = values > 0
        seeds = check_random_state(self.random_state).randint(2**31 - 1, size=self.n_estimators)
        grow = delayed(self._grow)
        self.trees_ = Parallel(self.n_jobs, prefer="threads")(grow(occupied, classes, seed) for seed in seeds)
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """(voxels, classes), averaged over the trees."""
        check_is_fitted(self)
        occupied = check_array(X, estimator=self) > 0
        if occupied.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {occupied.shape[1]} features, but PartForest is expecting {self.n_features_in_} features as "
                "input. Use the offsets that it was fitted with."
            )
        total = sum(shares[_leaves_reached(tree, occupied)].toarray() for tree, shares in self.trees_)
        return np.asarray(total) / len(self.trees_)

    def predict(self, X: ArrayLike) -> np.ndarray:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on measurements, of which it sees only the sign
        return tags

    def _grow(self, occupied: np.ndarray, classes: np.ndarray, seed: int) -> tuple[Tree, csr_array]:
        """A tree, and each leaf's share of each class."""
        rng = np.random.default_rng(seed)
        columns = rng.permutation(occupied.shape[1])  # a node's candidates are a run of the table's columns
        table = np.ascontiguousarray(np.packbits(occupied.take(columns, axis=1), axis=1, bitorder="little"))
        no_votes = np.empty((len(table), 0), np.int8)
        limits = int(self.max_depth), int(self.max_features), float(self.min_impurity)
        tree = grow_splits(table, classes.astype(np.uint8), no_votes, *limits, rng)
        tree = tree._replace(offsets=columns[tree.offsets])
        leaves = _leaves_reached(tree, occupied)
        shape = tree.leaves.shape[1], len(self.classes_)
        return tree, csr_array((1 / np.bincount(leaves)[leaves], (leaves, classes)), shape)


def _leaves_reached(tree: Tree, occupied: np.ndarray) -> np.ndarray:
    splits_before = np.cumsum(tree.is_split) - tree.is_split
    nodes = np.zeros(len(occupied), np.int64)
    walking = np.flatnonzero(tree.is_split[nodes])
    while len(walking):
        splits = splits_before[nodes[walking]]
        codes = occupied[walking, tree.offsets[:, splits]].T @ (1 << np.arange(OFFSETS_PER_FEATURE))
        nodes[walking] = 2 * splits + 1 + (tree.codes[splits].astype(np.int64) >> codes & 1)
        walking = walking[tree.is_split[nodes[walking]]]
    return nodes - splits_before[nodes]
