import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import odeint
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from skabr.features.measures import embedding

NOISE = np.random.default_rng(0).standard_normal(20_000)


@pytest.fixture(scope="module")
def lorenz():
    """The x coordinate, every 0.01 time units."""

    def flow(state, _):
        x, y, z = state
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    return odeint(flow, [1.0, 1.0, 1.0], np.arange(11_000) * 0.01)[1000:, 0]


@pytest.fixture(scope="module")
def henon():
    x = [0.1, 0.1]
    for _ in range(2100):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    return np.array(x[100:])


def test_states_are_delayed_copies():
    assert_array_equal(embedding.embed(np.arange(6), 3, 2), [[0, 2, 4], [1, 3, 5]])


def test_autocorrelation_by_hand():
    assert_allclose(embedding.autocorrelation(np.arange(4.0), 3), [1, 0.25, -0.3, -0.45])


def test_a_sine_crosses_zero_after_a_quarter_period():
    assert embedding.delay_by_autocorrelation(np.sin(np.arange(4000) * 2 * np.pi / 98)) == 25


def test_a_ramp_has_no_delay_in_range():
    assert np.isnan(embedding.delay_by_autocorrelation(np.arange(100.0)))
    assert np.isnan(embedding.delay_by_mutual_information(np.cumsum(NOISE), max_lag=5))


def test_mutual_information_of_a_gaussian_process_follows_its_closed_form():
    found = embedding.mutual_information(lfilter([1], [1, -0.7], NOISE), 30)
    exact = -0.5 * np.log(1 - 0.7 ** (2 * np.arange(1, 4)))
    assert_allclose(found[1:4], exact, atol=0.025)  # a histogram is biased upwards
    assert found[30] < 0.025


# The textbook values for Lorenz's x: a delay of about 0.17 time units, and dimension 3 at 1%.
def test_lorenz_has_its_known_delay_and_dimension(lorenz):
    delay = embedding.delay_by_mutual_information(lorenz)
    assert 15 <= delay <= 19
    assert embedding.false_neighbours(lorenz, int(delay), 1)[0] > 0.9
    assert embedding.dimension_by_false_neighbours(lorenz, int(delay), tolerance=0.01) == 3


def test_henon_has_dimension_two(henon):
    assert embedding.dimension_by_false_neighbours(henon, 1) == 2


def test_false_neighbours_agree_with_brute_force():
    x, expected = NOISE[:300], []
    for dimension in (1, 2, 3):
        n = len(x) - 4 * dimension
        states = np.column_stack([x[4 * k :][:n] for k in range(dimension)])
        distances = cdist(states, states, "chebyshev") + np.diag(np.full(n, np.inf))
        gaps = np.abs(x[-n:] - x[-n:][distances.argmin(axis=1)])
        expected.append(np.mean(gaps > 10 * distances.min(axis=1)))
    assert_allclose(embedding.false_neighbours(x, 4, 3), expected)


def test_a_short_series_gives_nan_for_the_dimensions_it_cannot_hold():
    assert_array_equal(np.isnan(embedding.false_neighbours(NOISE[:50], 20, 3)), [0, 0, 1])
    assert np.isnan(embedding.dimension_by_false_neighbours(NOISE[:25], 20))


def test_padding_adds_no_false_neighbours(henon):
    once, long = (embedding.false_neighbours(np.pad(henon, (0, n)), 1, 3) for n in (5, 2000))
    assert_allclose(long, once)


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_curves_do_not_depend_on_the_unit(lorenz, unit):
    x = lorenz[:1000].round(1)
    for curve in (
        embedding.autocorrelation,
        embedding.mutual_information,
        embedding.false_neighbours,
    ):
        assert_allclose(curve(x * unit, 10), curve(x, 10), rtol=1e-9)
