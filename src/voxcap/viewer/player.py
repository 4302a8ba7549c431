"""Play, pause and scrub."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from voxcap.viewer.browser_scene import BrowserScene

_SPEEDS = {"0.1x": 0.1, "0.25x": 0.25, "0.5x": 0.5, "1x": 1.0, "2x": 2.0}
_TICK_S = 1 / 60


class Player:
    """Calls `draw(index)` for the frame that is due, skipping frames when drawing cannot keep up. Loops at the end.

    The page's events only leave word for `run`, so all drawing happens on one thread.
    """

    def __init__(self, scene: BrowserScene, times_s: np.ndarray, draw: Callable[[int], None], start: int) -> None:
        self.index = start
        self._scene, self._times_s, self._draw = scene, times_s, draw
        self._playing = len(times_s) > 1 and start == 0
        self._sought: int | None = start
        self._errands: list[Callable[[], None]] = []
        gui, last = scene.server.gui, len(times_s) - 1
        self._button = gui.add_button("Pause" if self._playing else "Play", disabled=not last)
        self._slider = gui.add_slider("Frame", min=0, max=max(1, last), step=1, initial_value=start, disabled=not last)
        self._speed = gui.add_dropdown("Speed", tuple(_SPEEDS), initial_value="1x")

        # Coroutines run in the order of their events; plain functions would race in viser's thread pool.
        @self._button.on_click
        async def toggle(_: Any) -> None:
            self._set_playing(not self._playing)

        @self._slider.on_update
        async def scrub(event: Any) -> None:
            if event.client is not None:  # not the echo of playing
                self._set_playing(False)
                self._sought = min(max(0, int(self._slider.value)), last)

    def _set_playing(self, playing: bool) -> None:
        self._playing = playing
        self._button.label = "Pause" if playing else "Play"

    def soon(self, errand: Callable[[], None]) -> None:
        """Have the drawing thread do something between frames."""
        self._errands.append(errand)

    def redraw(self) -> None:
        self.soon(lambda: self._draw(self.index))

    def run(self, stopping: threading.Event) -> None:
        times_s = self._times_s
        at_s, clock_s = times_s[0], time.perf_counter()
        while not stopping.is_set():
            while self._errands:
                self._errands.pop(0)()
            elapsed_s, clock_s = time.perf_counter() - clock_s, time.perf_counter()
            if self._sought is not None:
                self.index, self._sought = self._sought, None
                self._draw(self.index)
                at_s, clock_s = times_s[self.index], time.perf_counter()
            elif self._playing and self._scene.watched:
                at_s += elapsed_s * _SPEEDS[self._speed.value]
                if self.index == len(times_s) - 1 and at_s > times_s[-1]:
                    self._sought = self._slider.value = 0
                elif (due := int(np.searchsorted(times_s, at_s, "right")) - 1) != self.index:
                    self.index = self._slider.value = due
                    self._draw(due)
            time.sleep(max(0.0, clock_s + _TICK_S - time.perf_counter()))
