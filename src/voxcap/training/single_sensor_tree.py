"""Growing one tree of depth-difference splits, for the single-sensor baseline."""

from typing import NamedTuple

import numpy as np

from voxcap.compiled import kernel
from voxcap.evaluation.single_sensor.depth_forest import LEAF_PARTS, probe_at
from voxcap.evaluation.single_sensor.silhouette import PIXEL_M
from voxcap.pose.parts import PARTS

THRESHOLDS_MM = np.array([-1000, -300, -160, -90, -50, -25, -10, 1, 11, 26, 51, 91, 161, 301, 1001], np.int16)
_REACH_MM = 1001
_BIN_OF = np.searchsorted(THRESHOLDS_MM, np.arange(-_REACH_MM, _REACH_MM + 1), side="right").astype(np.uint8)
_BINS = len(THRESHOLDS_MM) + 1
_PART_COUNT = len(PARTS)
_MAX_JUDGES = 1500  # a large node's split is chosen on a sample of its pixels
_N_LOG_N = (np.arange(_MAX_JUDGES + 1) * np.log(np.arange(_MAX_JUDGES + 1).clip(min=1))).astype(np.float32)
_BANK_SIZE = 1 << 16

# `start` is the image's place in the one array that holds them all. `across` is negative for a mirrored example.
PIXEL = np.dtype(
    [("start", np.int64), ("across", np.float32)]
    + [(name, np.int16) for name in ("width", "height", "u", "v")]
    + [("part", np.uint8)],
    align=True,
)


class Tree(NamedTuple):
    """The fields of `DepthForest`, for one tree."""

    is_split: np.ndarray
    offsets: np.ndarray
    thresholds_mm: np.ndarray
    leaf_parts: np.ndarray
    leaf_shares: np.ndarray


def grow_tree(
    depth_mm: np.ndarray, pixels: np.ndarray, depth: int, candidates: int, min_gain: float, rng: np.random.Generator
) -> Tree:
    """Grow breadth first, reordering `pixels`. A split must gain `min_gain` nats over all of its node's pixels."""
    bank = _random_offsets(rng)
    levels: list[Tree] = []
    ranges = np.array([[0, len(pixels)]])
    while len(ranges):
        firsts = rng.integers(len(bank) - candidates, size=len(ranges))
        needed = min_gain if len(levels) < depth else np.inf
        chosen, bins, middles, counts = _split_level(depth_mm, pixels, ranges, bank, firsts, candidates, needed)
        split = chosen >= 0
        leaves = counts[~split]
        parts = np.argsort(-leaves, axis=1, kind="stable")[:, :LEAF_PARTS]
        # Shares in 17 steps pack far smaller, and are finer than a leaf's few pixels can tell.
        shares = 15 * np.rint(17 * np.take_along_axis(leaves, parts, 1) / leaves.sum(1, keepdims=True))
        leaf = np.where(shares, parts, 0).astype(np.uint8), shares.astype(np.uint8)
        levels.append(Tree(split, bank[chosen[split]], THRESHOLDS_MM[bins[split]], *leaf))
        ranges = np.column_stack([ranges[:, 0], middles, middles, ranges[:, 1]])[split].reshape(-1, 2)
    return Tree(*map(np.concatenate, zip(*levels, strict=True)))


def _random_offsets(rng: np.random.Generator) -> np.ndarray:
    """Near and far alike. Half compare with the pixel itself."""
    reach = np.exp(rng.uniform(np.log(0.06), np.log(0.55), (_BANK_SIZE, 1))) / PIXEL_M
    offsets = np.rint(rng.normal(size=(_BANK_SIZE, 4)) * reach).clip(-127, 127).astype(np.int8)
    offsets[::2, 2:] = 0
    return offsets


@kernel
def _place(pixel: np.void) -> tuple[np.float32, ...]:
    f = np.float32
    return f(pixel["u"]), f(pixel["v"]), pixel["across"], abs(pixel["across"]), f(pixel["width"]), f(pixel["height"])


