"""Telling by a learned body whether someone has been seen before, or is a stored subject."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxcap.body.likeness import shape_distance_m
from voxcap.body.subject import Subject
from voxcap.tracking.fit.shape_fit import BodyLearner

REMEMBERED_PEOPLE = 64  # the most who have left that a newcomer is compared with
_SAME_PERSON_M = (
    0.0045  # a `shape_distance_m`: most people differ from themselves by 1 to 4 mm, and from others by 6 up
)
_CLEARLY_NEAREST = 0.8  # of the next person's distance
_LEAST_COVERAGE = 0.15  # the share of the skin that must have been seen both times; unseen skin is alike in everyone
_SAME_SUBJECT_M = 0.007  # the same in any clothes, beyond which someone is plainly not the subject
_SAME_STATURE_M = 0.06  # likewise, from the feet to the skull: more than shoes, hair and the fit's error explain


@dataclass(eq=False)
class Identity:
    """A person: their number, their body, and the name of the subject that they were recognised as."""

    number: int
    learner: BodyLearner
    name: str | None = None

    def become(self, subject: Subject) -> None:
        self.name = subject.name
        self.learner.fix_bones(subject.body.values)


def unlikeness(first: BodyLearner, second: BodyLearner) -> float:
    """Under 1 if these are one person's body in the same clothes, as far as both have been seen."""
    return shape_distance_m(first.body, second.body, first.coverage * second.coverage, False) / _SAME_PERSON_M


def recognised(learner: BodyLearner, absent: Sequence[Identity]) -> Identity | None:
    """Which of the `absent` has this body; None if nobody has, or if there is doubt."""
    scores = np.array([*(unlikeness(learner, each.learner) for each in absent), np.inf, np.inf])
    nearest, following = np.argsort(scores, kind="stable")[:2]
    if not scores[nearest] < min(1, _CLEARLY_NEAREST * scores[following]):
        return None
    is_seen_enough = (learner.coverage * absent[nearest].learner.coverage).mean() > _LEAST_COVERAGE
    return absent[nearest] if is_seen_enough else None


def subject_unlikeness(learner: BodyLearner, subject: Subject) -> float:
    """Over 1 if this body is plainly not the subject's, in any clothes."""
    distance_m = shape_distance_m(learner.body, subject.body, learner.coverage, True)
    first_m, second_m = (np.ptp(body.figure.landmarks_m[:, 2]) for body in (learner.body, subject.body))
    return float(np.hypot(distance_m / _SAME_SUBJECT_M, (first_m - second_m) / _SAME_STATURE_M))


def give_subjects(people: Sequence[Identity], subjects: Sequence[Subject]) -> None:
    """Give each subject's name and bones to the one of the `people` who is most like them, if anyone may be them."""
    scores = np.array([[subject_unlikeness(person.learner, subject) for subject in subjects] for person in people])
    if scores.size:
        from scipy.optimize import linear_sum_assignment  # slow to import

        for person, subject in zip(*linear_sum_assignment(scores.clip(max=1)), strict=True):
            if scores[person, subject] < 1:
                people[person].become(subjects[subject])
