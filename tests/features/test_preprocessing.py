import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from sklearn.pipeline import make_pipeline

from skabr.features.base import flat_rows
from skabr.features.preprocessing.amplitude import Baseline, Normalize
from skabr.features.preprocessing.filters import BandPass, Smooth
from skabr.features.preprocessing.timing import Crop, Resample, TimeAxis
from skabr.recordings.errors import InputError


def timed(rows, sfreq=1000, start_ms=-2):
    return TimeAxis(sfreq, start_ms).fit_transform(np.atleast_2d(rows))


def tone(hz, sfreq, duration_ms=400):
    times = -15 + np.arange(int(duration_ms * sfreq / 1000)) * 1000 / sfreq
    return timed(np.sin(2 * np.pi * hz * times / 1000), sfreq, -15)


def middle(frame):
    return frame.loc[0, 120:250]


def test_time_axis_labels_an_array_and_passes_a_frame_that_agrees():
    frame = TimeAxis(5000, -0.2).fit_transform([[1, 2, 3]])
    assert frame.columns.tolist() == [-0.2, 0.0, 0.2]
    assert frame.to_numpy().tolist() == [[1, 2, 3]]
    assert TimeAxis(5000, -0.2).fit_transform(frame.rename(columns=str)).equals(frame)
    assert TimeAxis(5000, -0.2).fit_transform(pd.DataFrame([[1, 2, 3]])).equals(frame)


@pytest.mark.parametrize("stated", [(2000, -2), (1000, 0)])
def test_time_axis_refuses_other_times_in_fit_and_in_transform(stated):
    frame = timed(np.arange(9))
    with pytest.raises(InputError, match="columns give 9 samples at 1000 Hz"):
        TimeAxis(*stated).fit(frame)
    with pytest.raises(InputError, match="given 9 samples at 1000 Hz"):
        TimeAxis(*stated).fit(frame.to_numpy()).transform(frame)


def test_crop_includes_both_ends_and_forgives_one_sample():
    frame = timed(np.arange(8))
    assert Crop(0, 2).fit_transform(frame).iloc[0].to_dict() == {0: 2, 1: 3, 2: 4}
    assert Crop(3.5, 6).fit_transform(frame).iloc[0].to_dict() == {4: 6, 5: 7}
    assert Crop().fit_transform(frame).equals(frame)


@pytest.mark.parametrize(
    ("old", "new"), [(6855.0, 19200), (48828.125, 6103.5), (5000, 3202), (12000, 12004)]
)
def test_a_resampled_tone_is_the_tone_at_the_new_times(old, new):
    result = Resample(new).fit_transform(tone(1100, old))
    assert result.columns[0] == -15
    assert np.diff(result.columns) == pytest.approx(1000 / new)
    kept = middle(result)
    assert kept.to_numpy() == pytest.approx(np.sin(2.2 * np.pi * kept.index.to_numpy()), abs=2e-4)


def test_resampling_does_not_alias():
    assert middle(Resample(5000).fit_transform(tone(2600, 20000))).abs().max() < 2e-4


@given(st.floats(3000, 48000), st.floats(3000, 48000))
def test_resampling_keeps_a_ramp_to_its_ends_and_invents_no_time(old, new):
    frame = timed(np.arange(200) * 1000 / old, old, 0)
    result = Resample(new).fit_transform(frame)
    assert result.iloc[0].to_numpy() == pytest.approx(result.columns, abs=1e-3)
    assert -1e-4 < frame.columns[-1] - result.columns[-1] < 1000 / new


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("hz", [40, 70, 400, 2000, 4000])
def test_band_pass_has_the_squared_butterworth_gain_and_no_delay(hz, order):
    at, low, high = np.tan(np.pi * np.array([hz, 70, 2000]) / 19200)
    gain = 1 / (1 + ((at**2 - low * high) / (at * (high - low))) ** (2 * order))
    frame = tone(hz, 19200)
    filtered = middle(BandPass(70, 2000, order).fit_transform(frame + 5))
    assert filtered.to_numpy() == pytest.approx(gain * middle(frame).to_numpy(), abs=1e-4)


