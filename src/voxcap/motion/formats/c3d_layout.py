"""Where a C3D file's frames lie, and how many there are.

The header and the parameters each say so, and often disagree. The data itself settles it.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from voxcap.errors import VoxcapError, log
from voxcap.motion.formats.c3d_parameters import BLOCK_BYTES, C3dContents

_WORD_RANGE = 65_536  # counts are 16 bits wide: a longer trial's stop at 65,535, or wrap round
_TRIAL_FRAMES = 200  # enough to tell a right layout from a wrong one
_STEADY_SHARE = 0.05  # a marker moves less in a frame than this share of its distance from the origin
_NEARLY = 0.7  # layouts that are this share as steady as the best are told apart by the file's size


@dataclass(frozen=True)
class Layout:
    """Frames lie between bytes `start` and `end`. Each is 4 words a point, then the analog words."""

    start: int
    end: int
    point_count: int
    analog_words: int
    word_bytes: int

    @property
    def frame_bytes(self) -> int:
        return (4 * self.point_count + self.analog_words) * self.word_bytes

    @property
    def room(self) -> int:
        """How many whole frames fit."""
        return max(self.end - self.start, 0) // self.frame_bytes

    def positions(self, file: C3dContents, count: int, step: int = 1, skip: int = 0) -> np.ndarray:
        """(F, N, 3) as stored, before any scale, in every `step`th frame from `skip`; NaN where marked as lost."""
        frames = np.frombuffer(file.data, np.uint8, count * self.frame_bytes, min(self.start, len(file.data)))
        raw = frames.reshape(count, self.frame_bytes)[skip::step, : 4 * self.point_count * self.word_bytes]
        words = file.floats(raw) if self.word_bytes == 4 else raw.copy().view(f"{file.byte_order}i2").astype(float)
        words = words.reshape(len(words), self.point_count, 4)
        seen = (words[..., 3:] > -1) & (words[..., 3:] != _WORD_RANGE - 1)  # -1, with or without its sign
        return np.where(seen & np.isfinite(words[..., :3]), words[..., :3], np.nan)


def find_layout(file: C3dContents) -> Layout | None:
    """Of the layouts that the file states, the one in which markers move smoothly. None if it has no points."""
    channels, rate_hz = int(file.number("ANALOG:USED")), file.number("POINT:RATE") or file.rate_hz
    samples = round(min(file.number("ANALOG:RATE") / rate_hz, _WORD_RANGE)) if rate_hz > 0 else 0
    blocks = [block for block in (file.data_block, int(file.number("POINT:DATA_START"))) if block > 1]
    counts = [count for count in (file.point_count, int(file.number("POINT:USED"))) if 0 < count < _WORD_RANGE]
    analog = [file.analog_words, channels * file.analog_samples, channels * samples]
    sizes = [4 if scale < 0 else 2 for scale in (file.scale, file.number("POINT:SCALE")) if scale] or [4, 2]
    if counts and not blocks:
        raise VoxcapError(f"{file.path} does not say where its frames start. Export it again.")
    poses = (int(file.number("ROTATION:DATA_START")) - 1) * BLOCK_BYTES if file.number("ROTATION:USED") else 0
    layouts = [
        Layout(start, poses if start < poses < len(file.data) else len(file.data), count, words, size)
        for start, count, words, size in dict.fromkeys(
            product([(block - 1) * BLOCK_BYTES for block in blocks], counts, analog, sizes)
        )
        if words >= 0
    ]
    if len(layouts) < 2:
        return next(iter(layouts), None)
    scores = [_steadiness(file, layout) for layout in layouts]
    steady = [layout for layout, score in zip(layouts, scores, strict=True) if score >= _NEARLY * max(scores)]
    stated = stated_frame_counts(file)
    best = max(steady, key=lambda layout: any(0 <= _spare_bytes(layout, count) < BLOCK_BYTES for count in stated))
    if len(set(counts)) > 1:
        log.warning(
            "%s says both %d and %d markers. Read %d, which fits its data.", file.path, *counts, best.point_count
        )
    return best


def stated_frame_counts(file: C3dContents) -> list[int]:
    """Every count that the file gives, without those that only ran out of bits."""
    span = (file.last_frame - file.first_frame) % _WORD_RANGE + 1
    first, last = _trial_frame(file, "START"), _trial_frame(file, "END")
    counts = [last - first + 1 if last else 0, int(file.number("POINT:LONG_FRAMES"))]
    frames = int(file.number("POINT:FRAMES"))
    if frames != _WORD_RANGE - 1 and not (file.last_frame == _WORD_RANGE - 1 and frames == span):
        counts.append(frames)
    if 0 < file.last_frame < _WORD_RANGE - 1:
        counts.append(span)
    wrapped = {count % _WORD_RANGE for count in counts if count >= _WORD_RANGE}
    return [count for count in dict.fromkeys(counts) if count > 0 and count not in wrapped]


def frame_count(file: C3dContents, layout: Layout) -> int:
    """The stated count that the data bears out. A file with less data than any is refused."""
    stated = stated_frame_counts(file)
    if not stated:
        return _count_from_size(file, layout)
    options = {*stated, *(count + (layout.room - count) // _WORD_RANGE * _WORD_RANGE for count in stated)}
    if file.first_frame == 0:
        options.add(file.last_frame)  # Motive counts from 0, and then one too far
    fitting = sorted(count for count in options if min(stated) - 1 <= count <= layout.room and count > 0)
    if fitting:
        unpadded = [count for count in fitting if _has_data(file, layout, count - 1, count)]
        count = max(unpadded) if unpadded else next((count for count in fitting if count in stated), fitting[0])
        is_padded = layout.end % BLOCK_BYTES == 0 and _spare_bytes(layout, count) < BLOCK_BYTES
        has_more = _spare_bytes(layout, count) >= BLOCK_BYTES and _has_data(file, layout, count)
        if has_more and max(stated) < _WORD_RANGE <= layout.room:  # the counts have wrapped round
            raise _cut_off(file, layout.room, count + _WORD_RANGE)
        if max(stated) <= layout.room or is_padded or not _has_data(file, layout, count):
            if len(stated) > 1:
                said = " and ".join(map(str, sorted(stated)))
                log.warning("%s says that it has %s frames. Read %d, which fits its size.", file.path, said, count)
            elif has_more and count < layout.room:
                log.warning("%s has more data after the %d frames that it states. That was not read.", file.path, count)
            return count
    raise _cut_off(file, layout.room, max(stated))


def first_frame(file: C3dContents, count: int) -> int:
    """The number of the first frame, counted from 1."""
    first, last = _trial_frame(file, "START"), _trial_frame(file, "END")
    agrees = last - first + 1 == count or file.first_frame in (first % _WORD_RANGE, _WORD_RANGE - 1)
    return max(first if first and agrees else file.first_frame, 1)


def _count_from_size(file: C3dContents, layout: Layout) -> int:
    least = file.last_frame - file.first_frame + 1 if file.last_frame else 0
    count = layout.room
    if count < least or (_spare_bytes(layout, count) and layout.end % BLOCK_BYTES):
        raise _cut_off(file, count, max(least, count + 1))
    while count > least and _spare_bytes(layout, count - 1) <= BLOCK_BYTES and not _has_data(file, layout, count - 1):
        count -= 1
    if count > least:
        log.warning("%s does not say how many frames it has. Read %d, going by its size.", file.path, count)
    return count


def _cut_off(file: C3dContents, found: int, stated: int) -> VoxcapError:
    return VoxcapError(f"{file.path} is cut off: it has {found} of its {stated} frames. Copy or export it again.")


def _trial_frame(file: C3dContents, which: str) -> int:
    low, high, *_ = *file.numbers(f"TRIAL:ACTUAL_{which}_FIELD"), 0, 0
    return int(low + high * _WORD_RANGE)


def _spare_bytes(layout: Layout, count: int) -> int:
    return layout.end - layout.start - count * layout.frame_bytes


def _has_data(file: C3dContents, layout: Layout, first: int, stop: int | None = None) -> bool:
    """Whether those frames, or all bytes from `first` on, are more than the zeros that pad the last block."""
    start = layout.start + first * layout.frame_bytes
    end = layout.end if stop is None else layout.start + stop * layout.frame_bytes
    return file.data.count(0, start, end) < end - start


def _steadiness(file: C3dContents, layout: Layout) -> float:
    """The share of samples that lie close to the same point's in the next frame."""
    if layout.room < 2:
        return 0.0
    step = max(2, layout.room // _TRIAL_FRAMES)
    before, after = (layout.positions(file, layout.room, step, skip) for skip in (0, 1))
    before = before[: len(after)]
    return float(np.mean(np.abs(after - before).max(-1) < _STEADY_SHARE * np.abs(before).max(-1)))
