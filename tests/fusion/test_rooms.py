import numpy as np
import pytest
from fusion.harsh_rooms import DARK_FLOOR, DOME, LAB, NEAR_WALL, NEAR_WALL_X_M, block, dome_walls, placed, sensor_at
from scipy import ndimage

from voxcap import FrameSet, Rig
from voxcap.fusion.body import CELL_M
from voxcap.fusion.empty_room import noise_at_one_metre
from voxcap.fusion.foreground import Foreground
from voxcap.fusion.grid import TileGrid
from voxcap.fusion.sampling import sample_stride
from voxcap.fusion.segmentation import Segmenter
from voxcap.fusion.shapes import could_be_people

DARK_LAB = LAB.but(**DARK_FLOOR)
STEREO = {"noise_at_one_metre_m": 0.0025, "grain_px": 5}


def shares_kept(views, heights_m):
    """Of the readings on people above their ankles, on their shoes, and on the room."""
    kept = np.concatenate([(view.depth < view.limit)[view.depth > 0] for view in views])
    heights_m = np.concatenate([heights_m[view.sensor.name][view.depth > 0] for view in views])
    parts = (heights_m > 0.12, (heights_m > 0.04) & (heights_m < 0.1), np.isnan(heights_m))
    return [kept[part].mean() if part.any() else np.nan for part in parts]


@pytest.mark.parametrize(
    ("room", "person"),
    [
        (DARK_LAB, {}),
        (DARK_LAB.but(grain_px=5), {"seed": 1}),
        (DARK_LAB, {"posture": "on the back"}),
        (DOME, {"at_m": (0.5, 0.3)}),
        (DOME.but(rig=DOME.rig.select(["cam0", "cam3", "cam7"]), walls=dome_walls(25), wall_bumps_m=0.02), {}),
    ],
    ids=["dark floor", "blotchy floor", "lying", "dome with a door", "rough leaning walls"],
)
def test_one_frame_of_a_bare_room_holds_the_person_alone(room, person):
    surface, joints_m = placed(**person)
    frames, heights_m = room.shoot([surface])
    foreground = Foreground(room.rig)
    segments = Segmenter(foreground.volume).split(foreground.views(frames))
    body, shoes, rest = shares_kept(segments.views, heights_m)
    assert body > 0.99 and shoes > 0.6 and rest < 0.03
    (group,) = [group for group in segments.unclaimed if could_be_people(segments.cells[group])]
    cells_m = segments.volume.centres_m(segments.cells[group])
    assert np.linalg.norm(cells_m[:, None] - joints_m, axis=-1).min(axis=1).max() < 0.45


def test_the_empty_room_of_a_dark_floor_leaves_the_person_alone():
    empty = [DARK_LAB.shoot(time_s=index)[0].depth for index in (1, 2, 3)]
    frames, heights_m = DARK_LAB.shoot([placed()[0]])
    views = Foreground(LAB.rig, {name: [each[name] for each in empty] for name in LAB.rig.names}).views(frames)
    body, _, rest = shares_kept(views, heights_m)
    assert body > 0.99 and rest < 0.003


@pytest.mark.parametrize("turn", [0, 90, 180])
def test_someone_who_leans_on_a_wall_and_never_moves_is_not_absorbed(turn):
    frames, heights_m = NEAR_WALL.shoot([placed(turn=(0, 0, turn), against_x_m=NEAR_WALL_X_M)[0]])
    foreground = Foreground(NEAR_WALL.rig)
    for time_s in np.arange(0, 10, 0.5):
        views = foreground.views(FrameSet(time_s=time_s, depth=frames.depth))
    body, _, rest = shares_kept(views, heights_m)
    assert body > 0.85 and rest < 0.01


def test_people_shoulder_to_shoulder_are_no_wall_even_in_noise():
    row = [placed(seed=seed, at_m=(0, 0.4 * seed - 0.8))[0] for seed in range(5)]
    frames, heights_m = LAB.but(range_m=3.8, **STEREO).shoot(row)
    assert shares_kept(Foreground(LAB.rig).views(frames), heights_m)[0] > 0.995


