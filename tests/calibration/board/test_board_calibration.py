import base64
import re
import shutil
import tomllib
from dataclasses import replace

import cv2
import numpy as np
import pytest
from calibration.ring_kit import random_pose, small_ring
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from voxcap.calibration.board.calibrate import calibrate_from_board
from voxcap.calibration.board.detections import BoardVideo, find_detections
from voxcap.calibration.board.pattern import Board, BoardFinder, Corners
from voxcap.calibration.colour_camera import ColourCamera, write_colour_camera
from voxcap.calibration.poses import invert, make_pose, pose_errors, poses_of, transform, with_poses
from voxcap.calibration.rig import read_rig, write_rig
from voxcap.calibration.sensor import Sensor
from voxcap.errors import VoxcapError
from voxcap.simulation.board import board_picture, held_boards
from voxcap.simulation.board_takes import write_board_take

TRUE = small_ring(3, 2)
BOARD = Board(square_m=0.2)
LENS = {"width": 640, "height": 480, "fx": 500.0, "fy": 500.0, "cx": 322.0, "cy": 236.0}
CAMERA = Sensor(name="camera", distortion=(-0.1, 0.02, 0.0, 0.0), **LENS)


def facing_camera(board, roll_deg=0.0, x_m=0.0):
    turn = Rotation.from_euler("zyx", [roll_deg, 20, 180], degrees=True).as_matrix()
    return make_pose(turn, np.array([x_m, 0, 2.2]) - turn @ board.corners_m.mean(axis=0))


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("board"), np.random.default_rng(0)
    write_board_take(folder, TRUE, "tof", BOARD, held_boards(TRUE, BOARD, 9, rng), rng, colour_width=1280)
    return folder


@pytest.mark.parametrize("roll_deg", [10, 100, 190, 280])
@pytest.mark.parametrize("style", ["charuco", "white on black", "infrared", "chessboard"])
def test_corners_are_found_in_their_right_order_whichever_way_up(style, roll_deg):
    board = Board(square_m=0.15, columns=5, rows=6, chessboard=style == "chessboard")
    pose = facing_camera(board, roll_deg)
    picture = board_picture(CAMERA, board, pose, np.random.default_rng(0))
    picture = {"white on black": 255 - picture, "infrared": picture.astype(np.uint16) * 9}.get(style, picture)
    found = BoardFinder(board).find(picture)
    assert len(found.ids) >= 18
    assert abs(found.pixels - CAMERA.project(transform(pose, board.corners_m[found.ids]))[0]).max() < 0.8


def test_a_board_laid_out_by_old_opencv_is_found():
    board = Board(square_m=0.1, columns=5, rows=6)
    found = BoardFinder(board).find(
        np.pad(board.charuco(legacy=True).generateImage((300, 360)), 40, constant_values=255)
    )
    assert np.allclose(found.pixels, board.corners_m[:, :2] * [600, -600] + [39.5, 399.5], atol=0.8)


def test_a_camera_out_of_step_is_interpolated_to_the_instant():
    def board_video(times_s):
        poses = [facing_camera(BOARD, x_m=0.5 * time_s) for time_s in times_s]
        pictures = [board_picture(CAMERA, BOARD, pose, np.random.default_rng(0)) for pose in poses]
        return BoardVideo(ColourCamera(**LENS), np.array(times_s), lambda numbers: [pictures[n] for n in numbers])

    detections = find_detections(BOARD, [board_video([0.0, 0.2, 0.4]), board_video([0.07, 0.27])])
    assert [len(detection) for detection in detections.values()] == [1, 2, 1]
    assert abs(detections[0.2][0].pixels - detections[0.2][1].pixels).max() < 0.5