@kernel
def best_split(depth_mm: np.ndarray, pixels: np.ndarray, offsets: np.ndarray) -> tuple[float, int, int]:
    """The highest information gain in nats a pixel, with the index of its offsets and of its threshold."""
    slots, present = np.full(_PART_COUNT, -1), 0
    totals = np.zeros(_PART_COUNT, np.int64)
    for pixel in pixels:
        if slots[pixel["part"]] < 0:
            slots[pixel["part"]], present = present, present + 1
        totals[slots[pixel["part"]]] += 1
    count, differences = len(offsets), np.empty(len(offsets), np.int32)
    counts, probes = np.zeros((present, count, _BINS), np.uint16), np.empty(2 * count, np.uint32)
    offsets_u, offsets_v = offsets[:, ::2].copy().reshape(-1), offsets[:, 1::2].copy().reshape(-1)
    for pixel in pixels:
        place, start, row = _place(pixel), np.uint64(pixel["start"]), np.uint32(slots[pixel["part"]])
        # Kept apart, the first and third loops vectorise and none has a branch.
        for k in range(2 * count):
            probes[k] = probe_at(place, offsets_u[k], offsets_v[k])
        for k in range(count):
            differences[k] = depth_mm[start + probes[2 * k]] - depth_mm[start + probes[2 * k + 1]]
        for k in range(count):
            differences[k] = min(max(differences[k], -_REACH_MM), _REACH_MM) + _REACH_MM
        for k in range(count):
            counts[row, k, _BIN_OF[np.uint32(differences[k])]] += 1

    order, lefts = np.zeros((len(offsets), _BINS), np.float32), np.zeros((len(offsets), _BINS), np.uint16)
    before = _N_LOG_N[len(pixels)]
    for slot in range(present):
        total = np.uint32(totals[slot])
        before -= _N_LOG_N[total]
        for k in range(len(offsets)):
            left = np.uint32(0)
            for b in range(_BINS - 1):
                left = np.uint32(left + counts[slot, k, b])
                order[k, b] += _N_LOG_N[left] + _N_LOG_N[np.uint32(total - left)]
                lefts[k, b] += left
    best, best_k, best_b = 0.0, 0, 0
    for k in range(len(offsets)):
        for b in range(_BINS - 1):
            gain = before + order[k, b] - _N_LOG_N[lefts[k, b]] - _N_LOG_N[len(pixels) - lefts[k, b]]
            if gain > best and 0 < lefts[k, b] < len(pixels):
                best, best_k, best_b = gain, k, b
    return best / len(pixels), best_k, best_b


@kernel
def _split_level(
    depth_mm: np.ndarray,
    pixels: np.ndarray,
    ranges: np.ndarray,
    bank: np.ndarray,
    firsts: np.ndarray,
    candidates: int,
    min_gain: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each node: its offsets in the bank (-1 for a leaf), its threshold, where its pixels part, and their parts."""
    chosen, bins, middles = np.full(len(ranges), -1), np.zeros(len(ranges), np.int64), ranges[:, 0].copy()
    counts = np.zeros((len(ranges), _PART_COUNT), np.int32)
    for node in range(len(ranges)):
        own = pixels[ranges[node, 0] : ranges[node, 1]]
        for pixel in own:
            counts[node, pixel["part"]] += 1
        entropy = len(own) * np.log(len(own)) - (counts[node] * np.log(np.maximum(counts[node], 1))).sum()
        if not entropy > 2 * min_gain:
            continue
        judges = own[:: -(-len(own) // _MAX_JUDGES)].copy()
        gain, k, threshold = best_split(depth_mm, judges, bank[firsts[node] : firsts[node] + candidates])
        if gain * len(own) < min_gain:
            continue
        chosen[node], bins[node] = firsts[node] + k, threshold
        # A stable partition keeps each image's pixels together, and so in the cache.
        offsets, rights, left, right = bank[chosen[node]], np.empty_like(own), 0, 0
        for i in range(len(own)):
            place, start = _place(own[i]), own[i]["start"]
            first = depth_mm[start + probe_at(place, offsets[0], offsets[1])]
            if first - depth_mm[start + probe_at(place, offsets[2], offsets[3])] < THRESHOLDS_MM[threshold]:
                own[left], left = own[i], left + 1
            else:
                rights[right], right = own[i], right + 1
        for i in range(right):
            own[left + i] = rights[i]
        middles[node] += left
    return chosen, bins, middles, counts
