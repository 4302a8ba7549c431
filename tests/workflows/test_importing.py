import json
import struct
from dataclasses import replace

import cv2
import numpy as np
import pytest
from rig_kit import assert_same_rig, small_take, write_take
from scipy.spatial.transform import Rotation

from voxcap.calibration.poses import invert, pose_errors, poses_of, with_poses
from voxcap.calibration.rig import Rig, mirror_image, read_rig, write_rig
from voxcap.capture.takes.take import open_take
from voxcap.errors import VoxcapError

LENS = ("--lens", 252, 252, 161, 142)


def save_images(folder, name, convert=lambda image: image):
    rig, background, frames = small_take()
    for sensor in rig.names:
        (folder / sensor / "background").mkdir(parents=True)
        paths = [folder / sensor / name(index) for index in range(len(frames))]
        images = [each.depth[sensor] for each in frames]
        empty_room = folder / sensor / "background" / f"0{paths[0].suffix}"
        for path, image in zip([*paths, empty_room], [*images, background[sensor][0]], strict=True):
            np.save(path, convert(image)) if path.suffix == ".npy" else cv2.imwrite(str(path), convert(image))
    return folder


def assert_same_depth(folder, step_s=1 / 30, within_m=1e-3):
    take = open_take(folder)
    assert np.allclose(take.times_s, step_s * np.arange(3), atol=1e-3)
    for ours, theirs in zip(take, small_take()[2], strict=True):
        for sensor, image in zip(take.rig.sensors, theirs.depth.values(), strict=True):
            read_m = sensor.unmirrored(ours.depth[sensor.name]) * sensor.depth_scale
            assert abs(read_m - image / 1000).max() <= within_m
    return take


@pytest.mark.parametrize(
    ("name", "convert", "flags", "step_s"),
    [
        (lambda n: f"{n + 9}.png", lambda d: d, ("--frame-rate", "15"), 1 / 15),
        (lambda n: f"depth_{n:04d}.TIFF", lambda d: np.where(d > 0, d / 1000, np.nan).astype("f4"), (), 1 / 30),
        (lambda n: f"{1305031102.16 + n / 25:.6f}.png", lambda d: d * np.uint16(5), (), 1 / 25),
        (lambda n: f"cam1_{n}_{1700000000000 + 50 * n}.npy", lambda d: d.astype(">f8"), (), 0.05),
        (lambda n: f"{1700000000 * 10**9 + n * 33333333}.npy", lambda d: d / 10, ("--depth-unit", "cm"), 1 / 30),
        (lambda n: f"2024-05-01_10-00-59.{900 + 40 * n}.pgm", lambda d: d, (), 0.04),
        (lambda n: f"{n * 10}.png", lambda d: d, ("--time-unit", "ms"), 0.01),
    ],
)
def test_folders_of_images(voxcap, tmp_path, name, convert, flags, step_s):
    write_rig(tmp_path / "rig.json", small_take()[0])
    source = save_images(tmp_path / "in", name, convert)
    status, _, err = voxcap("import", source, "--rig", tmp_path / "rig.json", "-o", tmp_path / "take", *flags)
    assert status == 0, err
    take = assert_same_depth(tmp_path / "take", step_s)
    assert_same_rig(take.rig, small_take()[0])
    assert set(take.background()) == set(take.rig.names)


def test_a_take_named_by_frame_number_is_made_again(voxcap, tmp_path):
    write_take(tmp_path / "in", *small_take(), name=lambda index, _: f"{index}.png")
    assert voxcap("import", tmp_path / "in", "--frame-rate", 30, "-o", tmp_path / "take")[0] == 0
    assert_same_rig(assert_same_depth(tmp_path / "take").rig, small_take()[0])


