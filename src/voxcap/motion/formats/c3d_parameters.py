"""A C3D file's header and parameters, as far as they can be read.

The `c3d` and `ezc3d` packages each refuse whole files that labs' software writes, and ezc3d fills a cut-off file with
zeros. Reading needs little of the format, so it is done here.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError

BLOCK_BYTES = 512
MAX_PARAMETERS = 100_000

_SIGNATURE = 0x50
_DEC, _MIPS = 85, 86  # processors; any other is taken for Intel
_TEXT, _BYTE, _WORD, _FLOAT = -1, 1, 2, 4

_Parameter = tuple[int, bytes, bytes]  # its type, dimensions and value


class C3dContents:
    """The header's fields under plain names, and parameters by names such as "POINT:RATE". Blocks count from 1."""

    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self.data = path, data.lstrip(b"\0")
        if self.data[1:2] not in (b"", bytes([_SIGNATURE])):
            raise VoxcapError(f"{path} does not start as a C3D file does. Check its suffix, or export it again.")
        self.parameter_block = max(self.data[0], 2) if self.data else 2
        start = (self.parameter_block - 1) * BLOCK_BYTES
        if len(self.data) < start + 4:
            raise VoxcapError(f"{path} is cut off before its parameters. Copy or export it again.")
        self._processor = self.data[start + 3]
        self.byte_order = ">" if self._processor == _MIPS else "<"
        words = np.frombuffer(self.data, f"{self.byte_order}u2", 10).tolist()
        self.point_count, self.analog_words, self.first_frame, self.last_frame = words[1:5]
        self.data_block, self.analog_samples = words[8:10]
        self.scale, _, self.rate_hz = self.floats(np.frombuffer(self.data, np.uint8, 12, 12)).tolist()

        records = list(self._records(start + 4))
        groups = {-group: name for group, name, _ in reversed(records) if group < 0}
        self._parameters: dict[str, _Parameter] = {}
        for group, name, parameter in records:  # of a group or parameter written twice, the first with a value holds
            if parameter and parameter[2] and group in groups:
                self._parameters.setdefault(f"{groups[group]}:{name}", parameter)

    def floats(self, raw: np.ndarray) -> np.ndarray:
        """Bytes (..., 4 N) as numbers (..., N)."""
        raw = np.ascontiguousarray(raw)
        with np.errstate(invalid="ignore"):
            if self._processor != _DEC:
                return raw.view(f"{self.byte_order}f4").astype(float)
            bits = raw.view("<u4")  # DEC swaps the two halves, and counts the exponent from 2 higher
            return ((bits << 16) | (bits >> 16)).view(np.float32).astype(float) / 4

    def numbers(self, name: str) -> list[float]:
        """Whole numbers are read without a sign, as counts are."""
        kind, _, value = self._parameters.get(name, (_TEXT, b"", b""))
        if kind == _FLOAT:
            return np.nan_to_num(self.floats(np.frombuffer(value, np.uint8)), posinf=0, neginf=0).tolist()
        return [] if kind == _TEXT else np.frombuffer(value, f"{self.byte_order}u{kind}").tolist()

    def number(self, name: str) -> float:
        """0 if the file does not have it."""
        return next(iter(self.numbers(name)), 0)

    def strings(self, name: str) -> list[str]:
        """With those of NAME2, NAME3 and so on, where a list of over 255 goes on."""
        found: list[str] = []
        for part in ("", *range(2, 258)):
            kind, dimensions, value = self._parameters.get(f"{name}{part}", (0, b"", b""))
            if kind != _TEXT:
                break
            width = dimensions[0] if dimensions else len(value)
            found += [_text(value[start : start + width]) for start in range(0, len(value), width)]
        return found

    def _records(self, at: int) -> Iterator[tuple[int, str, _Parameter | None]]:
        """Each record's group number (negative for the group itself), name and value."""
        for _ in range(MAX_PARAMETERS):
            if not (name := self._name_at(at)):
                return
            group, link = int.from_bytes(self.data[at + 1 : at + 2], signed=True), at + 2 + len(name)
            step = int.from_bytes(self.data[link : link + 2], "big" if self.byte_order == ">" else "little")
            parameter, end = (None, link + 2) if group < 0 else self._value_at(link + 2)
            yield group, _text(name).upper(), parameter
            if not step:
                return
            # Some writers miscount the step to the next record, which then follows this one's description.
            at = link + step if self._name_at(link + step) else end + 1 + sum(self.data[end : end + 1])

    def _name_at(self, at: int) -> bytes:
        length = abs(int.from_bytes(self.data[at : at + 1], signed=True))  # negative for a locked one
        name = self.data[at + 2 : at + 2 + length]
        return name if min(name.rstrip(b"\0"), default=0) >= ord(" ") and self.data[at + 1] else b""

    def _value_at(self, at: int) -> tuple[_Parameter | None, int]:
        kind, rank = int.from_bytes(self.data[at : at + 1], signed=True), sum(self.data[at + 1 : at + 2])
        dimensions, start = self.data[at + 2 : at + 2 + rank], at + 2 + rank
        size = abs(kind) * math.prod(dimensions)
        if kind not in (_TEXT, _BYTE, _WORD, _FLOAT) or size > 0xFFFF or start + size > len(self.data):
            return None, start
        return (kind, dimensions, self.data[start : start + size]), start + size


def _text(raw: bytes) -> str:
    raw = raw.strip(b" \0").partition(b"\0")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace").strip()
