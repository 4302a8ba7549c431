import numpy as np
import pytest

from voxcap.evaluation.repeated_measures import Pairs, absolute_agreement_icc, group_agreement


def test_the_icc_of_shrout_and_fleiss_s_example():
    ratings = np.array([[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]])
    assert absolute_agreement_icc(ratings) == pytest.approx((0.290, 0.019, 0.761), abs=1e-3)


def test_an_offset_lowers_the_icc_and_two_people_give_none():
    truth = np.arange(8.0)
    assert absolute_agreement_icc(np.column_stack([truth, truth])).value == 1
    assert absolute_agreement_icc(np.column_stack([truth + 3, truth])).value == pytest.approx(12 / 21)
    assert np.isnan(absolute_agreement_icc(np.column_stack([truth, truth])[:2]).value)


def test_joined_pairs_are_those_of_all_the_values():
    estimates, references = np.random.default_rng(0).normal(size=(2, 50))
    joined = Pairs.joined([Pairs.of(estimates[:7], references[:7]), Pairs.of(estimates[7:], references[7:])])
    assert vars(joined) == pytest.approx(vars(Pairs.of(estimates, references)))


def test_limits_recover_the_spread_between_and_within_people():
    rng = np.random.default_rng(1)
    differences = [rng.normal(2, 3) + rng.normal(0, 4, rng.integers(2, 30)) for _ in range(1500)]
    agreement = group_agreement([Pairs.of(own, 0 * own) for own in differences])
    assert (agreement.bias, agreement.sd_between, agreement.sd_within) == pytest.approx((2, 3, 4), abs=0.2)
    low, high = agreement.limits
    everything = np.concatenate(differences)
    assert np.mean((low < everything) & (everything < high)) == pytest.approx(0.95, abs=0.01)


def test_one_pair_a_person_gives_the_plain_limits():
    differences = np.array([1.0, 4.0, -2.0, 3.0])
    agreement = group_agreement([Pairs.of(each[None], np.zeros(1)) for each in differences])
    assert agreement.sd == pytest.approx(differences.std(ddof=1))
