"""Gesture validation, recognition and counting on real Kinect exercises (UI-PRMD).

usage: VOXCAP_DATA=DIR python benchmarks/gestures.py

Every setting was chosen on people 1 to 3. Each gesture is learnt from repetitions 1, 3, 5, 7 and 9.
"""

import time
from functools import cache
from itertools import product

import numpy as np
from outside_data import outside_data

from voxcap.analysis.clip import Clip
from voxcap.analysis.gestures.costs import COSTS
from voxcap.analysis.gestures.counting import count_repetitions
from voxcap.analysis.gestures.feedback import give_feedback
from voxcap.analysis.gestures.gesture import USUAL_CONFIDENCE_FACTOR, Gesture, estimate_confidence_factor
from voxcap.analysis.gestures.library import Library
from voxcap.analysis.gestures.repetition import Repetition
from voxcap.motion.skeleton import Skeleton

RECORDINGS = dict(np.load(outside_data("skeletons/exercises.npz")))
TUNING, HELD_OUT = (1, 2, 3), (4, 5)
GROUPS = {"1-3 (tuning)": TUNING, "4-5 (held out)": HELD_OUT}
PEOPLE, EXERCISES, ALL, LEARNT, TESTED = TUNING + HELD_OUT, range(1, 11), range(1, 11), range(1, 11, 2), range(2, 11, 2)


def as_clip(positions_m):
    return Clip("clip", np.arange(len(positions_m)) / 30, positions_m)


@cache
def repetition(kind, exercise, person, number):
    return Repetition(as_clip(RECORDINGS[f"{kind}_m{exercise:02}_s{person:02}_e{number:02}"]))


def clips(kind, exercise, person, numbers):
    return [repetition(kind, exercise, person, number).clip for number in numbers]


@cache
def learnt(exercise, person, cost="direction"):
    return Gesture(str(exercise), clips("correct", exercise, person, LEARNT), cost)


def share(outcomes):
    return f"{100 * np.mean(outcomes):.1f}% of {len(outcomes)}"