def test_a_screen_that_is_wheeled_away_stops_hiding_people():
    room = LAB.but(rig=LAB.rig.select(["cam0"]))
    foreground = Foreground(room.rig)
    foreground.views(room.shoot([block([0.6, 0.2, 1.0], [0.05, 1.8, 2.0], 17)])[0])
    soon, later = (room.shoot([placed()[0]], time_s) for time_s in (0.1, 0.6))
    assert shares_kept(foreground.views(soon[0]), soon[1])[0] < 0.1
    assert shares_kept(foreground.views(later[0]), later[1])[0] > 0.99


def test_someone_whom_one_sensor_alone_sees_is_kept_when_the_room_is_known():
    rig = Rig((sensor_at("a", (0, -2, 1.5)), sensor_at("b", (1, 2, 1.5)), sensor_at("c", (2, 0, 1.5), (5, 0, 0.9))))
    room = LAB.but(rig=rig, walls=LAB.walls * [1, 1, 1, 3])
    foreground = Foreground(rig, {name: [image] for name, image in room.shoot(time_s=1)[0].depth.items()})
    segments = Segmenter(foreground.volume).split(foreground.views(room.shoot([placed(at_m=(5.5, 0))[0]])[0]))
    assert [len(view.points_m) > 100 for view in segments.views] == [False, False, True]
    assert could_be_people(segments.cells[segments.unclaimed[0]])


@pytest.mark.parametrize("grain_px", [1, 12])
def test_noise_is_measured_even_when_neighbours_err_together(grain_px):
    room = LAB.but(rig=LAB.rig.select(["cam0"]), noise_at_one_metre_m=0.002, grain_px=grain_px)
    assert noise_at_one_metre(room.rig.sensors[0], room.shoot()[0].depth["cam0"]) == pytest.approx(0.0022, rel=0.25)


def test_views_carry_their_own_times():
    frames = FrameSet(time_s=2.0, depth=LAB.shoot()[0].depth, image_times_s={"cam1": 2.01})
    assert [view.time_s for view in Foreground(LAB.rig).views(frames)] == [2.0, 2.01, 2.0]


def test_tiles_hold_the_median_of_their_readings():
    grid = TileGrid.of(LAB.rig.sensors[0])
    rng = np.random.default_rng(0)
    depth = (rng.integers(1, 5000, (424, 512)) * (rng.random((424, 512)) < 0.5)).astype(np.uint16)
    expected = []
    steps = np.array([-3, 0, 3])
    for u in grid.columns:
        nine = depth[np.ix_(grid.rows[5] + steps, (u + steps).clip(0, 511))]
        readings = np.sort(nine[nine > 0])
        expected.append(readings[len(readings) // 2] / 1000 if len(readings) >= 3 else 0)
    np.testing.assert_allclose(grid.depths_m(depth)[5], expected)


def test_sampled_points_match_the_plain_rule():
    frames, _ = LAB.shoot([placed()[0]])
    view = Foreground(LAB.rig, {"cam0": [LAB.shoot(time_s=1)[0].depth["cam0"]]}).views(frames)[0]
    stride, depth = sample_stride(view.sensor), view.depth.astype(int)
    step, alike = max(1, stride // 2), 0
    for shift in ((step, 0), (-step, 0), (0, step), (0, -step)):
        other, limit = (ndimage.shift(image, shift, order=0) for image in (depth, view.limit))
        alike += (40 * abs(other - depth) < depth) & (other < limit)
    chosen = np.zeros(depth.shape, bool)
    chosen[step:-step:stride, step:-step:stride] = True
    expected_m = view.sensor.unproject(depth * (chosen & (alike >= 2) & (depth < view.limit)))
    x, y, _ = ((expected_m - view.volume.origin_m) // CELL_M).astype(int).T
    expected_m = expected_m[view.volume.seen[x, y]]
    assert len(expected_m) > 500
    np.testing.assert_allclose(view.points_m, expected_m, atol=1e-5)
