"""Growing one tree's splits from a table of each sample's answers to the offsets."""

import numpy as np

from voxcap.compiled import kernel
from voxcap.pose.features import OFFSETS_PER_FEATURE, answer
from voxcap.pose.forest import LEAF_BYTES, Tree
from voxcap.training.split import MAX_SEARCH_SAMPLES, choose_split

OFFSET_UNIT_CM = 14.0  # missing a joint by this much is as bad as naming the wrong class
_MIN_LEAF_SAMPLES = 3
_TRIES = 3
# Each byte's bits, one to a byte.
_SPREAD = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little").view(np.uint64).ravel()


@kernel
def record_answers(
    bits: np.ndarray,
    steps: np.ndarray,
    positions: np.ndarray,
    context: np.ndarray,
    questions: np.ndarray,
    table: np.ndarray,
) -> None:
    """Row i of `table` gets one bit for each of `questions`, asked of voxel i."""
    for i in range(len(positions)):
        position = np.int64(positions[i])
        for column in range(table.shape[1]):
            byte = np.uint64(0)
            for k in range(8):
                byte |= answer(
                    np.uint64(questions[np.uint64(8 * column + k)]), bits, steps, position, context, i
                ) << np.uint64(k)
            table[i, column] = byte


def grow_splits(
    table: np.ndarray,
    classes: np.ndarray,
    to_joints_cm: np.ndarray,
    depth: int,
    candidates: int,
    min_impurity: float,
    rng: np.random.Generator,
) -> Tree:
    """A tree with blank leaves, whose offsets are bit columns of `table`. `to_joints_cm` is (samples, D) int8."""
    children, offsets, codes = _grow(
        table, classes, to_joints_cm, rng.permutation(len(table)), depth, candidates, min_impurity, rng.integers(2**31)
    )
    levels = [np.zeros(1, np.int64)]
    while len(firsts := children[levels[-1]][children[levels[-1]] > 0]):
        levels.append((firsts[:, None] + [0, 1]).ravel())
    order = np.concatenate(levels)
    is_split = children[order] > 0
    splits = order[is_split]
    blank = np.zeros((LEAF_BYTES, len(splits) + 1), np.uint8)
    return Tree(is_split, np.ascontiguousarray(offsets[splits].T), codes[splits], blank)


@kernel
def _grow(
    table: np.ndarray,
    classes: np.ndarray,
    to_joints_cm: np.ndarray,
    order: np.ndarray,
    max_depth: int,
    candidates: int,
    min_impurity: float,
    seed: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Depth first. A node's samples are a run of `order`, which stays shuffled, so its start is a fair sample."""
    capacity = 2 * len(order) // _MIN_LEAF_SAMPLES + 3
    children, code_sets = np.zeros(capacity, np.int64), np.zeros(capacity, np.uint32)
    offsets = np.zeros((capacity, OFFSETS_PER_FEATURE), np.uint16)
    class_count, width = int(classes.max()) + 1, min((candidates + 7) // 8, table.shape[1])
    words = np.empty((MAX_SEARCH_SAMPLES, width), np.uint64)
    answers = words.view(np.uint8)
    chosen, spare = np.empty(OFFSETS_PER_FEATURE, np.int64), np.empty(len(order), np.int64)
    stack, node_count = [(0, 0, len(order), 0)], 1
    while stack:
        node, start, end, depth = stack.pop()
        if depth >= max_depth or end - start < max(2 * _MIN_LEAF_SAMPLES, min_impurity / 2):
            continue
        rows = order[start : min(end, start + MAX_SEARCH_SAMPLES)]
        labels, residuals, impurity = _targets(rows, classes, to_joints_cm, class_count)
        if impurity * (end - start) < min_impurity:
            continue
        for _ in range(_TRIES):
            # The bank is in random order, so a run of its columns is a random choice of candidates.
            seed = seed * 48271 % 2147483647 + 1
            first_byte = seed % (table.shape[1] - width + 1)
            for i in range(len(rows)):
                for b in range(width):
                    words[i, b] = _SPREAD[table[rows[i], np.uint64(first_byte + b)]]
                for c in range(candidates, 8 * width):
                    answers[i, c] = 0
            code_set = choose_split(answers[: len(rows)], labels, residuals, class_count, chosen)
            if code_set == 0:
                continue
            chosen += 8 * first_byte
            middle = _partition(table, order, start, end, chosen, code_set, spare)
            if middle > 0:
                children[node], code_sets[node] = node_count, code_set
                for k in range(OFFSETS_PER_FEATURE):
                    offsets[node, k] = chosen[k]
                stack.append((node_count, start, middle, depth + 1))
                stack.append((node_count + 1, middle, end, depth + 1))
                node_count += 2
                break
    return children[:node_count], offsets[:node_count], code_sets[:node_count]


@kernel
def _targets(
    rows: np.ndarray, classes: np.ndarray, to_joints_cm: np.ndarray, class_count: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """The rows' classes, their offsets less their class's mean, and Gini impurity plus the offsets' variance."""
    width = to_joints_cm.shape[1]
    labels, residuals = np.empty(len(rows), np.int64), np.empty((len(rows), width))
    counts, sums = np.zeros(class_count), np.zeros((class_count, width))
    for i in range(len(rows)):
        labels[i] = classes[rows[i]]
        counts[labels[i]] += 1
        for d in range(width):
            residuals[i, d] = to_joints_cm[rows[i], d] / OFFSET_UNIT_CM
            sums[labels[i], d] += residuals[i, d]
    impurity = 0.0
    for i in range(len(rows)):
        impurity += 1 - counts[labels[i]] / len(rows)
        for d in range(width):
            residuals[i, d] -= sums[labels[i], d] / counts[labels[i]]
            impurity += residuals[i, d] ** 2
    return labels, residuals, impurity / len(rows)


@kernel
def _partition(
    table: np.ndarray, order: np.ndarray, start: int, end: int, columns: np.ndarray, code_set: int, spare: np.ndarray
) -> int:
    """Stable. Returns where the right side starts, or 0 (changing nothing) if a side would be too small."""
    right = 0
    for i in range(start, end):
        code = 0
        for k in range(OFFSETS_PER_FEATURE):
            code |= ((table[order[i], columns[k] >> 3] >> (columns[k] & 7)) & 1) << k
        side = (code_set >> code) & 1
        spare[i], right = 2 * order[i] + side, right + side
    if min(right, end - start - right) < _MIN_LEAF_SAMPLES:
        return 0
    next_left, next_right = start, end - right
    for i in range(start, end):
        side = spare[i] & 1
        order[next_right if side else next_left] = spare[i] >> 1
        next_left, next_right = next_left + 1 - side, next_right + side
    return end - right
