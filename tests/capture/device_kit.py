"""Small recordings, takes and scripted sensors for the tests of capture and the viewer."""

import json
import time
from fractions import Fraction

import av
import cv2
import numpy as np

from voxcap.calibration.rig import Rig, write_rig
from voxcap.calibration.sensor import Sensor
from voxcap.capture.source import SensorLostError, Shot, Source
from voxcap.capture.takes.images import image_name, write_png

PERIOD_US = 33_333


def wait_until(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def stamps_us(folder):
    return sorted(int(path.stem) for path in folder.glob("[0-9]*"))


def small_sensor(name, x_m=1.0):
    pose = np.eye(4)
    pose[0, 3] = x_m
    return Sensor(name=name, width=32, height=24, fx=30, fy=30, cx=16, cy=12, world_from_sensor=pose)


def small_take(folder, frames=12, names=("a", "b", "c")):
    """Every pixel of frame n reads 1000 + n."""
    write_rig(folder / "rig.json", Rig(tuple(small_sensor(name) for name in names)))
    for name in names:
        write_png(folder / name / "background" / "00.png", np.full((24, 32), 4000, np.uint16))
        for n in range(frames):
            image = np.full((24, 32), 1000 + n, np.uint16)
            write_png(folder / name / "depth" / image_name(1_000_000 + n * PERIOD_US), image)
    return folder


class ScriptedSensor(Source):
    """Runs on a clock of its own, which starts again with the sensor. Set `plugged` to pull its cable."""

    period_s = 1 / 30

    def __init__(self, name, clock_start_us=0):
        self.sensor, self.clock_start_us = small_sensor(name), clock_start_us
        self.plugged, self.running, self.starts, self.reading = True, False, 0, 4000

    def start(self):
        if not self.plugged:
            raise SensorLostError(f"{self.sensor.name} is unplugged.")
        self.running, self.starts, self.started_s = True, self.starts + 1, time.perf_counter()

    def read(self, timeout_s):
        assert self.running
        due_s = (time.perf_counter() // self.period_s + 1) * self.period_s
        time.sleep(max(0, due_s - time.perf_counter()))
        if not self.plugged:
            raise SensorLostError(f"{self.sensor.name} is unplugged.")
        time_us = self.clock_start_us + round(1e6 * (due_s - self.started_s))
        return Shot(time_us=time_us, depth=np.full((24, 32), self.reading, np.uint16), arrival_s=due_s)

    def stop(self):
        self.running = False


def kinect_calibration():
    """A made-up device's factory calibration."""

    def camera(location, purpose, lens, rotation, translation, width, height):
        return {
            "Intrinsics": {
                "ModelParameterCount": 14,
                "ModelParameters": lens,
                "ModelType": "CALIBRATION_LensDistortionModelBrownConrady",
            },
            "Location": f"CALIBRATION_CameraLocation{location}",
            "Purpose": f"CALIBRATION_CameraPurpose{purpose}",
            "MetricRadius": 1.74,
            "Rt": {"Rotation": rotation.reshape(-1).tolist(), "Translation": translation},
            "SensorWidth": width,
            "SensorHeight": height,
        }

    def inertial(kind):
        lengths = {"BiasTemperatureModel": 12, "MixingMatrixTemperatureModel": 36, "Noise": 6, "SecondOrderScaling": 9}
        return {
            **{key: [0] * length for key, length in lengths.items()},
            "Rt": {"Rotation": np.eye(3).reshape(-1).tolist(), "Translation": [0, 0, 0]},
            "SensorType": f"CALIBRATION_InertialSensorType_{kind}",
            "TemperatureC": 0,
            "ModelTypeMask": 16,
            "TemperatureBounds": [5, 60],
            "BiasUncertainty": [0, 0, 0],
        }

    depth_lens = [0.51, 0.52, 0.49, 0.495, 0.55, -0.02, -0.003, 0.89, 0.09, -0.014, 0, 0, -0.002, 0.001]
    colour_lens = [0.5, 0.51, 0.48, 0.64, 0.08, -0.03, 0.01, 0.01, 0.02, 0.003, 0, 0, 0.001, -0.002]
    tilt = cv2.Rodrigues(np.array([-0.1, 0.01, 0.0]))[0]
    cameras = [
        camera("D0", "Depth", depth_lens, np.eye(3), [0, 0, 0], 1024, 1024),
        camera("PV0", "PhotoVideo", colour_lens, tilt, [-0.032, -0.002, 0.004], 4096, 3072),
    ]
    sensors = [inertial("Gyro"), inertial("Accelerometer")]
    return json.dumps({"CalibrationInformation": {"Cameras": cameras, "InertialSensors": sensors}})


def write_mkv(
    path, serial, times_us, *, mode="STANDALONE", start_us=0, calibration=None, first_reading=1000, date=None
):
    """Laid out as k4arecorder does it, though timed in milliseconds. Every pixel of frame n reads 1000 + n."""
    with av.open(str(path), "w", format="matroska", options={"allow_raw_vfw": "1"}) as file:
        file.metadata.update(
            K4A_DEVICE_SERIAL_NUMBER=serial, K4A_WIRED_SYNC_MODE=mode, K4A_START_OFFSET_NS=str(1000 * start_us)
        )
        file.metadata.update({"creation_time": date} if date else {})
        tracks = []
        for title in ("DEPTH", "IR"):
            track = file.add_stream("rawvideo", rate=30, width=320, height=288, pix_fmt="gray16be")
            track.codec_context.codec_tag = "b16g"
            track.metadata["title"] = title
            tracks.append(track)
        if calibration != "":
            content = (calibration or kinect_calibration()).encode()
            file.add_attachment("calibration.json", "application/octet-stream", content)
        for n, time_us in enumerate(times_us):
            for track, reading in zip(tracks, (first_reading + n, 7), strict=True):
                packet = av.Packet(np.full((288, 320), reading, ">u2").tobytes())
                packet.stream, packet.time_base, packet.is_keyframe = track, Fraction(1, 1_000_000), True
                packet.pts = packet.dts = int(time_us)
                file.mux(packet)
    return path
