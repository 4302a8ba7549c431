"""Sensors and plans as the fields of messages. Each reader raises `MessageError`."""

from dataclasses import asdict, dataclass
from typing import Any, cast, get_args

import numpy as np

from voxcap.calibration.colour_camera import ColourCamera, parse_colour_camera
from voxcap.calibration.rig import MAX_IMAGE_SIDE, MAX_SENSORS, Rig, parse_sensor, rig_document
from voxcap.calibration.sensor import Sensor
from voxcap.capture.kinect.wiring import Kinect
from voxcap.capture.network.messages import Message, MessageError, printable
from voxcap.capture.sync import TRIGGER_RATES_HZ, SensorPlan, SyncRole

_LONGEST_DELAY_US = 200_000  # one period at the lowest rate
_PERIODS_S = (0.001, 3600.0)
MOST_BACKGROUND_IMAGES = 15


@dataclass(frozen=True, kw_only=True)
class Inventory:
    """What a node offers. A Kinect's factory calibration stays on the node.

    Attributes:
        replayed: the names of sensors that are played from a take.
        troubles: why a sensor or its library could not be used.
    """

    kinects: tuple[Kinect, ...] = ()
    realsense_serials: tuple[str, ...] = ()
    replayed: tuple[str, ...] = ()
    troubles: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Replayed:
    """Of a replayed sensor: the times of its first and last images in the take, and how many show the empty room."""

    first_us: int
    last_us: int
    background_images: int


@dataclass(frozen=True, kw_only=True)
class Description:
    """A sensor as it runs under a plan. The attributes are those of `Source`."""

    sensor: Sensor
    period_s: float
    colour_camera: ColourCamera | None = None
    picture_period_s: float | None = None
    sync_role: SyncRole = "free"
    replayed: Replayed | None = None


def inventory_fields(inventory: Inventory) -> dict[str, Any]:
    return {
        "kinects": [asdict(kinect) | {"calibration": None} for kinect in inventory.kinects],
        "realsenses": [{"serial": serial} for serial in inventory.realsense_serials],
        "replayed": [{"name": name} for name in inventory.replayed],
        "troubles": [{"text": text} for text in inventory.troubles[:MAX_SENSORS]],
    }


def read_inventory(message: Message) -> Inventory:
    kinects = (
        Kinect(
            serial=part.text("serial"),
            sync_in=part.get("sync_in", bool) if part.has("sync_in") else None,
            sync_out=part.get("sync_out", bool) if part.has("sync_out") else None,
            firmware=part.text("firmware"),
            calibration="",
        )
        for part in message.parts("kinects", MAX_SENSORS)
    )
    return Inventory(
        kinects=tuple(kinects),
        realsense_serials=tuple(part.text("serial") for part in message.parts("realsenses", MAX_SENSORS)),
        replayed=tuple(part.text("name") for part in message.parts("replayed", MAX_SENSORS)),
        troubles=tuple(part.text("text") for part in message.parts("troubles", MAX_SENSORS)),
    )


def plan_fields(plan: SensorPlan) -> dict[str, Any]:
    fields = asdict(plan)
    fields["width"], fields["height"] = fields.pop("size") or (None, None)
    return fields


def read_plan(message: Message) -> SensorPlan:
    if message.count("rate_hz") not in TRIGGER_RATES_HZ:
        raise MessageError('its "rate_hz" is not one that sensors have')
    size = None
    if message.has("width"):
        size = message.count("width", MAX_IMAGE_SIDE), message.count("height", MAX_IMAGE_SIDE)
    return SensorPlan(
        serial=message.text("serial"),
        size=size,
        rate_hz=message.count("rate_hz"),
        role=read_role(message),
        delay_us=message.count("delay_us", _LONGEST_DELAY_US),
        awaits_trigger=message.get("awaits_trigger", bool),
        pictures=message.get("pictures", bool),
    )


def read_role(message: Message) -> SyncRole:
    if (role := message.text("role")) not in get_args(SyncRole):
        raise MessageError('its "role" is not a part in hardware sync')
    return cast(SyncRole, role)


def description_fields(description: Description) -> dict[str, Any]:
    camera = description.colour_camera
    return {
        "sensor": rig_document(Rig((description.sensor,)))["sensors"][0],
        "period_s": float(description.period_s),
        "colour_camera": camera and {name: np.asarray(value).tolist() for name, value in asdict(camera).items()},
        "picture_period_s": description.picture_period_s,
        "role": description.sync_role,
        "replayed": description.replayed and asdict(description.replayed),
    }


def read_description(message: Message) -> Description:
    try:
        sensor = parse_sensor(message.get("sensor", dict))
        camera = parse_colour_camera(message.get("colour_camera", dict)) if message.has("colour_camera") else None
    except ValueError as error:
        raise MessageError(printable(str(error)).rstrip(".")) from error
    if sensor.name != printable(sensor.name):
        raise MessageError("its sensor's name cannot be printed")
    if not _PERIODS_S[0] <= message.seconds("period_s") <= _PERIODS_S[1]:
        raise MessageError('its "period_s" is out of range')
    replayed = None
    if message.has("replayed"):
        part = Message(message.kind, message.get("replayed", dict))
        replayed = Replayed(
            first_us=part.count("first_us"),
            last_us=part.count("last_us"),
            background_images=part.count("background_images", MOST_BACKGROUND_IMAGES),
        )
    return Description(
        sensor=sensor,
        period_s=message.seconds("period_s"),
        colour_camera=camera,
        picture_period_s=message.seconds("picture_period_s") if message.has("picture_period_s") else None,
        sync_role=read_role(message),
        replayed=replayed,
    )
