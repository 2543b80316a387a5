import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skabr.features import Resample
from skabr.features.recurrence import MEASURES, RQA, WindowedRQA
from skabr.recordings import read
from skabr.recordings.axis import Axis
from skabr.recordings.errors import DataWarning, InputError


def frame(rows, sfreq=5000.0, start_ms=0.0):
    rows = np.atleast_2d(rows)
    return pd.DataFrame(rows, columns=Axis(start_ms, sfreq, rows.shape[1]).times)


def tones(*periods, n_samples=600, noise=0.0, **axis):
    waves = np.sin(2 * np.pi * np.arange(n_samples) / np.array(periods)[:, None])
    return frame(waves + noise * np.random.default_rng(0).standard_normal(waves.shape), **axis)


def test_the_reference_windows_of_a_real_response(real_data):
    response = pd.read_csv(real_data / "reference" / "da170-19200hz.csv").iloc[:, 2:]
    expected = pd.read_csv(real_data / "reference" / "da170-windowed-rqa.csv")
    step = WindowedRQA(measures=MEASURES[:10])
    found = step.fit_transform(response).reshape(10, -1).T
    assert_allclose(found, expected[list(MEASURES[:10])], rtol=1e-8)
    assert_allclose(step._feature_spans()[:84, 0], expected.start_ms, atol=1e-4)
    assert_allclose(WindowedRQA(theiler=0).fit_transform(response)[0], expected.t2_uncut, rtol=1e-8)


# The first six values are the CRP toolbox's (github.com/pucicu/RP_Speed_Test).
@pytest.mark.parametrize(
    ("n", "expected"),
    {
        200: "0.041529184 1 21.470588 2.7616607 0.97260274 3.2946636 9.585692 40.797834",
        238: "0.042949853 0.99633700 19.781818 3.1676271 0.97802198 4.0531309 8.266088 41.288690",
        474: "0.031279639 0.99909937 17.608466 3.3263540 0.97418193 4.5575843 18.309355 98.252011",
    }.items(),
)
def test_the_roessler_system(real_data, n, expected):
    x = frame(np.loadtxt(real_data / "reference" / "roessler.txt")[:n], sfreq=1000)
    measures = ["rr", "det", "l", "entr", "lam", "tt", "t1", "t2"]
    step = RQA(3, 6, "fixed", 1.2, measures=measures, norm="euclidean", zscore=False)
    assert_allclose(step.fit_transform(x)[0], np.array(expected.split(), dtype=float), rtol=1e-7)


def test_the_defaults_are_the_papers_samples_and_windows_are_named_by_their_start():
    X = tones(192, n_samples=4128, sfreq=19_200, start_ms=-15)
    step = WindowedRQA(measures=["t2", "det"]).fit(X)
    assert (step.delay_, step.window_, step.step_, step.learns) == (39, 420, 42, "nothing")
    names = step.get_feature_names_out()
    assert list(names[[0, 16, 89]]) == ["t2_-15.0ms", "t2_20.0ms", "det_-15.0ms"]
    assert len(names) == 2 * 89


def test_close_windows_keep_distinct_names():
    step = WindowedRQA(step_ms=0.02).fit(tones(480, n_samples=1200, sfreq=48_000, start_ms=-1))
    names = step.get_feature_names_out()
    assert len(set(names)) == 151
    assert "t2_0.00ms" in names


def test_a_window_is_the_whole_analysis_of_its_stretch():
    X = tones(47, 31, noise=0.3)
    windowed = WindowedRQA(measures=MEASURES, start_ms=10).fit(X)
    start, stop = windowed._feature_spans()[3]
    whole = RQA(start_ms=start, stop_ms=stop).fit_transform(X)
    assert start == pytest.approx(10 + 3 * 2.2)
    assert_allclose(windowed.transform(X).reshape(2, 13, -1)[..., 3], whole)


def test_milliseconds_apply_to_lengths_and_times_only():
    X = tones(47, noise=0.2)
    ratio = RQA(units="ms").fit_transform(X) / RQA().fit_transform(X)
    assert_allclose(ratio[0], [1, 1, 0.2, 0.2, 1, 1, 0.2, 0.2, 0.2, 0.2, 1, 1, 1])


def test_a_fixed_radius_is_in_standard_deviations_unless_told_otherwise():
    X = 40 * tones(47, noise=0.2)
    in_microvolts = RQA(rule="fixed", threshold=0.5 * X.to_numpy().std(), zscore=False)
    assert_allclose(
        RQA(rule="fixed", threshold=0.5).fit_transform(X), in_microvolts.fit_transform(X)
    )


