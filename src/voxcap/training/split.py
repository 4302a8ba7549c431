"""Choosing one node's 5-offset feature and the set of codes that go right.

A sample's target is its class together with its offsets to two joints. The best single offset parts the samples in two.
The line between the two sides' mean targets gives each sample a score, the next offset is the one that best explains
the scores within the codes so far, and the codes are parted again. That is 2-means, growing by one bit a round.
"""

import numpy as np

from voxcap.compiled import kernel
from voxcap.pose.features import OFFSETS_PER_FEATURE

MAX_SEARCH_SAMPLES = 2047  # a count and a sum of scores share one 32-bit integer
_COUNT_BITS, _SCORE_STEPS = 11, 500
_SHRINKAGE = 1.0  # a rare code leans towards the code without its last bit, as if by this many samples
_MIN_GAIN = 12.0  # in variances of the score; less than this is what the best of many useless offsets gains


@kernel
def choose_split(
    answers: np.ndarray, classes: np.ndarray, residuals: np.ndarray, class_count: int, chosen: np.ndarray
) -> int:
    """Fill `chosen` with five columns of `answers`, and return the set of codes that go right, or 0 if none helps.

    Args:
        answers: (samples, candidates) uint8, 0 or 1.
        residuals: (samples, D) each sample's offsets to its joints, less its class's mean.
    """
    count = len(classes)
    class_weights = np.zeros(class_count)
    for label in classes:
        class_weights[label] += 1 / count
    # Rare classes count for more, as they do in entropy.
    for label in range(class_count):
        class_weights[label] = 0.7 / np.sqrt(class_weights[label] + 0.02) if class_weights[label] else 0.0
    scores, codes = _main_direction_scores(residuals), np.zeros(count, np.int64)
    first = _best_first_offset(answers, classes, class_weights, scores)
    if first < 0:
        return 0
    chosen[:] = first
    for i in range(count):
        codes[i] = answers[i, first]
    code_set, bits = 2, 1
    while bits < OFFSETS_PER_FEATURE:
        _score_by_sides(classes, residuals, class_weights, codes, code_set, scores)
        column = _best_next_offset(answers, codes, 1 << bits, scores)
        if column < 0:
            break
        longer = codes.copy()
        for i in range(count):
            longer[i] |= np.int64(answers[i, column]) << bits
        longer_set = _part_codes(longer, bits + 1, scores)
        if longer_set == 0:
            break
        chosen[bits], codes, code_set, bits = column, longer, longer_set, bits + 1
    for unused in range(bits, OFFSETS_PER_FEATURE):
        code_set |= code_set << (1 << unused)
    return code_set


@kernel
def _main_direction_scores(residuals: np.ndarray) -> np.ndarray:
    direction, scores = np.ones(residuals.shape[1]), np.zeros(len(residuals))
    for _ in range(3 if residuals.shape[1] else 0):
        direction /= np.sqrt((direction**2).sum()) + 1e-12
        pulled = np.zeros(len(direction))
        for i in range(len(residuals)):
            score = 0.0
            for d in range(len(direction)):
                score += residuals[i, d] * direction[d]
            for d in range(len(direction)):
                pulled[d] += score * residuals[i, d]
            scores[i] = score
        direction = pulled
    return scores


