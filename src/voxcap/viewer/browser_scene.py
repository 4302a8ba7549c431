"""The page in the browser: a floor, the sensors, voxels, bodies and skeletons."""

import contextlib
import html
import io
import math
from collections.abc import Collection, Sequence
from typing import Any, Self

import numpy as np

from voxcap.calibration.rig import Rig
from voxcap.errors import VoxcapError
from voxcap.motion.joints import JOINTS, PARENTS
from voxcap.motion.rotations import to_quaternions
from voxcap.motion.skeleton import Skeleton
from voxcap.reports.body_surface import body_colour, posed_surface
from voxcap.simulation.sensors import middle_of
from voxcap.viewer.first_camera import FIELD_OF_VIEW_RAD, first_camera_m
from voxcap.viewer.private_server import start_private_server

DEFAULT_PORT = 8080
_SENSOR_COLOUR, _SILENT_COLOUR = (150, 160, 175), (255, 60, 60)
_SIDE_COLOURS = {"left": (255, 140, 40), "right": (60, 170, 255)}
_JOINT_COLOURS = np.array([_SIDE_COLOURS.get(name.split("_")[0], (240, 240, 240)) for name in JOINTS], np.uint8)
_SAMPLED_VOXEL_M, _DENSE_VOXEL_M = 0.013, 0.007  # as drawn: the skeleton must show through
_BODY_OPACITY = 0.75  # the skeleton must show through
_MOST_SAMPLED = 5000
_NO_POINTS = np.empty((0, 3), np.float32), np.empty((0, 3), np.uint8)