def test_a_flat_stretch_gives_nan_and_a_warning():
    X = tones(47, 31, noise=0.2)
    X.iloc[1, :300] = 0.0
    with pytest.warns(DataWarning, match="rows 1 .*flat"):
        features = RQA(stop_ms=50).fit_transform(X)
    assert_array_equal(np.isnan(features).mean(axis=1), [0, 1])


def test_the_delay_is_learnt_as_the_mean_of_the_responses():
    step = WindowedRQA(dimension=2, delay_ms="auto").fit(tones(38, 38, 62, n_samples=3000))
    assert step.learns == "waveforms"
    assert_allclose(step.delays_ms_, [2.0, 2.0, 3.2])  # a quarter period, rounded up
    assert step.delay_ == 12
    new = tones(90, n_samples=3000, noise=0.1)
    assert_array_equal(step.transform(new), WindowedRQA(2, 2.4).fit_transform(new))


def test_the_delay_by_mutual_information_is_a_quarter_period_too():
    step = RQA(2, "mutual_information").fit(tones(40.3, n_samples=4000, noise=0.3))
    assert step.delay_ == 10


def test_the_commonest_dimension_is_learnt():
    X = pd.concat([tones(41.37, 38.71), tones(40, noise=5)])
    step = RQA(dimension="auto").fit(X)
    assert (step.learns, step.dimension_) == ("waveforms", 2)
    assert list(step.dimensions_[:2]) == [2, 2]
    assert step.dimensions_[2] > 3


def test_a_learnt_dimension_is_lowered_to_fit_the_window():
    with pytest.warns(DataWarning, match="so 3 is used"):
        step = WindowedRQA(dimension="auto", delay_ms=6).fit(tones(40, noise=5))
    assert step.dimension_ == 3


def test_a_response_without_a_zero_crossing_is_named_and_left_out():
    ramp = frame(np.arange(600.0))
    with pytest.warns(DataWarning, match="rows 1 "):
        step = RQA(delay_ms="auto").fit(pd.concat([tones(38), ramp]))
    assert step.delay_ == 10
    with pytest.raises(InputError, match="no estimate in any response"):
        RQA(delay_ms="auto").fit(ramp)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window_ms": 500}, "at least 2500 samples for a window of 500 ms"),
        ({"window_ms": 5}, "at least 44 samples"),
        ({"theiler": 100}, "at least 142 samples"),
        ({"step_ms": 0.01}, "step_ms is 0.01, which rounds to no sample"),
        ({"delay_ms": "automatic"}, "'auto', 'mutual_information'"),
        ({"delay_ms": None}, "delay_ms is None"),
        ({"dimension": 2.5}, "dimension is 2.5"),
        ({"threshold": 10}, "at most 1"),
        ({"threshold": 0.01}, "little but itself"),
        ({"rule": "radius"}, "'fixed'"),
        ({"norm": "chebyshev"}, "'max'"),
        ({"measures": "t2"}, "list of distinct names"),
        ({"start_ms": 500}, "outside the response"),
    ],
)
def test_bad_settings_are_refused_in_fit(options, message):
    with pytest.raises(InputError, match=message):
        WindowedRQA(**options).fit(tones(47))


def test_too_large_a_plot_is_refused_before_anything_is_estimated():
    with pytest.raises(InputError, match="limit is 65,536"):
        RQA(dimension="auto").fit(frame(np.zeros(70_000)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [RQA, WindowedRQA])
def test_saturated_measures_give_one_warning_whose_cure_works(kind, real_data):
    rows = read(real_data / "human-syllables/responses.csv").waveforms.iloc[:3, :400]
    kind(measures=MEASURES).fit_transform(rows)
    dense = Resample(40_000).fit_transform(rows)
    with pytest.warns(DataWarning, match=r"det, lam are saturated.*diagonal \(try 16") as heard:
        kind(measures=["det", "lam", "t2"]).fit_transform(dense)
    assert len(heard) == 1
    kind(measures=["det", "lam", "lmax"], min_diagonal=16, min_vertical=16).fit_transform(dense)
    with pytest.warns(DataWarning, match=r"lmax is saturated.*theiler \(try 81"):
        kind(measures=["lmax"], units="ms").fit_transform(dense)
    kind(measures=["lmax"], theiler=81).fit_transform(dense)
    with pytest.warns(DataWarning, match="rr is saturated.*lower threshold"):
        kind(measures=["rr"], rule="fixed", threshold=50).fit_transform(rows)
