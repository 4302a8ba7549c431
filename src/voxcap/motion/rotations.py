"""Rotation matrices from the angles and quaternions that files hold."""

import numpy as np

# Turns a file with that up axis to Z up.
WORLD_FROM_UP = {
    "z": np.eye(3),
    "y": np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "x": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "-z": np.diag([1.0, -1, -1]),
    "-y": np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]),
    "-x": np.array([[0.0, 1, 0], [0, 0, -1], [-1, 0, 0]]),
}


def from_euler(axes: str, angles_rad: np.ndarray) -> np.ndarray:
    """(..., 3, 3) product of one turn for each letter, leftmost first: "zx" gives Rz @ Rx."""
    product = np.broadcast_to(np.eye(3), (*angles_rad.shape[:-1], 3, 3))
    for index, letter in enumerate(axes.lower()):
        axis = "xyz".index(letter)
        first, second = (axis + 1) % 3, (axis + 2) % 3
        turn = np.zeros(product.shape)
        turn[..., axis, axis] = 1
        turn[..., first, first] = turn[..., second, second] = np.cos(angles_rad[..., index])
        turn[..., second, first] = np.sin(angles_rad[..., index])
        turn[..., first, second] = -turn[..., second, first]
        product = product @ turn if index else turn
    return product


def from_quaternions(wxyz: np.ndarray) -> np.ndarray:
    """(..., 3, 3) from (..., 4) of any length; NaN for a quaternion that is zero or missing."""
    w, x, y, z = np.moveaxis(unit(wxyz), -1, 0)
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]
    return np.stack([np.stack(row, -1) for row in rows], -2)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scaled to length 1 along the last axis; NaN where there is no direction."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 1e-12, lengths, np.nan)


def turned(rotations: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(..., 3, 3) applied to (..., 3)."""
    return np.einsum("...ij,...j->...i", rotations, vectors)


def inverse(rotations: np.ndarray) -> np.ndarray:
    return np.swapaxes(rotations, -1, -2)


def to_quaternions(rotations: np.ndarray) -> np.ndarray:
    """(..., 4) as w, x, y, z with w >= 0."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = np.moveaxis(rotations, (-2, -1), (0, 1))
    # Each row is the quaternion times one of its own components; the longest is the best conditioned.
    rows = [
        [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
        [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx],
        [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy],
        [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz],
    ]
    products = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
    best = np.diagonal(products, axis1=-2, axis2=-1).argmax(-1)
    wxyz = unit(np.take_along_axis(products, best[..., None, None], -2)[..., 0, :])
    return np.where(wxyz[..., :1] < 0, -wxyz, wxyz)


def swung(rotations: np.ndarray, rest: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """(..., 3, 3) turned by the shortest way until their own direction `rest` (3,) points along `towards` (..., 3).

    They stay as they are where `towards` has no direction.
    """
    start, end = unit(rotations @ rest), unit(towards)
    between = unit(start + np.where(np.isnan(end), start, end))
    if (opposite := np.isnan(between)).any():
        across = unit(np.cross(rest, np.eye(3)[np.abs(rest).argmin()]))
        between = np.where(opposite, rotations @ across, between)
    for normal in (start, between):  # two reflections make the turn
        rotations = rotations - 2 * normal[..., :, None] * (normal[..., None, :] @ rotations)
    return rotations
