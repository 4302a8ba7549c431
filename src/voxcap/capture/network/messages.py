"""What nodes and hosts send: a version, a JSON header, and then any files that the header lists.

Every request names its `host`, which is new for each command. Any may be answered by `error`.

    request      answer                  purpose
    ping         pong                    measures the node's clock, and tells it the host's
    list         sensors                 what is plugged in
    describe     sensor                  its lenses and rate under a plan
    background   background              one image of a replay's empty room
    start, stop  sensor, stopped         one sensor
    subscribe    image..., status...     live images, from now on; `unknown` if that sensor is not running
    ack          none                    a live image has arrived
    missed       image or status         the oldest image that was not sent live
"""

import json
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

Value = TypeVar("Value")

VERSION = 1
MAX_REQUEST_BYTES = 65_536  # real ones take about 200
MAX_ANSWER_BYTES = 64_000_000  # real ones take under 2 MB
_MAX_HEADER_BYTES = 1_000_000  # a Kinect's factory calibration takes about 6,000
_MAX_TEXT_LENGTH = 500
_LARGEST_NUMBER = 2**62
_MARK = b"voxcap"
_PREFIX = struct.Struct(">6sHI")  # mark, version, header length


class MessageError(ValueError):
    """A message is malformed, or is of another version."""


@dataclass(frozen=True)
class Message:
    """A header's fields, and files by name. Each getter raises `MessageError` if its field is absent or unfit."""

    kind: str
    fields: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)

    def get(self, name: str, kind: type[Value]) -> Value:
        if type(value := self.fields.get(name)) is not kind:
            raise MessageError(f'its "{name}" is missing or is not a {kind.__name__}')
        return value

    def has(self, name: str) -> bool:
        return self.fields.get(name) is not None

    def count(self, name: str, most: int = _LARGEST_NUMBER) -> int:
        if not 0 <= (value := self.get(name, int)) <= most:
            raise MessageError(f'its "{name}" is out of range')
        return value

    def seconds(self, name: str) -> float:
        value = self.get(name, float)
        if not math.isfinite(value) or abs(value) > _LARGEST_NUMBER / 1e6:
            raise MessageError(f'its "{name}" is not a time')
        return value

    def text(self, name: str) -> str:
        return printable(self.get(name, str))

    def parts(self, name: str, most: int) -> list["Message"]:
        """A list of objects, each with these same getters."""
        entries = self.get(name, list)
        if len(entries) > most or not all(isinstance(entry, dict) for entry in entries):
            raise MessageError(f'its "{name}" is not a list of at most {most} objects')
        return [Message(self.kind, entry) for entry in entries]


def printable(text: str) -> str:
    """Another computer's words, made safe for a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:_MAX_TEXT_LENGTH])


def pack(message: Message) -> bytes:
    sizes = {name: len(content) for name, content in message.files.items()}
    header = json.dumps({"kind": message.kind, "fields": message.fields, "files": sizes}).encode()
    return b"".join([_PREFIX.pack(_MARK, VERSION, len(header)), header, *message.files.values()])


def unpack(data: bytes) -> Message:
    """Raises `MessageError`."""
    if len(data) < _PREFIX.size or not data.startswith(_MARK):
        raise MessageError("it is not one of Voxcap's")
    _, version, header_bytes = _PREFIX.unpack_from(data)
    if version != VERSION:
        raise MessageError(f"it is of version {version}, not {VERSION}. Install the same Voxcap on every computer")
    if header_bytes > _MAX_HEADER_BYTES:
        raise MessageError("its header is too long")
    at = _PREFIX.size + header_bytes
    try:
        header = Message("header", dict(json.loads(data[_PREFIX.size : at])))
    except (ValueError, TypeError, RecursionError) as error:
        raise MessageError("its header is not a JSON object") from error
    sizes = Message("sizes", header.get("files", dict))
    files = {}
    for name in sizes.fields:
        files[name] = data[at : at + sizes.count(name)]
        at += sizes.count(name)
    if at != len(data):
        raise MessageError("its length is not what its header says")
    return Message(header.text("kind"), header.get("fields", dict), files)