@pytest.mark.parametrize(
    ("name", "convert", "flags", "message"),
    [
        (lambda n: f"{n}.png", lambda d: d, (), "--lens"),
        (lambda n: f"{n}.png", lambda d: (d // 32).astype("u1"), LENS, "not one depth image"),
        (lambda n: f"{'abc'[n]}.png", lambda d: d, LENS, "has no number"),
        (lambda n: f"{'0' * n}1.png", lambda d: d, LENS, "the same number"),
        (lambda n: f"{n}.npy", lambda d: np.array([{}]), LENS, "no depth image with any reading"),
    ],
)
def test_bad_folders_are_refused_and_nothing_is_written(voxcap, tmp_path, name, convert, flags, message):
    status, _, err = voxcap("import", save_images(tmp_path / "in", name, convert), "-o", tmp_path / "take", *flags)
    assert status == 1 and message in err
    assert not (tmp_path / "take").exists()


@pytest.mark.parametrize("calibrated_from_them", [True, False])
def test_mirrored_images_give_the_true_world(voxcap, tmp_path, calibrated_from_them):
    true = small_take()[0]
    mirrored = Rig(tuple(replace(mirror_image(sensor), flip_images=False) for sensor in true.sensors))
    write_rig(tmp_path / "rig.json", mirrored if calibrated_from_them else true)
    source = save_images(tmp_path / "in", lambda n: f"{n}.png", lambda d: d[:, ::-1])
    assert voxcap("import", source, "--rig", tmp_path / "rig.json", "--mirrored", "-o", tmp_path / "take")[0] == 0
    assert_same_rig(assert_same_depth(tmp_path / "take").rig, true)


def cameras(rig, unit_m=1.0):
    for sensor in rig.sensors:
        pose = invert(sensor.world_from_sensor)
        yield sensor, Rotation.from_matrix(pose[:3, :3]).as_rotvec(), pose[:3, 3] / unit_m


def easymocap(folder, rig):
    def matrix(key, values):
        rows, columns = np.shape(values)
        data = ", ".join(f"{value:.6f}" for value in np.ravel(values))
        return f"{key}: !!opencv-matrix\r\n  rows: {rows}\r\n  cols: {columns}\r\n  dt: d\r\n  data: [{data}]\r\n"

    intri = extri = "%YAML:1.0\r\n---\r\nnames:\r\n" + "".join(f'  - "{n:02d}"\r\n' for n in range(3))
    for n, (sensor, rotation, translation) in enumerate(cameras(rig)):
        intri += matrix(f"K_{n:02d}", sensor.camera_matrix) + matrix(f"dist_{n:02d}", [sensor.distortion])
        extri += matrix(f"R_{n:02d}", rotation[:, None]) + matrix(f"T_{n:02d}", translation[:, None])
    (folder / "intri.yml").write_bytes(intri.encode())
    (folder / "extri.yml").write_bytes(extri.encode())
    return folder / "extri.yml"


def anipose(folder, rig, table='[cam_{n}]\nname = "{letter}"', unit_m=0.001):
    text = "[metadata]\nadjusted = false\n"
    for n, (sensor, rotation, translation) in enumerate(cameras(rig, unit_m)):
        text += (
            f"{table.format(n=n, letter='ABC'[n])}\nsize = [320.0, 288.0]\nmatrix = {sensor.camera_matrix.tolist()}\n"
            f"distortions = {list(sensor.distortion)}\nrotation = {rotation.tolist()}\n"
            f"translation = {translation.tolist()}\n"
        )
    (folder / "calibration.toml").write_text(text)
    return folder / "calibration.toml"


def caliscope(folder, rig):
    return anipose(folder, rig, "[cameras.{n}]\ncam_id = {n}", 1.0)


def open3d(folder, rig):
    o3d = pytest.importorskip("open3d", exc_type=ImportError)
    parameters = []
    for sensor in rig.sensors:
        each = o3d.camera.PinholeCameraParameters()
        each.intrinsic = o3d.camera.PinholeCameraIntrinsic(320, 288, sensor.fx, sensor.fy, sensor.cx, sensor.cy)
        each.extrinsic = invert(sensor.world_from_sensor)
        parameters.append(each)
    trajectory = o3d.camera.PinholeCameraTrajectory()
    trajectory.parameters = parameters
    o3d.io.write_pinhole_camera_trajectory(str(folder / "cameras.json"), trajectory)
    return folder / "cameras.json"


@pytest.mark.parametrize("program", [easymocap, anipose, caliscope, open3d])
def test_other_programs_rigs(voxcap, tmp_path, program):
    source = save_images(tmp_path / "in", lambda n: f"{n}.png")
    status, _, err = voxcap("import", source, "--rig", program(tmp_path, small_take()[0]), "-o", tmp_path / "take")
    assert status == 0 and "The depth shows" not in err
    assert_same_rig(assert_same_depth(tmp_path / "take").rig, small_take()[0])


def test_the_depth_decides_what_another_programs_rig_leaves_open(voxcap, tmp_path):
    true = small_take()[0]
    first_from_sensors = invert(poses_of(true)[0]) @ poses_of(true)
    path = easymocap(tmp_path, with_poses(true, map(invert, first_from_sensors)))
    source = save_images(tmp_path / "in", lambda n: f"{n}.png", lambda d: d * np.uint16(4))
    status, _, err = voxcap("import", source, "--rig", path, "-o", tmp_path / "take")
    assert status == 0 and all(words in err for words in ("inverted", "0.25 mm", "The depth shows")), err
    found = poses_of(assert_same_depth(tmp_path / "take").rig)
    assert pose_errors(found, poses_of(true))[0].max() < 1e-3
    assert np.allclose(found[:, 2], poses_of(true)[:, 2], atol=0.02)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "[cam_0\n", "not TOML"),
        ("a.toml", "[board]\nrows = 4\n", "0 cameras"),
        ("a.toml", "[c]\nmatrix = [1,0,0,0,1,0,0,0,1]\n", "rotation is missing"),
        ("a.toml", "[c]\nmatrix = []\nfisheye = true\n", "fisheye"),
        ("intri.yml", '%YAML:1.0\n---\nnames:\n  - "1"\n', "together"),
        ("intri.yml", "names: [1, 2", "not OpenCV's YAML"),
        ("a.json", json.dumps({"extrinsic": [1]}), "intrinsic"),
    ],
)
def test_a_bad_file_of_another_program_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(VoxcapError, match=f"{name}.*{message}"):
        read_rig(tmp_path / name)


