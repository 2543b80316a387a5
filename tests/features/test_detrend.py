import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_series import band_noise, timed
from scipy.linalg import hankel

from skabr.features.measures.trends import adaptive_trend, svd_trend
from skabr.features.preprocessing.detrend import AdaptiveDetrend, EMDDetrend, SVDDetrend
from skabr.recordings.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

EEMD = EMDDetrend(method="eemd", n_trials=4)
STEPS = [AdaptiveDetrend(), SVDDetrend(), EMDDetrend(), EEMD]


def detrended(step, rows):
    return step.fit_transform(timed(rows)).to_numpy()


def tone(hz):
    return np.sin(2 * np.pi * hz * np.arange(1200) / 12_000)


@given(st.integers(0, 4), st.integers(3, 20), st.integers(41, 200))
def test_adaptive_trend_of_a_polynomial_is_that_polynomial(order, half_window, length):
    curve = np.polyval(np.arange(1.0, order + 2), np.linspace(-1, 2, length))
    np.testing.assert_allclose(adaptive_trend(curve, half_window, order), curve, atol=1e-9)


def test_adaptive_trend_by_hand():
    # The segments' means are 1 and 5, blended between their centres.
    found = adaptive_trend(np.array([0.0, 0, 0, 0, 5, 10, 10]), half_window=2, order=0)
    np.testing.assert_allclose(found, [1, 1, 1, 3, 5, 5, 5])


def test_the_default_adaptive_window_passes_harmonics_and_not_the_fundamental():
    gains = detrended(AdaptiveDetrend(), [tone(100), tone(150), tone(300)]).std(axis=1) * 2**0.5
    np.testing.assert_allclose(gains, [0.2, 0.55, 1], atol=0.1)


@given(st.integers(6, 40), st.integers(1, 5))
def test_svd_trend_is_that_of_the_full_decomposition(window, rank):
    series = band_noise(1)[0, :90] + 4
    centred = series - series.mean()
    left, sizes, right = np.linalg.svd(hankel(centred[:window], centred[window - 1 :]))
    kept = np.flipud(left[:, :rank] * sizes[:rank] @ right[:rank])
    expected = [kept.diagonal(k).mean() for k in range(1 - window, 91 - window)]
    np.testing.assert_allclose(svd_trend(series, window, rank) - series.mean(), expected, atol=1e-8)


def test_svd_removes_as_many_sines_as_asked():
    mixture = 3 + tone(103) + 0.5 * tone(417)
    assert not detrended(SVDDetrend(n_frequencies=2), mixture).any()
    assert detrended(SVDDetrend(), mixture).std() > 0.1


@pytest.mark.parametrize("step", [AdaptiveDetrend(), EMDDetrend(), EEMD], ids=repr)
def test_a_fast_tone_is_freed_of_a_slow_one_and_a_drift(step):
    found = detrended(step, tone(700) + 2 * tone(50) + np.linspace(0, 3, 1200))[0]
    assert np.std((found - tone(700))[100:-100]) < 0.15


def test_emd_with_no_cutoff_removes_only_the_residue():
    waves = tone(700) + 2 * tone(50)
    found = detrended(EMDDetrend(0), waves + np.linspace(0, 6, 1200))[0]
    assert np.corrcoef(found, waves)[0, 1] > 0.95


def test_eemd_depends_on_its_seed_and_not_on_the_order_of_rows():
    rows = band_noise(2)[:, :300]
    found = detrended(EEMD, rows)
    np.testing.assert_array_equal(detrended(EEMD, rows[::-1])[::-1], found)
    assert not np.allclose(detrended(EMDDetrend(method="eemd", n_trials=4, seed=1), rows), found)


@pytest.mark.parametrize("step", STEPS, ids=repr)
def test_the_result_follows_the_unit_and_ignores_an_offset(step):
    series, units = band_noise(1)[0, :500], np.array([[1], [1e-9], [1e6]])
    found = detrended(step, units * (series + np.array([[0], [20], [-20]]))) / units
    np.testing.assert_allclose(found[1:], found[[0, 0]], atol=1e-7)


@pytest.mark.parametrize("step", STEPS[:3], ids=repr)
def test_a_flat_row_and_a_ramp_leave_exact_zeros(step):
    assert not detrended(step, [np.zeros(500), np.full(500, 0.1), np.linspace(1, 2, 500)]).any()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (AdaptiveDetrend(100), "at least 1201 samples"),
        (AdaptiveDetrend(0.2), "fits exactly"),
        (SVDDetrend(50), "at least 1200 samples"),
        (SVDDetrend(0.25), "from 4 to"),
        (EMDDetrend(7000), "at most 6000"),
        (EMDDetrend(method="ceemdan"), "'eemd'"),
    ],
)
def test_bad_parameters_are_refused_in_fit(step, message):
    with pytest.raises(InputError, match=message):
        step.fit(timed(band_noise(1)))
