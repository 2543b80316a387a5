import numpy as np
import pytest

from skabr.stats.agreement import latency_agreement

# Bland and Altman (1986), Table 1: the first readings of the large and the mini peak flow meter.
LARGE = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
MINI = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]


def test_the_published_example_has_a_mean_of_minus_2_1_and_an_sd_of_38_8():
    found = latency_agreement(
        np.array(LARGE, float), np.array(MINI, float), units=range(17), within_ms=10
    )
    assert found["mean_difference_ms"] == pytest.approx(-2.1, abs=0.05)
    assert found["limit_high_ms"] - found["limit_low_ms"] == pytest.approx(2 * 1.96 * 38.8, abs=0.2)
    assert found["share_close"] == 5 / 17  # the differences 4, 6, 8, 7 and 1


def test_absent_waves_count_for_presence_and_not_for_latency():
    first = np.array([6.5, 6.6, 6.7, np.nan, np.nan, 6.0])
    second = np.array([6.6, 6.7, 6.8, np.nan, 7.0, np.nan])
    found = latency_agreement(first, second, units=range(6), within_ms=0.1)
    assert (found["n_recordings"], found["n_both_present"]) == (6, 3)
    assert found["same_presence"] == pytest.approx(4 / 6) and found["share_close"] == 1
    assert found["icc"] == pytest.approx(0.01 / (0.01 + 0.005))  # variances of people and raters


def test_two_ears_do_not_narrow_the_interval_as_two_people_would():
    rng = np.random.default_rng(0)
    first, second = rng.normal(6.6, 0.3, 40) + rng.normal(0, 0.2, (2, 40))
    people, ears = (
        latency_agreement(first, second, units=units, within_ms=0.5)
        for units in (np.arange(40), np.arange(40) // 2)
    )
    assert ears["icc"] == people["icc"] and ears["ci_low"] < people["ci_low"]