def test_caliscopes_own_file(data):
    rig = read_rig(data / "files/charuco/camera_array.toml")
    assert rig.names == ("cam_0", "cam_1", "cam_2", "cam_3")
    assert all(sensor.sees(np.zeros(3))[0] for sensor in rig.sensors)  # the board is at the origin


def write_bag(path, encoding, compressed=False):
    rosbag1, rosbag2, typesys = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag1", "rosbag2", "typesys"))
    is_ros1 = path.suffix == ".bag"
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if is_ros1 else typesys.Stores.ROS2_HUMBLE)
    plugin = rosbag2.StoragePlugin.MCAP if "mcap" in path.name else rosbag2.StoragePlugin.SQLITE3
    rig, _, frames = small_take()
    connections = {}

    def write(topic, kind, time_ns, *fields):
        stamp = store.types["builtin_interfaces/msg/Time"](*divmod(time_ns, 10**9))
        header = store.types["std_msgs/msg/Header"](*[0][:is_ros1], stamp, "optical")
        kind = f"sensor_msgs/msg/{kind}"
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, kind, typestore=store)
        serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
        writer.write(
            connections[topic], time_ns + len(topic) * 10**6, serialize(store.types[kind](header, *fields), kind)
        )

    with rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=9, storage_plugin=plugin) as writer:
        for index, each in enumerate(frames):
            time_ns = 1_700_000_000 * 10**9 + index * 33_333_333
            for sensor in rig.sensors:
                topic = f"/{sensor.name}/depth/image_raw"
                depth = each.depth[sensor.name]
                if compressed:
                    stored = np.rint(np.where(depth > 0, 3e7 / depth.clip(1) + 5, 0)) if encoding == "32FC1" else depth
                    data = struct.pack("<iff", 0, 3e4, 5) + cv2.imencode(".png", stored.astype("u2"))[1].tobytes()
                    fields = (f"{encoding}; compressedDepth png", np.frombuffer(data, "u1"))
                    write(f"{topic}/compressedDepth", "CompressedImage", time_ns, *fields)
                else:
                    rows = (depth if encoding == "16UC1" else (depth / 1000).astype("f4")).view("u1")
                    write(topic, "Image", time_ns, 288, 320, encoding, 0, rows.shape[1], rows.ravel())
                write(f"/{sensor.name}/ir/image_raw", "Image", time_ns, 1, 1, "16UC1", 0, 2, np.ones(2, "u1"))
                region = store.types["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
                lens = (np.array(sensor.distortion), sensor.camera_matrix.ravel(), np.eye(3).ravel(), np.zeros(12))
                info = (288, 320, "plumb_bob", *lens, 0, 0, region)
                write(f"/{sensor.name}/depth/camera_info", "CameraInfo", time_ns, *info)
    return path


@pytest.mark.parametrize(
    ("name", "inner", "encoding", "compressed"),
    [
        ("a.bag", "", "16UC1", False),
        ("ros2", "", "32FC1", False),
        ("ros2", "ros2.db3", "16UC1", True),
        ("mcap", "mcap.mcap", "32FC1", True),
    ],
)
def test_ros_recordings(voxcap, tmp_path, name, inner, encoding, compressed):
    status, _, err = voxcap("import", write_bag(tmp_path / name, encoding, compressed) / inner, "-o", tmp_path / "take")
    assert status == 0, err
    rig = assert_same_depth(tmp_path / "take", within_m=0.002).rig
    assert rig.names == ("cam0", "cam1", "cam2")
    assert_same_rig(rig, with_poses(small_take()[0], [np.eye(4)] * 3))
    assert rig.sensors[0].distortion == small_take()[0].sensors[0].distortion


def test_ros_topics_are_chosen_and_a_cut_off_bag_is_named(voxcap, tmp_path):
    bag = write_bag(tmp_path / "a.bag", "16UC1")
    assert voxcap("import", bag, "--topics", "cam1/depth/image_raw", "-o", tmp_path / "one")[0] == 0
    assert open_take(tmp_path / "one").rig.names == ("cam1",)
    assert "/cam2/depth/image_raw" in voxcap("import", bag, "--topics", "/other", "-o", tmp_path / "none")[2]
    bag.write_bytes(bag.read_bytes()[:300_000])
    assert "a.bag is cut off or is not a ROS recording" in voxcap("import", bag, "-o", tmp_path / "none")[2]