def test_one_edge_gives_a_low_pass_or_a_high_pass():
    slow, fast = tone(30, 8000) + 2, tone(2500, 8000)
    for step, kept in ((BandPass(None, 400), slow), (BandPass(400, None), fast)):
        assert middle(step.fit_transform(slow + fast) - kept).abs().max() < 1e-3


def test_the_default_upper_edge_follows_the_rate():
    assert BandPass().fit(tone(100, 5000)).high_hz_ == 2000
    assert BandPass().fit(tone(100, 3202)).high_hz_ is None


def test_a_later_step_sees_the_new_rate():
    with pytest.raises(InputError, match="Nyquist frequency, 1500 Hz"):
        make_pipeline(Resample(3000), BandPass(70, 2000)).fit(tone(100, 20000))


@pytest.mark.parametrize(
    ("step", "weights"),
    [
        (Smooth(3), np.ones(3) / 3),
        (Smooth(0.1), np.ones(3) / 3),
        (Smooth(4.2), np.ones(5) / 5),
        (Smooth(3, "hann"), [0.25, 0.5, 0.25]),
        (Smooth(5, "savgol"), np.array([-3, 12, 17, 12, -3]) / 35),
    ],
)
def test_smoothing_spreads_an_impulse_evenly(step, weights):
    result = step.fit_transform(timed(signal.unit_impulse(15, "mid"))).to_numpy()[0]
    assert result == pytest.approx(np.pad(weights, (15 - len(weights)) // 2))


@pytest.mark.parametrize(
    ("step", "start_ms", "level"),
    [
        (Baseline(), -2, 2),
        (Baseline(), 0, 6),
        (Baseline(-1), -2, 3),
        (Baseline(-1, 0), -2, 4),
        (Baseline(1), -2, 10.5),
    ],
)
def test_baseline_by_hand(step, start_ms, level):
    row = np.array([1, 3, 5, 9, 12])
    assert step.fit_transform(timed(row, 1000, start_ms)).iloc[0].tolist() == list(row - level)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
@pytest.mark.parametrize(
    ("method", "expected"),
    [("zscore", [1, -1]), ("rms", [0.2, -1.4]), ("peak", [1 / 7, -1]), ("range", [1, 0])],
)
def test_normalize_by_hand(method, expected, unit):
    assert Normalize(method).fit_transform([[unit, -7 * unit]])[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "step", [BandPass(), BandPass(None), Smooth(), Resample(7000), Baseline(), Normalize()], ids=str
)
def test_a_flat_response_stays_recognisably_flat(step):
    rows = 0.1 + 1e-16 * np.random.default_rng(0).normal(size=(1, 500))
    assert flat_rows(step.fit_transform(timed(rows, 5000)).to_numpy()).all()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (TimeAxis(0), "sfreq is 0"),
        (Crop(0, 300), "stop_ms is 300, outside"),
        (Crop(-20), "start_ms is -20, outside"),
        (Crop(50, 10), "start_ms further before stop_ms"),
        (Crop(0.01, 0.05), "in milliseconds"),
        (Baseline(-40, 0), "outside the response"),
        (Resample(5), "Hz, not kHz"),
        (BandPass(70, 2500), "Nyquist"),
        (BandPass(3000, None), "Nyquist"),
        (BandPass(500, 100), "must be below"),
        (BandPass(0.07, 2), "Hz, not kHz"),
        (BandPass(None, None), "no edge"),
        (BandPass(70, "2k"), "high_hz is '2k'"),
        (Smooth(500), "at least 2501 samples"),
        (Smooth(method="median"), "Choose one of"),
        (Normalize("unit"), "Choose one of"),
    ],
    ids=str,
)
def test_bad_settings_are_refused_in_fit(step, message):
    with pytest.raises(InputError, match=message):
        step.fit(tone(100, 5000, duration_ms=100))
