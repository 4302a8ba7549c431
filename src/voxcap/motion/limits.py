"""Refusing numbers that no recording has, before they overflow a sum or a file."""

import numpy as np

from voxcap.errors import VoxcapError

MAX_COORDINATE_M = 1e8  # beyond any map grid, and well within the 32-bit numbers of glTF and C3D
MAX_TIME_S = 1e12


def check_range(holder: str, positions_m: np.ndarray, times_s: np.ndarray) -> None:
    """`holder` starts the message, and names the file."""
    for values, limit, unit in ((positions_m, MAX_COORDINATE_M, "m"), (times_s, MAX_TIME_S, "s")):
        if (largest := np.abs(values[np.isfinite(values)]).max(initial=0)) > limit:
            raise VoxcapError(
                f"{holder} has a value of {largest:.3g} {unit}, over the limit of {limit:.0e}. "
                "Mend or delete that value."
            )