class BrowserScene:
    """Serves the page at `url` alone, as a context manager. If the port is taken, the next free one is used."""

    def __init__(
        self, rig: Rig | None, *, title: str, port: int = DEFAULT_PORT, centre_m: Any = None, distance_m: float = 2.5
    ) -> None:
        if not 0 <= port <= 65535:
            raise VoxcapError(f"{port} is not a port. Give one from 1024 to 65535.")
        if centre_m is None:
            centre_m = np.add((0, 0, 0) if rig is None else middle_of(rig), (0, 0, 0.9))
        self.server, self.url = start_private_server(port)
        scene, gui = self.server.scene, self.server.gui
        gui.configure_theme(dark_mode=True, show_logo=False, show_share_button=False)
        scene.set_up_direction("+z")
        scene.configure_default_lights(enabled=False, cast_shadow=False)
        scene.configure_environment_map(None)
        scene.add_light_hemisphere("/sky", ground_color=(90, 90, 100), intensity=1.6, position=(0, 0, 1))
        sensors_m = np.reshape([sensor.position_m for sensor in rig.sensors] if rig else [], (-1, 3))
        camera_m = first_camera_m(np.asarray(centre_m, float), distance_m, sensors_m)
        scene.add_light_directional("/lamp", intensity=1.6, position=camera_m - centre_m + (0, 0, 1))
        self.server.initial_camera.position, self.server.initial_camera.fov = camera_m, FIELD_OF_VIEW_RAD
        self.server.initial_camera.look_at = np.asarray(centre_m, float)
        scene.add_grid(
            "/floor",
            cell_color=(70, 72, 78),
            section_color=(105, 108, 116),
            shadow_opacity=0.0,
            position=(round(centre_m[0]), round(centre_m[1]), 0),
        )
        scene.add_frame("/origin", axes_length=0.3, axes_radius=0.004, origin_radius=0.008)
        self._sensors = {} if rig is None else self._add_sensors(rig)
        self._silent: frozenset[str] = frozenset()
        self._clouds = {
            name: scene.add_point_cloud(f"/{name}", *_NO_POINTS, point_size=size_m, point_shape="circle")
            for name, size_m in (("voxels", _SAMPLED_VOXEL_M), ("joints", 0.035), ("depth", 0.008))
        }
        self._bones = scene.add_line_segments("/bones", np.empty((0, 2, 3)), np.empty((0, 2, 3), np.uint8))
        self._bones.thickness = 0.022
        self._bodies: dict[int, Any] = {}
        gui.add_html(_paragraph(title, bold=True))
        self._status = gui.add_html("")

    def _add_sensors(self, rig: Rig) -> dict[str, Any]:
        frusta = {}
        for index, sensor in enumerate(rig.sensors):
            frusta[sensor.name] = self.server.scene.add_camera_frustum(
                f"/sensor{index}",
                fov=2 * math.atan(sensor.height / 2 / sensor.fy),
                aspect=sensor.width / sensor.height,
                scale=0.13,
                thickness=0.006,
                color=_SENSOR_COLOUR,
                wxyz=to_quaternions(sensor.world_from_sensor[None, :3, :3])[0],
                position=sensor.position_m,
            )
            self.server.scene.add_label(f"/sensor{index}/name", sensor.name)
        return frusta

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            self.server.stop()

    @property
    def watched(self) -> bool:
        return bool(self.server.get_clients())

    def show(
        self,
        skeletons: Sequence[Skeleton],
        voxels: tuple[np.ndarray, np.ndarray] | None = None,
        depth: tuple[np.ndarray, np.ndarray] | None = None,
        *,
        bodies: bool = True,
    ) -> None:
        """Replace what is shown. `voxels` and `depth` are points in metres, and their colours."""
        positions_m = np.reshape([skeleton.positions_m for skeleton in skeletons], (-1, len(JOINTS), 3))
        colours = np.broadcast_to(_JOINT_COLOURS, positions_m.shape)
        found: Any = np.isfinite(positions_m).all(-1)
        bones_m = np.stack([positions_m[:, PARENTS[1:]], positions_m[:, 1:]], axis=2)
        whole = found[:, PARENTS[1:]] & found[:, 1:]
        clouds = {"joints": (positions_m[found], colours[found]), "voxels": voxels, "depth": depth}
        is_dense = voxels is not None and len(voxels[0]) > _MOST_SAMPLED * len(skeletons)
        with self.server.atomic():
            self._clouds["voxels"].point_size = _DENSE_VOXEL_M if is_dense else _SAMPLED_VOXEL_M
            for name, cloud in clouds.items():
                self._clouds[name].points, self._clouds[name].colors = cloud or _NO_POINTS
            self._bones.points = bones_m[whole].astype(np.float32)
            self._bones.colors = np.repeat(colours[:, 1:][whole][:, None], 2, axis=1)
            self._show_bodies(skeletons if bodies else ())

    def _show_bodies(self, skeletons: Sequence[Skeleton]) -> None:
        surfaces = {each.person: posed_surface(each, each.mesh) for each in skeletons if each.mesh is not None}
        for person in self._bodies.keys() - surfaces.keys():
            self._bodies.pop(person).remove()
        for person, (vertices_m, faces) in surfaces.items():
            if person in self._bodies:  # viser sends only what has changed
                self._bodies[person].vertices, self._bodies[person].faces = vertices_m, faces
            else:
                self._bodies[person] = self.server.scene.add_mesh_simple(
                    f"/body{person}",
                    vertices_m,
                    faces,
                    color=body_colour(person),
                    opacity=_BODY_OPACITY,
                    cast_shadow=False,
                    receive_shadow=False,
                )

    def show_status(self, lines: Sequence[str], silent: Collection[str] = ()) -> None:
        """Plain text in the panel. Sensors named in `silent` turn red."""
        self._status.content = "".join(map(_paragraph, lines))
        for name in self._silent.symmetric_difference(silent):
            self._sensors[name].color = _SILENT_COLOUR if name in silent else _SENSOR_COLOUR
        self._silent = frozenset(silent)


def _paragraph(text: str, *, bold: bool = False) -> str:
    style = "padding:0 0.75em 0.4em;font-size:0.85em;overflow-wrap:anywhere" + (";font-weight:600" if bold else "")
    return f'<div style="{style}">{html.escape(text)}</div>'