def exact_detections(rig, per_pair, rng):
    detections = {}
    for index, pose in enumerate(held_boards(rig, BOARD, per_pair, rng)):
        pair = (index // per_pair, (index // per_pair + 1) % len(rig.sensors))
        pixels = {c: rig.sensors[c].project(transform(pose, BOARD.corners_m))[0] for c in pair}
        detections[float(index)] = {c: Corners(np.arange(12), p) for c, p in pixels.items() if np.isfinite(p).all()}
    lenses = [{key: getattr(sensor, key) for key in (*LENS, "distortion")} for sensor in rig.sensors]
    return [ColourCamera(**lens) for lens in lenses], detections


def test_a_ring_of_five_is_exact_in_spite_of_views_that_are_out_of_step():
    rig = small_ring(5, 0)
    cameras, detections = exact_detections(rig, 8, np.random.default_rng(0))
    for instant, camera in ((3.0, 0), (20.0, 3)):
        detections[instant][camera].pixels[:] += 15
    result = calibrate_from_board(with_poses(rig, [np.eye(4)] * 5), cameras, BOARD, detections)
    assert pose_errors(poses_of(result.rig), poses_of(rig))[0].max() < 1e-4
    assert not result.faults
    assert "No floor" in result.notes[1]


def test_few_views_are_poor_and_unlinked_sensors_are_named():
    rig = small_ring(4, 0)
    cameras, detections = exact_detections(rig, 3, np.random.default_rng(0))
    assert "too few" in calibrate_from_board(rig, cameras, BOARD, detections).faults["cam1"]
    with pytest.raises(VoxcapError, match="cam2, cam3 saw the board at the same time as cam0, cam1 fewer"):
        calibrate_from_board(rig, cameras, BOARD, {t: s for t, s in detections.items() if set(s) in ({0, 1}, {2, 3})})


def test_board_calibration_places_the_depth_cameras_on_the_floor(take, voxcap, tmp_path):
    status, out, err = voxcap("calibrate", "board", take, "--square-mm", "200", "-o", tmp_path / "rig.json")
    assert (status, out.count(" mm  good"), "warning" in err) == (0, 3, False), err
    found = poses_of(read_rig(tmp_path / "rig.json"))
    metres, degrees = pose_errors(found, poses_of(TRUE))
    assert metres.max() < 0.01
    assert degrees.max() < 0.3
    assert np.allclose(found[:, 2], poses_of(TRUE)[:, 2], atol=0.015)


def test_depth_exposes_a_wrong_square_size(take, voxcap, tmp_path):
    _, out, err = voxcap("calibrate", "board", take, "--square-mm", "190", "-o", tmp_path / "rig.json")
    assert out.count("poor") == 3
    assert re.search("squares are about (199|200|201) mm, not 190", err)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--square-mm"),
        (["--square-mm", "0.2"], "0.2 mm cannot be right"),
        (["--square-mm", "50", "--squares", "6x6", "--chessboard"], "upside down"),
        (["--square-mm", "50", "--dictionary", "9x9"], "Choose from"),
        (["--square-mm", "50", "--squares", "20x20", "--dictionary", "4x4_50"], "too few markers"),
        (["--square-mm", "50", "-o", "rig.png"], ".json"),
    ],
)
def test_bad_options_are_explained(take, voxcap, tmp_path, options, message):
    status, _, err = voxcap("calibrate", "board", take, "-o", tmp_path / "rig.json", *options)
    assert (status, list(tmp_path.iterdir())) == (1, [])
    assert message in err


def test_infrared_stands_in_for_colour_and_a_board_on_the_floor_sets_the_world(voxcap, tmp_path):
    rng, board = np.random.default_rng(0), Board(square_m=0.3)
    lens = {"width": 800, "height": 720, "fx": 630.0, "fy": 630.0, "cx": 400.0, "cy": 360.0}
    rig = replace(TRUE, sensors=tuple(replace(sensor, **lens) for sensor in TRUE.sensors))
    lying = make_pose(Rotation.from_euler("z", 30, degrees=True).as_matrix(), np.array([-0.2, -0.9, 0.005]))
    write_board_take(tmp_path, rig, "tof", board, [lying] * 2, rng, colour_width=64)
    for sensor in rig.sensors:
        shutil.rmtree(tmp_path / sensor.name / "color")
    arguments = ("calibrate", "origin", tmp_path, "--square-mm", "300", "-o", tmp_path / "new.json")
    assert "no pictures in color/ or ir/" in voxcap(*arguments)[2]

    def board_video(*poses):
        for sensor in rig.sensors:
            (tmp_path / sensor.name / "ir").mkdir(exist_ok=True)
            for index, pose in enumerate(poses):
                picture = board_picture(sensor, board, pose, rng).astype(np.uint16) * 5
                cv2.imwrite(str(tmp_path / sensor.name / "ir" / f"{index * 200_000}.png"), picture)

    board_video(lying, lying)
    assert "Calibrate them first" in voxcap(*arguments)[2]
    write_rig(tmp_path / "rig.json", with_poses(rig, random_pose(rng) @ poses_of(rig)))
    assert voxcap(*arguments)[0] == 0
    assert np.allclose(poses_of(read_rig(tmp_path / "new.json")), invert(lying) @ poses_of(rig), atol=0.015)
    raised = make_pose(np.eye(3), np.array([0, 0, 0.15])) @ lying
    board_video(lying, raised)
    assert "saw the board move" in voxcap(*arguments)[2]
    board_video(raised, raised)
    assert re.search("1[56] cm above the floor", voxcap(*arguments)[2])