def table(*titles):
    print(f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|")


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def validation(trials, other_person=False, others_numbers=ALL):
    """`trials` are (gesture, exercise, person who performs)."""
    accepted, incorrect, others = [], [], []
    for gesture, exercise, person in trials:
        for outcomes, kind, exercises, numbers in (
            (accepted, "correct", [exercise], TESTED),
            (incorrect, "incorrect", [exercise], ALL),
            (others, "correct", set(EXERCISES) - {exercise}, others_numbers),
        ):
            for performed, number in product(exercises, numbers):
                valid = gesture.check(repetition(kind, performed, person, number), other_person=other_person).valid
                outcomes.append(valid == (outcomes is accepted))
    return share(accepted), share(incorrect), share(others)


def own_examples():
    table("Cost", "People", "Correct accepted", "Incorrect rejected", "Other exercises rejected")
    for cost, (group, people) in product(COSTS, GROUPS.items()):
        row(cost, group, *validation([(learnt(m, s, cost), m, s) for m, s in product(EXERCISES, people)]))


def shrunken():
    sizes = (0, 0.5, 0.7)
    table("People", *(f"Rejected at {size:.0%} of the movement" for size in sizes))
    for group, people in GROUPS.items():
        trials = [
            (learnt(m, s), clip.positions_m)
            for m, s in product(EXERCISES, people)
            for clip in clips("correct", m, s, TESTED)
        ]
        row(
            group, *(share([not g.check(as_clip(p[0] + size * (p - p[0]))).valid for g, p in trials]) for size in sizes)
        )


def other_peoples_examples():
    """Examples are from the tuning people, and performers from the rest."""
    table("Cost", "Confidence factor estimated on people 1-3", "Built in")
    for cost in COSTS:
        factors = [
            estimate_confidence_factor(
                [learnt(m, s, cost).other_person_ratios(clips("correct", m, t, LEARNT)) for t in TUNING if t != s], cost
            )
            for m, s in product(EXERCISES, TUNING)
        ]
        row(cost, f"{np.median(factors):.1f}", f"{USUAL_CONFIDENCE_FACTOR[cost]:.1f}")

    def calibrated(m, s, t):
        return Gesture("", learnt(m, s).examples, others=[clips("correct", m, t, LEARNT)])

    @cache
    def pooled(m):
        return Gesture("", [clip for s in TUNING for clip in learnt(m, s).examples])

    table("Examples", "`--other-person`", "Correct accepted", "Incorrect rejected", "Other exercises rejected")
    for title, other_person, teachers, make in (
        ("One person's", False, TUNING, lambda m, s, t: learnt(m, s)),
        ("One person's", True, TUNING, lambda m, s, t: learnt(m, s)),
        ("One person's, `--cost paper`", True, TUNING, lambda m, s, t: learnt(m, s, "paper")),
        ("One person's, calibrated on the performer", True, TUNING, calibrated),
        ("Three people's", True, [None], lambda m, s, t: pooled(m)),
    ):
        trials = [(make(m, s, t), m, t) for m, s, t in product(EXERCISES, teachers, HELD_OUT)]
        row(title, "yes" if other_person else "no", *validation(trials, other_person, (2, 4)))


def recognition():
    table("People", "Correct named", "Incorrect named", "Incorrect misnamed", "Not in the library: none")
    for group, people in GROUPS.items():
        correct, incorrect, misnamed, none = [], [], [], []
        for m, s in product(EXERCISES, people):
            library = Library([learnt(n, s) for n in EXERCISES])
            without = Library([learnt(n, s) for n in EXERCISES if n != m])
            for good, bad in zip(clips("correct", m, s, TESTED), clips("incorrect", m, s, TESTED), strict=True):
                correct.append(library.recognise(good)[0] == str(m))
                incorrect.append((name := library.recognise(bad)[0]) == str(m))
                misnamed.append(name not in (None, str(m)))
                none.append(without.recognise(good)[0] is None)
        row(group, *map(share, (correct, incorrect, misnamed, none)))


def counting():
    table("People", "Ten repetitions, end to end", "Counted exactly", "Within one", "Judged valid")
    for (group, people), kind in product(GROUPS.items(), ("correct", "incorrect")):
        errors, valid = [], []
        for m, s in product(EXERCISES, people):
            poses = np.concatenate([clip.positions_m for clip in clips(kind, m, s, ALL)])
            frames = (
                [Skeleton(person=0, frame=frame, time_s=frame / 30, positions_m=pose, confidence=np.ones(20))]
                for frame, pose in enumerate(poses)
            )
            found = [each.verdict.valid for each in count_repetitions(learnt(m, s), frames)]
            errors.append(abs(len(found) - len(ALL)))
            valid += found
        row(group, kind, share(np.equal(errors, 0)), share(np.less_equal(errors, 1)), share(valid))


def speed():
    table(
        "One repetition, from joints in memory to verdict and feedback",
        "CPU, median",
        "CPU, 99th percentile",
        "Clock, median",
    )
    for cost in COSTS:
        times_ms = []
        for m, s in product(EXERCISES, PEOPLE):
            give_feedback(learnt(m, s, cost).check(repetition("incorrect", m, s, 1)))
            for clip in clips("incorrect", m, s, ALL):
                start = np.array([time.process_time(), time.perf_counter()])
                give_feedback(learnt(m, s, cost).check(clip))
                times_ms.append(1000 * ([time.process_time(), time.perf_counter()] - start))
        cpu_ms, clock_ms = np.transpose(times_ms)
        row(cost, *(f"{value:.1f} ms" for value in (*np.percentile(cpu_ms, [50, 99]), np.median(clock_ms))))


if __name__ == "__main__":
    for measure in (own_examples, shrunken, other_peoples_examples, recognition, counting, speed):
        measure()
