"""The key that a lab's computers share, and its file."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from voxcap.errors import VoxcapError, import_extra
from voxcap.files import StrPath, read_text, unwritable

KEY_VERSION = 1
_MAX_FILE_BYTES = 10_000
_KEY_LINE = re.compile(r"voxcap-key-([0-9]{1,4})-([0-9a-f]*)", re.IGNORECASE)
_SECRET_BYTES = 32
_OWNER_ONLY = 0o600


@dataclass(frozen=True)
class Key:
    """One CURVE key pair, 32 bytes each. Nodes and hosts all use it, and accept no other."""

    public: bytes = field(repr=False)
    secret: bytes = field(repr=False)


def load_zmq() -> Any:
    return import_extra("zmq", "network")


def write_new_key(path: StrPath) -> None:
    """Make a key in a new file that only its owner can read."""
    path = Path(path)
    text = (
        "# Whoever has this file can see and start your lab's sensors. Keep it private.\n"
        f"voxcap-key-{KEY_VERSION}-{os.urandom(_SECRET_BYTES).hex()}\n"
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, _OWNER_ONLY)
    except FileExistsError as error:
        raise VoxcapError(
            f"{path} already exists, and was left as it is: other computers may be using it. Give a new name."
        ) from error
    except OSError as error:
        raise unwritable(path, error) from error
    try:
        with os.fdopen(descriptor, "w", encoding="ascii") as file:
            file.write(text)
    except OSError as error:
        path.unlink()
        raise unwritable(path, error) from error


def read_key(path: StrPath) -> Key:
    """Read a file from `write_new_key`. Text round the key, as from an email, is passed over."""
    remedy = "Copy the file that `voxcap node key` made, whole."
    found = {(int(version), digits.lower()) for version, digits in _KEY_LINE.findall(read_text(path, _MAX_FILE_BYTES))}
    if len(found) != 1:
        raise VoxcapError(f"{path} holds {'several keys' if found else 'no Voxcap key'}. {remedy}")
    version, digits = found.pop()
    if version > KEY_VERSION:
        raise VoxcapError(f"{path} is a key of version {version}, which is newer than this Voxcap. Upgrade Voxcap.")
    if len(digits) != 2 * _SECRET_BYTES:
        raise VoxcapError(f"{path}: the key has {len(digits)} digits, and should have {2 * _SECRET_BYTES}. {remedy}")
    zmq = load_zmq()
    z85: Any = import_extra("zmq.utils.z85", "network")
    secret = bytes.fromhex(digits)
    return Key(public=z85.decode(zmq.curve_public(z85.encode(secret))), secret=secret)