@pytest.mark.parametrize("options", [[], ["--chessboard", "--squares", "7x6"]])
def test_the_printed_sheet_holds_the_board_at_the_size_stated(voxcap, tmp_path, options):
    status, _, err = voxcap("calibrate", "print", "-o", tmp_path / "board.svg", "--paper", "A3", *options)
    square_mm, text = int(re.search(r"(\d+) mm each", err)[1]), (tmp_path / "board.svg").read_text()
    board = Board(square_m=0.05, columns=7, rows=6, chessboard=True) if options else BOARD
    image = re.search(r'<image[^>]*base64,([^"]*)"[^>]*>', text)
    pattern = cv2.imdecode(np.frombuffer(base64.b64decode(image[1]), np.uint8), cv2.IMREAD_GRAYSCALE)
    points_per_pixel = float(re.search(r"matrix\(([\d.]+)", image[0])[1])
    assert status == 0
    assert pattern.shape[1] * points_per_pixel * 25.4 / 72 == pytest.approx(board.columns * square_mm, abs=0.1)
    found = BoardFinder(board).find(np.pad(pattern[::4, ::4], 60, constant_values=255))
    assert len(found.ids) == len(board.corners_m)


def test_videos_with_lens_files_calibrate_and_a_missing_one_is_named(voxcap, tmp_path):
    rng = np.random.default_rng(0)
    other = make_pose(Rotation.from_euler("y", -20, degrees=True).as_matrix(), np.array([0.8, 0, 0]))
    poses = [facing_camera(BOARD, 30 * index, 0.1 * index - 0.2) for index in range(5)]
    for name, camera in (("left", CAMERA), ("right", replace(CAMERA, world_from_sensor=other))):
        video = cv2.VideoWriter(str(tmp_path / f"{name}.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 10, (640, 480))
        for pose in poses:
            video.write(cv2.cvtColor(board_picture(camera, BOARD, pose, rng), cv2.COLOR_GRAY2BGR))
        video.release()
    arguments = ("calibrate", "board", tmp_path, "--square-mm", "200", "-o", tmp_path / "rig.json")
    write_colour_camera(tmp_path / "left.json", ColourCamera(distortion=CAMERA.distortion, **LENS))
    assert "right.avi has no lens values" in voxcap(*arguments)[2]
    write_colour_camera(tmp_path / "right.json", ColourCamera(**LENS | {"width": 1280}))
    assert "right.avi is 640 x 480" in voxcap(*arguments)[2]
    shutil.copy(tmp_path / "left.json", tmp_path / "right.json")
    assert voxcap(*arguments)[0] == 0
    left, right = poses_of(read_rig(tmp_path / "rig.json"))
    assert np.allclose(invert(left) @ right, other, atol=0.01)


def test_real_videos_match_caliscopes_distances(data, voxcap, tmp_path):
    folder = data / "files" / "charuco"
    status, out, _ = voxcap("calibrate", "board", folder, "-o", tmp_path / "rig.json")
    assert (status, out.count("good")) == (0, 4)
    cameras = tomllib.loads((folder / "camera_array.toml").read_text())["cameras"].values()
    theirs = pdist([-np.array(camera["translation"]) @ camera["rotation"] for camera in cameras])
    assert pdist(poses_of(read_rig(tmp_path / "rig.json"))[:, :3, 3]) == pytest.approx(theirs, rel=0.02)
