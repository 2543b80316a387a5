import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skabr.stats import compare_scores, design_of, permute_labels, subject_interval
from skabr.stats.permutation import permutation_p

designs = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 2)), min_size=2, max_size=25)


@pytest.mark.parametrize(
    ("labels", "design"), [("abab", "within"), ("aabb", "between"), ("abbb", "mixed")]
)
def test_design(labels, design):
    assert design_of(list(labels), [1, 1, 2, 2]) == design


@given(designs)
def test_a_shuffle_keeps_the_design(rows):
    subjects, labels = np.array(rows).T
    codes = np.unique(labels, return_inverse=True)[1]
    for shuffled in permute_labels(labels, subjects, 5):
        # Rows that shared subject and label still do, and no others.
        assert len(set(zip(subjects, codes, shuffled, strict=True))) == len(set(rows))
        assert len(set(zip(subjects, shuffled, strict=True))) == len(set(rows))
        for subject in set(subjects):
            own = subjects == subject
            if len(set(codes[own])) > 1:
                assert set(shuffled[own]) == set(codes[own])


def test_whole_subjects_exchange_labels_in_every_way_equally_often():
    shuffles = permute_labels(list("aabbaabb"), [1, 1, 2, 2, 3, 3, 4, 4], 3000)
    ways, counts = np.unique(shuffles, axis=0, return_counts=True)
    assert len(ways) == 6  # four choose two
    assert stats.chisquare(counts).pvalue > 0.01


def test_p_counts_the_real_labels_and_ties():
    assert permutation_p(0.7, [0.1, 0.7, 0.9, 0.2]) == 3 / 5
    assert np.isnan(permutation_p(0.7, []))


def test_a_perfect_score_gets_wilsons_interval_for_half_the_subjects():
    low, high = subject_interval(np.ones(20), np.arange(20) % 2, np.arange(20))
    assert (low, high) == pytest.approx(stats.binomtest(10, 10).proportion_ci(method="wilson"))


def test_copies_of_a_subjects_response_do_not_narrow_the_interval():
    right, labels = np.random.default_rng(0).random(30) < 0.7, np.arange(30) % 2
    once = subject_interval(right, labels, np.arange(30))
    copies = [np.repeat(each, 10) for each in (right, labels, np.arange(30))]
    assert subject_interval(np.tile(copies[0], (5, 1)), *copies[1:]) == pytest.approx(once)


def test_the_comparison_is_a_paired_t_test_with_twice_the_variance():
    rng = np.random.default_rng(1)
    correct = {"a": rng.random(90) < 0.85, "b": rng.random(90) < 0.5, "c": rng.random(90) < 0.5}
    labels, subjects = np.tile([0, 1, 2], 30), np.repeat(np.arange(30), 3)
    table = compare_scores(correct, [("a", "b"), ("b", "c")], labels, subjects)
    paired = stats.ttest_rel(*(correct[name].reshape(30, 3).mean(axis=1) for name in "ab"))
    assert table["t"][0] == pytest.approx(paired.statistic / np.sqrt(2), rel=0.05)
    assert table["df"][0] == 29
    assert table["p_corrected"][0] == pytest.approx(2 * table["p_value"][0])
    assert table["ci_low"][0] > 0 > table["ci_low"][1]