@kernel
def _tally(
    answers: np.ndarray, groups: np.ndarray, group_count: int, scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """By group, packed counts and score sums: of each candidate's yeses, and of everyone. Then the scores' unit."""
    unit = np.abs(scores).max() / _SCORE_STEPS + 1e-12
    yes, everyone = np.zeros((group_count, answers.shape[1]), np.int32), np.zeros(group_count, np.int32)
    for i in range(len(groups)):
        packed = np.int32((round(scores[i] / unit) << _COUNT_BITS) + 1)
        everyone[groups[i]] += packed
        row, answer = yes[groups[i]], answers[i]
        for c in range(len(row)):
            row[c] += packed if answer[c] else np.int32(0)
    return yes, everyone, unit


@kernel
def _best_first_offset(answers: np.ndarray, classes: np.ndarray, class_weights: np.ndarray, scores: np.ndarray) -> int:
    f, count = np.float32, len(classes)
    yes, everyone, unit = _tally(answers, classes, len(class_weights), scores)
    total = np.zeros(answers.shape[1], np.int32)
    present = np.flatnonzero(class_weights)
    for label in present:
        for c in range(len(total)):
            total[c] += yes[label, c]
    gains = np.empty(len(total), np.float32)
    for c in range(len(total)):
        gains[c] = (f(total[c] >> _COUNT_BITS) * f(unit)) ** 2
    for label in present:
        share, weight = f((everyone[label] & MAX_SEARCH_SAMPLES) / count), f(class_weights[label])
        for c in range(len(total)):
            excess = f(yes[label, c] & MAX_SEARCH_SAMPLES) - share * f(total[c] & MAX_SEARCH_SAMPLES)
            gains[c] += weight * excess * excess
    best, best_gain = -1, 0.0
    for c in range(len(total)):
        said_yes = total[c] & MAX_SEARCH_SAMPLES
        gain = gains[c] / ((said_yes + 2) * (count - said_yes + 2))
        if 0 < said_yes < count and gain > best_gain:
            best, best_gain = c, gain
    return best


@kernel
def _score_by_sides(
    classes: np.ndarray,
    residuals: np.ndarray,
    class_weights: np.ndarray,
    codes: np.ndarray,
    code_set: int,
    scores: np.ndarray,
) -> None:
    right = 0
    for code in codes:
        right += (code_set >> code) & 1
    by_class, by_offset = np.zeros(len(class_weights)), np.zeros(residuals.shape[1])
    for i in range(len(codes)):
        pull = 1 / right if (code_set >> codes[i]) & 1 else -1 / (len(codes) - right)
        by_class[classes[i]] += pull * class_weights[classes[i]]
        for d in range(len(by_offset)):
            by_offset[d] += pull * residuals[i, d]
    for i in range(len(codes)):
        scores[i] = by_class[classes[i]]
        for d in range(len(by_offset)):
            scores[i] += by_offset[d] * residuals[i, d]
    scores -= scores.mean()


@kernel
def _best_next_offset(answers: np.ndarray, codes: np.ndarray, code_count: int, scores: np.ndarray) -> int:
    f = np.float32
    yes, everyone, unit = _tally(answers, codes, code_count, scores)
    gains, unexplained, used = np.zeros(answers.shape[1], np.float32), (scores**2).sum() / unit**2, 0
    for code in range(code_count):
        count = f(everyone[code] & MAX_SEARCH_SAMPLES)
        if count:
            mean = f(everyone[code] >> _COUNT_BITS) / count
            unexplained, used = unexplained - count * mean**2, used + 1
            row = yes[code]
            for c in range(len(gains)):
                said_yes = f(row[c] & MAX_SEARCH_SAMPLES)
                excess = f(row[c] >> _COUNT_BITS) - mean * said_yes
                gains[c] += excess * excess * (count + f(2)) / ((said_yes + f(1)) * (count - said_yes + f(1)))
    best = int(np.argmax(gains))
    return best if gains[best] > (_MIN_GAIN + used) * max(unexplained, 1.0) / len(codes) else -1


@kernel
def _part_codes(codes: np.ndarray, bits: int, scores: np.ndarray) -> int:
    """The codes whose mean score is above the threshold that parts the samples best."""
    means, counts, sums = np.zeros(1), np.zeros(1), np.zeros(1)
    for level in range(1, bits + 1):
        size = 1 << level
        counts, sums, shorter = np.zeros(size), np.zeros(size), means
        for i in range(len(codes)):
            counts[codes[i] & (size - 1)] += 1
            sums[codes[i] & (size - 1)] += scores[i]
        means = np.empty(size)
        for code in range(size):
            means[code] = (sums[code] + _SHRINKAGE * shorter[code & (size // 2 - 1)]) / (counts[code] + _SHRINKAGE)
    best_set, best_gain = 0, 0.0
    for threshold in means:
        code_set, count, total = 0, 0.0, 0.0
        for code in range(len(means)):
            if means[code] >= threshold:
                code_set, count, total = code_set | 1 << code, count + counts[code], total + sums[code]
        if 0 < count < len(codes) and total**2 / (count * (len(codes) - count)) > best_gain:
            best_set, best_gain = code_set, total**2 / (count * (len(codes) - count))
    return best_set
