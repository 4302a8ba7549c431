"""A printed ChArUco board or chessboard, and finding it in a picture."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from voxcap.errors import VoxcapError

MAX_SQUARES = 30
MIN_CORNERS = 6
DICTIONARIES = tuple(sorted({name.upper() for name in dir(cv2.aruco) if name.startswith("DICT_")}))


@dataclass(frozen=True, kw_only=True)
class Board:
    """Its frame starts at the pattern's bottom left corner: X to the right, Y up the sheet, Z out of the print.

    Attributes:
        columns, rows: counted in squares.
        marker_share: a marker's side over a square's.
    """

    square_m: float
    columns: int = 4
    rows: int = 5
    chessboard: bool = False
    dictionary: str = "DICT_4X4_1000"
    marker_share: float = 0.75

    def __post_init__(self) -> None:
        size, fewest = f"{self.columns}x{self.rows}", 4 if self.chessboard else 3
        if min(self.columns, self.rows) < fewest or not 12 <= self.columns * self.rows <= MAX_SQUARES**2:
            raise VoxcapError(f"A board of {size} squares cannot be used. Use one from 4x5 to {MAX_SQUARES} a side.")
        if self.chessboard and (self.columns + self.rows) % 2 == 0:
            raise VoxcapError(
                f"A chessboard of {size} squares looks the same upside down, so two sensors could read it "
                "differently. Use one with an odd and an even number of squares, such as 6x7, or a ChArUco board."
            )
        if not 0.005 <= self.square_m <= 1:
            raise VoxcapError(f"A square of {self.square_m * 1000:g} mm cannot be right. Give from 5 to 1000 mm.")
        if self.dictionary not in DICTIONARIES:
            raise VoxcapError(f"{self.dictionary} is not a marker dictionary. Choose from {', '.join(DICTIONARIES)}.")
        if not 0.2 <= self.marker_share <= 0.95:
            raise VoxcapError(f"Markers cannot be {self.marker_share:g} of a square. Give from 0.2 to 0.95.")
        if not self.chessboard and len(self.charuco().getDictionary().bytesList) < self.columns * self.rows // 2:
            raise VoxcapError(f"{self.dictionary} has too few markers for {size} squares. Choose a larger dictionary.")

    def __str__(self) -> str:
        kind = "chessboard" if self.chessboard else f"ChArUco board ({self.dictionary})"
        return f"{kind} of {self.columns}x{self.rows} squares"

    @property
    def corners_m(self) -> np.ndarray:
        """(N, 3) the inner corners, row by row from the top left, as OpenCV numbers them."""
        down, across = np.mgrid[1 : self.rows, 1 : self.columns].reshape(2, -1)
        return self.square_m * np.column_stack([across, self.rows - down, np.zeros(len(down))])

    def image(self, square_px: int) -> np.ndarray:
        """The pattern in grey, with no margin."""
        if not self.chessboard:
            return self.charuco().generateImage((self.columns * square_px, self.rows * square_px))
        white = np.indices((self.rows, self.columns)).sum(axis=0) % 2
        return np.kron(255 * white, np.ones((square_px, square_px))).astype(np.uint8)

    def charuco(self, legacy: bool = False) -> cv2.aruco.CharucoBoard:
        markers = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, self.dictionary))
        board = cv2.aruco.CharucoBoard((self.columns, self.rows), 1.0, self.marker_share, markers)
        board.setLegacyPattern(legacy)
        return board


class Corners(NamedTuple):
    """Rows of `Board.corners_m` in rising order (N,), and their pixels (N, 2)."""

    ids: np.ndarray
    pixels: np.ndarray


class BoardFinder:
    """Also finds ChArUco boards printed white on black, or laid out as OpenCV did before version 4.6."""

    def __init__(self, board: Board) -> None:
        self.board = board
        layouts = (False, True) if board.rows % 2 == 0 else (False,)
        detectors = [cv2.aruco.CharucoDetector(board.charuco(legacy)) for legacy in layouts]
        self._styles = [(detector, inverted) for detector in detectors for inverted in (False, True)]

    def find(self, grey: np.ndarray) -> Corners | None:
        """`grey` has 8 bits, or 16 for infrared. None unless enough corners show to give the board's pose."""
        grey = _eight_bits(grey)
        if self.board.chessboard:
            return self._find_chessboard(grey)
        for detector, inverted in self._styles:
            pixels, ids = detector.detectBoard(255 - grey if inverted else grey)[:2]
            if ids is not None and spans_board(self.board, ids.ravel()):
                self._styles = [(detector, inverted)]
                order = np.argsort(ids.ravel())
                return Corners(ids.ravel()[order], pixels.reshape(-1, 2)[order].astype(float))
        return None

    def _find_chessboard(self, grey: np.ndarray) -> Corners | None:
        across, down = self.board.columns - 1, self.board.rows - 1
        found, pixels = cv2.findChessboardCornersSB(grey, (across, down))
        if not found:
            return None
        grid = pixels.reshape(down, across, 2).astype(float)
        # OpenCV may start from any corner. Seen from the front the rows run clockwise, and the first square is dark.
        (ax, ay), (bx, by) = grid[0, -1] - grid[0, 0], grid[-1, 0] - grid[0, 0]
        grid = grid if ax * by > ay * bx else grid[:, ::-1]
        u, v = np.rint((grid[:-1, :-1] + grid[1:, 1:]) / 2).astype(int).transpose(2, 0, 1)
        like_first = np.indices(u.shape).sum(axis=0) % 2 == 0
        grid = grid if grey[v, u][like_first].mean() < grey[v, u][~like_first].mean() else grid[::-1, ::-1]
        return Corners(np.arange(across * down), grid.reshape(-1, 2))


def spans_board(board: Board, ids: np.ndarray) -> bool:
    """Whether these corners are enough for a pose: not too few, and not nearly all in one line."""
    if len(ids) < MIN_CORNERS:
        return False
    lines = np.divmod(ids, board.columns - 1)
    return all(np.bincount(line).max() <= len(ids) - 2 for line in lines)


def _eight_bits(grey: np.ndarray) -> np.ndarray:
    if grey.dtype == np.uint8:
        return grey
    # Infrared falls with the square of distance, and reflectors saturate it.
    root = np.sqrt(grey.astype(np.float32))
    return (root * (255 / max(float(np.percentile(root[::4, ::4], 99.8)), 1.0))).clip(0, 255).astype(np.uint8)
