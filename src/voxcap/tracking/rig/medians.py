"""The median of a few values. NumPy's own spends ten times as long on getting ready."""

import numpy as np


def median(values: np.ndarray) -> np.ndarray:
    """Along the first axis, which must not be empty. NaN counts as larger than any number."""
    ordered = np.sort(values, axis=0)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
