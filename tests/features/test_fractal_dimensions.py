from fractions import Fraction
from itertools import pairwise
from math import ceil, floor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_series import band_noise, binomial_cascade, fractional_noise, timed

from skabr.features.fractal import (
    BoxCountingDimension,
    HiguchiDimension,
    KatzDimension,
    RenyiDimensions,
)
from skabr.features.measures.dimensions import (
    box_counts,
    higuchi_dimension,
    katz_dimension,
    renyi_dimensions,
)
from skabr.recordings.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

STEPS = [BoxCountingDimension(), HiguchiDimension(), KatzDimension(), RenyiDimensions()]


def test_boxes_between_the_samples_count():
    # Each stroke of the V crosses the whole height, in half of the width.
    assert box_counts(np.array([[1, 0.5, 0, 0.5, 1]]), 2).tolist() == [[4, 8]]


@given(st.lists(st.integers(0, 20), min_size=8, max_size=30).filter(lambda x: len(set(x)) > 1))
def test_box_counts_agree_with_exact_fractions(values):
    heights = [Fraction(value - min(values), max(values) - min(values)) for value in values]
    last = len(values) - 1

    def height(place):
        before = min(floor(place), last - 1)
        return heights[before] + (place - before) * (heights[before + 1] - heights[before])

    def count(n):
        total = 0
        for left, right in pairwise(Fraction(k * last, n) for k in range(n + 1)):
            met = [height(x) for x in (left, right, *range(ceil(left), floor(right) + 1))]
            total += max(1, ceil(n * max(met)) - floor(n * min(met)))
        return total

    assert box_counts(np.array([values], dtype=float), 3).tolist() == [
        [count(2), count(4), count(8)]
    ]


@pytest.mark.parametrize("step", STEPS[:3], ids=repr)
@pytest.mark.parametrize("length", [100, 1024, 1101])
def test_a_ramp_has_dimension_one(step, length):
    assert step.fit_transform(timed(-0.3 * np.arange(length)))[0, 0] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(("hurst", "boxes"), [(0.2, 1.61), (0.5, 1.39), (0.8, 1.17)])
def test_fractional_brownian_motion(hurst, boxes):
    # Box counting is biased low; the values are those of an independent count on 1024 points.
    paths = timed(fractional_noise(hurst, 40, 1024).cumsum(axis=1))
    found = BoxCountingDimension().fit_transform(paths).mean(axis=0)
    np.testing.assert_allclose(found, [boxes, 2 - boxes], atol=0.04)
    assert HiguchiDimension().fit_transform(paths).mean() == pytest.approx(2 - hurst, abs=0.03)


def test_higuchi_follows_the_published_formula():
    series, lags = band_noise(1)[0, :101], np.arange(1, 8)

    def length(part, lag):
        return np.abs(np.diff(part)).sum() * 100 / ((len(part) - 1) * lag) / lag

    lengths = [np.mean([length(series[first::k], k) for first in range(k)]) for k in lags]
    slope = np.polyfit(np.log(lags), np.log(lengths), 1)[0]
    assert higuchi_dimension(series[None], 7)[0] == pytest.approx(-slope)


def test_katz_by_hand():
    # Four steps of 1/4 across and 1 up or down; the fourth point is the farthest, at 5/4.
    expected = np.log(4) / np.log(4 * 1.25 / (4 * np.hypot(0.25, 1)))
    assert katz_dimension(np.array([[0.0, 7, 0, 7, 0]]))[0] == pytest.approx(expected)


def test_renyi_dimensions_of_a_binomial_measure():
    visits = np.round(binomial_cascade(0.75, 5) * 4**5).astype(int)
    series = np.repeat(np.linspace(0, 1, 32), visits)
    q = np.array([-1.0, 0, 2, 3])
    entropy = -(0.75 * np.log2(0.75) + 0.25 * np.log2(0.25))
    expected = [*(np.log2(0.75**q + 0.25**q) / (1 - q)), entropy]
    np.testing.assert_allclose(renyi_dimensions(series[None], np.append(q, 1), 5)[0], expected)


@pytest.mark.parametrize("step", STEPS, ids=repr)
@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_unit_and_offset_do_not_matter(step, unit):
    rows = np.round(5 * band_noise(3))  # whole numbers fall on the edges of boxes and bins
    expected = step.fit_transform(timed(rows))
    np.testing.assert_allclose(step.fit_transform(timed(unit * (rows + 50))), expected)


@pytest.mark.parametrize("step", STEPS, ids=repr)
def test_five_samples_are_refused_with_the_length_needed(step):
    with pytest.raises(InputError, match=r"needs at least \d+ samples"):
        step.fit(timed(np.arange(5.0)))
