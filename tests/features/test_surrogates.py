import numpy as np
import pytest
from known_series import band_noise, henon

from skabr.features.measures.multifractal import mfdfa
from skabr.features.measures.surrogates import SurrogateTest, make_surrogates, surrogate_test
from skabr.recordings.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

SKEWED = np.exp(band_noise(1)[0] / 4)


def amplitudes(rows):
    return np.abs(np.fft.rfft(rows - rows.mean()))


def irreversibility(rows):
    return np.mean(np.diff(rows) ** 3, axis=1)


def test_shuffling_keeps_the_values_and_loses_the_correlation():
    made = make_surrogates(SKEWED, "shuffled", 3)[0]
    np.testing.assert_array_equal(np.sort(made), [np.sort(SKEWED)] * 3)
    assert all(abs(np.corrcoef(row[1:], row[:-1])[0, 1]) < 0.1 for row in made)


@pytest.mark.parametrize("length", [1023, 1024])
def test_phase_randomisation_keeps_the_spectrum_and_loses_the_skew(length):
    series = SKEWED[:length]
    made = make_surrogates(series, "phase", 20)[0]
    np.testing.assert_allclose(amplitudes(made), [amplitudes(series)] * 20, atol=1e-9)
    assert made.mean() == pytest.approx(series.mean())
    assert abs(np.mean((made - made.mean()) ** 3)) < 0.1 * np.mean((series - series.mean()) ** 3)


def test_iaaft_keeps_the_values_and_nearly_the_spectrum():
    made = make_surrogates(SKEWED, "iaaft", 3)[0]
    np.testing.assert_array_equal(np.sort(made), [np.sort(SKEWED)] * 3)
    errors = np.linalg.norm(amplitudes(made) - amplitudes(SKEWED), axis=1)
    assert errors.max() < 0.05 * np.linalg.norm(amplitudes(SKEWED))
    assert np.abs(np.corrcoef(SKEWED, made)[0, 1:]).max() < 0.5


@pytest.mark.parametrize("kind", ["shuffled", "phase", "iaaft"])
def test_surrogates_depend_on_the_seed_and_not_on_place_or_unit(kind):
    rows = band_noise(2)[:, :200]
    made = make_surrogates(rows, kind, 2)
    np.testing.assert_allclose(1e6 * make_surrogates(1e-6 * rows[::-1], kind, 2)[::-1], made)
    assert not np.allclose(make_surrogates(rows, kind, 2, seed=1), made)


def test_p_values_by_hand():
    test = SurrogateTest(np.array([99, 1.5, 4, np.nan]), np.tile(np.arange(9.0), (4, 1)))
    np.testing.assert_allclose(test.p_value, [0.2, 0.6, 1, np.nan])
    assert test.z[1] == pytest.approx(-2.5 / 7.5**0.5)


def test_a_statistic_that_the_surrogates_keep_is_no_finding():
    test = surrogate_test(band_noise(5), lambda rows: rows.var(axis=1), "phase", 39)
    assert (test.p_value == 1).all()


def test_chaos_is_told_from_its_surrogates():
    test = surrogate_test(henon(512), irreversibility, "iaaft", 39)
    assert test.p_value[0] == 0.05 and abs(test.z[0]) > 4


def test_matched_ends_keep_smooth_linear_noise_from_looking_nonlinear():
    def roughness(rows):
        return mfdfa(rows, [6, 12, 24], [2]).h[:, 0]

    rows = band_noise(40, high_hz=300)
    matched, whole = (
        surrogate_test(rows, roughness, "phase", 39, match_ends=match).z.mean()
        for match in (True, False)
    )
    assert abs(matched) < 0.5 < abs(whole)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "aaft"}, "Choose one of"),
        ({"n_surrogates": 1}, "at least 2"),
        ({"seed": None}, "whole number"),
        ({"statistic": np.mean, "kind": "phase"}, "each row"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        surrogate_test(SKEWED, **{"statistic": irreversibility} | options)
