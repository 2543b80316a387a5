import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import normal_ad

from skabr.stats.assumptions import levene_tests, normality_tests
from skabr.stats.cells import Cells
from skabr.stats.published import one_way_anova, student_t, tukey
from skabr.stats.studentized import range_critical, range_tail


def cells_of(*groups):
    labels = np.repeat(list("abcdef")[: len(groups)], [len(group) for group in groups])
    return Cells.of(np.concatenate(groups), labels, np.arange(len(labels)))


def exactly(mean, deviation, n):
    return mean + deviation * stats.zscore(np.arange(n), ddof=1)


@pytest.fixture
def groups():
    rng = np.random.default_rng(1)
    return [rng.normal(mean, sd, n) for mean, sd, n in [(0, 1, 9), (1.5, 2, 14), (0.5, 1, 6)]]


def test_table_3_of_the_first_paper_implies_its_f_and_three_tukey_pairs():
    # Jafarpisheh et al. (2015), Table 3: means of /ba/, /da/, /ga/, standard error 2.3265, n = 27.
    cells = cells_of(*(exactly(m, 2.3265 * np.sqrt(27), 27) for m in (45.7819, 54.8899, 63.6470)))
    anova = one_way_anova(cells).iloc[0]
    assert (round(anova.statistic, 1), anova.df, anova.df_error) == (14.7, 2, 78)
    pairs = tukey(cells)
    np.testing.assert_allclose(pairs.statistic, np.array([9.108, 17.8651, 8.7571]) / 2.3265)
    assert (pairs.p_value < 0.05).all()
    assert (pairs.ci_high < 0).all()


def test_the_third_papers_p_value_follows_from_a_difference_of_0_966_deviations():
    # Mozaffarilegha et al. (2019): p = 0.019 with 13 and 14 subjects.
    row = student_t(cells_of(exactly(0.966, 1, 13), exactly(0, 1, 14))).iloc[0]
    assert round(row.p_value, 3) == 0.019
    assert row.effect_size == pytest.approx(0.966 * (1 - 3 / 99))


def test_anova_and_its_omega_squared(groups):
    row = one_way_anova(cells_of(*groups)).iloc[0]
    np.testing.assert_allclose([row.statistic, row.p_value], stats.f_oneway(*groups))
    everyone = np.concatenate(groups)
    total = everyone.var() * 29
    within = sum(group.var() * len(group) for group in groups)
    assert row.effect_size == pytest.approx(
        (total - within - 2 * within / 26) / (total + within / 26)
    )
    upper = 29 * row.ci_high / (1 - row.ci_high)
    assert stats.ncf.cdf(row.statistic, 2, 26, upper) == pytest.approx(0.025, abs=1e-4)


def test_tukey_agrees_with_scipy_on_unequal_groups(groups):
    ours, theirs = tukey(cells_of(*groups)), stats.tukey_hsd(*groups)
    pairs = np.triu_indices(3, 1)
    assert list(ours.contrast) == ["a - b", "a - c", "b - c"]
    np.testing.assert_allclose(ours.p_value, theirs.pvalue[pairs], atol=1e-8)
    np.testing.assert_allclose(ours.ci_low, theirs.confidence_interval().low[pairs], atol=1e-6)


@pytest.mark.parametrize(("n_means", "df"), [(2, 1), (3, 5), (6, 78), (12, 2000)])
def test_studentized_range_agrees_with_scipy(n_means, df):
    for q in (0, 0.5, 3, 7):
        expected = stats.studentized_range.sf(q, n_means, df)
        assert range_tail(q, n_means, df) == pytest.approx(expected, abs=1e-8)
    assert stats.studentized_range.sf(range_critical(n_means, df), n_means, df) == pytest.approx(
        0.05
    )


def test_studentized_range_of_two_means_is_t_far_into_the_tail():
    assert range_tail(20, 2, 50) == pytest.approx(2 * stats.t.sf(20 / 2**0.5, 50), rel=1e-4, abs=0)


def test_t_test_and_its_noncentral_interval(groups):
    row = student_t(cells_of(*groups[:2])).iloc[0]
    np.testing.assert_allclose([row.statistic, row.p_value], stats.ttest_ind(*groups[:2]))
    limits = np.array([row.ci_low, row.ci_high]) / np.sqrt(1 / 9 + 1 / 14)
    np.testing.assert_allclose(stats.nct.cdf(row.statistic, 21, limits), [0.975, 0.025], atol=1e-6)


def test_levene_agrees_with_scipy(groups):
    row = levene_tests(cells_of(*groups)).iloc[0]
    np.testing.assert_allclose([row.statistic, row.p_value], stats.levene(*groups, center="mean"))


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("Kolmogorov-Smirnov", lambda x: stats.kstest(x, stats.norm(x.mean(), x.std(ddof=1)).cdf)),
        ("Anderson-Darling", normal_ad),
        ("Shapiro-Wilk", stats.shapiro),
    ],
)
def test_normality_of_each_class(groups, name, peer):
    table = normality_tests(cells_of(*groups), name)
    expected = [tuple(peer(group)) for group in groups]
    np.testing.assert_allclose(table[["statistic", "p_value"]], expected, rtol=1e-6)
    np.testing.assert_allclose(table.effect_size, [stats.skew(g, bias=False) for g in groups])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0.0, 0.1, np.nan])
def test_a_constant_or_undefined_feature_is_not_tested(value):
    cells = cells_of(np.full(7, value), np.full(6, value))
    for test in (one_way_anova, student_t, tukey, levene_tests):
        assert test(cells).p_value.isna().all()
    assert normality_tests(cells, "Anderson-Darling").p_value.isna().all()
