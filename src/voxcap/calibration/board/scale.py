"""Checking a board calibration against depth.

A wrong square size scales the whole rig, and leaves no trace in the corners' residuals.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from voxcap.calibration.board.calibrate import BoardCalibration
from voxcap.calibration.board.pattern import Board
from voxcap.calibration.poses import transform

_MIN_READINGS = 20
_MAX_SCALE_ERROR = 0.015
_MIN_FACING = 0.4


def check_scale(
    calibration: BoardCalibration, board: Board, depth: Iterable[tuple[float, Mapping[str, np.ndarray]]]
) -> BoardCalibration:
    """Add what depth says of the board's distance. `depth` holds images by sensor, at times of `world_from_boards`."""
    ratios: dict[str, list[float]] = {name: [] for name in calibration.rig.names}
    for time_s, images in depth:
        world_from_board = calibration.world_from_boards[time_s]
        corners = transform(world_from_board, board.corners_m)
        for sensor in calibration.rig.sensors:
            towards = sensor.position_m - corners[0]
            if sensor.name in images and towards @ world_from_board[:3, 2] > _MIN_FACING * np.linalg.norm(towards):
                pixels, expected_m = sensor.project(corners[sensor.sees(corners)])
                u, v = np.floor(pixels + 0.5).astype(int).T
                read_m = sensor.unmirrored(images[sensor.name])[v, u] * sensor.depth_scale
                ratios[sensor.name].extend((read_m / expected_m)[read_m > 0])
    scales = {name: float(np.median(found)) for name, found in ratios.items() if len(found) >= _MIN_READINGS}
    if not scales:
        return replace(calibration, notes=(*calibration.notes, "Depth did not show the board, so scale is unchecked."))
    overall = float(np.median(list(scales.values())))
    if abs(overall - 1) > _MAX_SCALE_ERROR:
        fault = (
            f"By depth the board's squares are about {board.square_m * overall * 1000:.0f} mm, not "
            f"{board.square_m * 1000:g}. Measure them, since printers rescale, and give that with --square-mm."
        )
        faults = dict.fromkeys(calibration.rig.names, fault)
    else:
        faults = {
            name: f"Its depth puts the board {abs(scale - 1):.1%} {'farther' if scale > 1 else 'nearer'} than its "
            "pictures do. Check its depth_scale and color.json, then run `voxcap calibrate refine`."
            for name, scale in scales.items()
            if abs(scale - 1) > _MAX_SCALE_ERROR
        }
    note = f"Depth and the board agree on distances to {abs(overall - 1):.1%}."
    return replace(calibration, faults={**faults, **calibration.faults}, notes=(*calibration.notes, note))
