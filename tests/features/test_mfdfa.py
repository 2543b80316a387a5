import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_series import band_noise, binomial_cascade, fractional_noise, timed
from MFDFA import MFDFA as peer_mfdfa

from skabr.features.measures.multifractal import mfdfa, mfdma
from skabr.features.measures.scaling import fit_crossover, log_scales
from skabr.features.multifractal import MFDFA, MFDMA
from skabr.features.preprocessing.filters import BandPass
from skabr.recordings import read
from skabr.recordings.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

Q = np.linspace(-2, 2, 25)
SCALES = log_scales(8, 256, 20)
DYADIC = 2 ** np.arange(5, 12)


def power_means(rms, q):
    return [np.mean(rms**k) ** (1 / k) if k else np.exp(np.mean(np.log(rms))) for k in q]


def from_both_ends(series, scale):
    count = len(series) // scale
    return np.vstack([series[: count * scale], series[-count * scale :]]).reshape(-1, scale)


def measured(step, waveforms):
    return step.set_output(transform="pandas").fit_transform(waveforms)


def test_binomial_cascade_has_its_closed_form():
    a, q = 0.75, np.linspace(-5, 5, 100)
    h = 1 / q - np.log2(a**q + (1 - a) ** q) / q
    alpha = -(a**q * np.log2(a) + (1 - a) ** q * np.log2(1 - a)) / (a**q + (1 - a) ** q)
    found = mfdfa(binomial_cascade(a, 14), DYADIC, q)
    assert np.ptp(found.h[0] - h) < 0.02
    np.testing.assert_allclose(found.h[0], h, atol=0.07)
    np.testing.assert_allclose(found.f[0], q * alpha - (q * h - 1), atol=0.01)
    assert found.width[0] == pytest.approx(np.ptp(alpha), abs=0.02)
    assert found.asymmetry[0] == pytest.approx(0, abs=0.05)
    assert found.r2.min() > 0.99
    assert not found.rising[0]


def test_backward_mfdma_follows_the_binomial_cascade():
    q = np.linspace(-4, 4, 16)
    h = 1 / q - np.log2(0.3**q + 0.7**q) / q
    np.testing.assert_allclose(mfdma(binomial_cascade(0.3, 14), DYADIC, q).h[0], h, atol=0.05)


@pytest.mark.parametrize("method", [mfdfa, lambda *given: mfdma(*given, position=0.5), mfdma])
@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.8])
def test_fractional_noise_is_monofractal_with_its_hurst_exponent(method, hurst):
    found = method(fractional_noise(hurst, 20, 8192), log_scales(16, 256, 10) | 1, Q)
    assert found.h[:, -1].mean() == pytest.approx(hurst, abs=0.04)
    assert np.ptp(found.h.mean(axis=0)) < 0.06


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_agrees_with_the_mfdfa_package(order):
    rows, q = band_noise(2), Q[np.abs(Q) > 0.1]  # the package drops the others
    theirs = [peer_mfdfa(row, SCALES, order=order, q=q)[1].T for row in rows]
    np.testing.assert_allclose(mfdfa(rows, SCALES, q, order).fluctuation, theirs, rtol=1e-8)


@given(st.lists(st.integers(-30, 30), min_size=1, max_size=8), st.integers(0, 99))
def test_any_moments_in_any_order_are_power_means(thirds, seed):
    q, series = [k / 3 for k in [*thirds, 0]], np.random.default_rng(seed).standard_normal(100)
    found = mfdfa(series, [25, 7], q)
    for column, scale in enumerate([25, 7]):
        segments = from_both_ends(np.cumsum(series - series.mean()), scale)
        squares = np.polyfit(np.arange(scale), segments.T, 1, full=True)[1] / scale
        np.testing.assert_allclose(found.fluctuation[0, :, column], power_means(squares**0.5, q))


@pytest.mark.parametrize("position", [0, 0.5, 1])
def test_mfdma_follows_its_definition(position):
    series, q = band_noise(1)[0, :200], [-2, 0, 3]
    profile = np.cumsum(series)
    found = mfdma(series, [5, 12], q, position)
    for column, scale in enumerate([5, 12]):
        ahead = int((scale - 1) * position)
        behind = scale - 1 - ahead
        rest = [
            profile[t] - profile[t - behind : t + ahead + 1].mean()
            for t in range(behind, 200 - ahead)
        ]
        rms = np.sqrt(np.mean(from_both_ends(np.array(rest), scale) ** 2, axis=1))
        np.testing.assert_allclose(found.fluctuation[0, :, column], power_means(rms, q))


def test_a_ramp_has_the_fluctuation_of_a_parabola():
    s = SCALES.astype(float)
    exact = np.sqrt((s**2 - 1) * (s**2 - 4) / 720)
    found = mfdfa(np.arange(1024), SCALES, [-40, 0, 40])
    np.testing.assert_allclose(found.fluctuation[0], [exact] * 3, rtol=1e-8)


@pytest.mark.parametrize("level", [0.0, 0.7])
def test_flat_segments_are_left_out_and_reported(level):
    clean = np.random.default_rng(0).standard_normal(16_384)
    blanked = clean.copy()
    blanked[5000:5032] = level
    scales, q = log_scales(8, 1024, 20), np.linspace(-5, 5, 21)
    with pytest.warns(DataWarning, match="Rows 1 .*flat segments"):
        found = mfdfa([clean, blanked], scales, q)
    np.testing.assert_allclose(found.h[1, q <= 0], found.h[0, q <= 0], atol=0.01)
    assert found.flat_share[0] == 0 < found.flat_share[1] < 0.01


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_a_flat_row_gives_nan(level):
    with pytest.warns(DataWarning, match="Rows 0 "):
        found = mfdfa([np.full(1024, level), band_noise(1)[0]], SCALES, Q)
    assert np.isnan(found.h[0]).all() and np.isnan(found.width[0])
    assert np.isfinite(found.h[1]).all()


def test_scales_within_an_octave_and_a_rising_h_are_flagged():
    with pytest.warns(DataWarning, match="octave"):
        found = mfdfa(fractional_noise(0.5, 20, 512), [60, 70, 80, 90, 100], Q)
    inverted = found.h[:, -1] > found.h[:, 0] + 0.02
    assert inverted.any() and found.rising[inverted].all()


def test_a_row_does_not_depend_on_its_batch_or_its_storage():
    rows = np.round(100 * band_noise(70))
    whole = mfdfa(rows, SCALES, Q).h
    np.testing.assert_array_equal(mfdfa(rows[37], SCALES, Q).h[0], whole[37])
    for stored in (rows.astype(np.float32), rows.astype(int), np.asfortranarray(rows)):
        stored.flags.writeable = False
        np.testing.assert_array_equal(mfdfa(stored[::-1], SCALES, Q).h[::-1], whole)


@pytest.mark.parametrize(
    ("series", "scales", "q", "message"),
    [
        (np.arange(5.0), SCALES, Q, "at most 5"),
        (np.arange(99.0), [2, 8], Q, "at least 3"),
        (np.arange(99.0), [8], Q, "two or more"),
        (np.arange(99.0), [8, 20], [], "one or more"),
        ([1, 2, np.nan, 4, 5, 6, 7, 8], [3, 8], Q, "Row 0 .* sample 2"),
    ],
)
def test_bad_input_is_refused(series, scales, q, message):
    with pytest.raises(InputError, match=message):
        mfdfa(series, scales, q)


@given(st.floats(16, 120))
def test_the_crossover_of_two_joined_lines_is_found(bend):
    curve = np.where(bend > SCALES, (SCALES / bend) ** 1.4, (SCALES / bend) ** 0.4)
    assert fit_crossover(SCALES, curve)[0] == pytest.approx(bend, rel=0.01)


@pytest.mark.parametrize("sfreq", [5000, 20_000])
def test_a_sine_crosses_over_near_its_period_at_any_rate(sfreq):
    sine = np.sin(2 * np.pi * 103 * np.arange(0.2 * sfreq) / sfreq)
    found = measured(MFDFA(), timed(sine, sfreq)).iloc[0]
    assert found["crossover_ms"] == pytest.approx(1000 / 103, rel=0.2)
    assert found["h2"] == pytest.approx(2, abs=0.2)
    assert found["hurst"] == pytest.approx(found["h2"] - 1)
    assert found["h2_above"] == pytest.approx(0, abs=0.15)


@pytest.mark.parametrize("crossover_ms", [None, 6.0])
def test_the_transformer_fits_the_scales_below_the_crossover(crossover_ms):
    rows = band_noise(3)
    step = MFDFA(crossover_ms=crossover_ms, measures=["width", "h"])
    found = measured(step, timed(rows))
    direct = mfdfa(rows, step.scales_[step.scales_ <= 12 * (crossover_ms or np.inf)], Q)
    np.testing.assert_allclose(found, np.column_stack([direct.width, direct.h]))
    assert list(found.columns[[1, 13, 25]]) == ["h_q-2", "h_q0", "h_q2"]


@pytest.mark.parametrize("step", [MFDFA(), MFDMA(), MFDMA(position=0)], ids=repr)
@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_unit_and_offset_do_not_matter(step, unit):
    rows = band_noise(3)
    expected = measured(step, timed(rows))
    np.testing.assert_allclose(measured(step, timed(unit * (rows + 50))), expected, atol=1e-7)


def test_padding_barely_moves_the_width():
    rows = band_noise(10)
    step = MFDFA(max_scale_ms=20, crossover_ms=6.0, measures=["width", "flat_share"])
    with pytest.warns(DataWarning, match="flat segments"):
        padded = measured(step, timed(np.pad(rows, ((0, 0), (0, 200)))))
    clean = measured(step, timed(rows))
    assert padded["width"].mean() == pytest.approx(clean["width"].mean(), abs=0.1)
    np.testing.assert_allclose(padded["flat_share"], 200 / 1224, atol=0.02)


def test_filtered_padding_is_reported():
    padded = timed(np.pad(band_noise(1), ((0, 0), (0, 400))))
    with pytest.warns(DataWarning, match="nearly flat"):
        MFDFA().fit_transform(BandPass(100, 2000).fit_transform(padded))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (MFDFA(max_scale_ms=60), "at least 1440 samples"),
        (MFDFA(crossover_ms=50), "must be from"),
        (MFDFA(crossover_ms="best"), "'auto'"),
        (MFDFA(crossover_ms=None, measures=["h2_above"]), "there is no h2_above"),
        (MFDFA(max_scale_ms=1.2), "different scales"),
        (MFDMA(position=2), "at most 1"),
    ],
)
def test_bad_parameters_are_refused_in_fit(step, message):
    with pytest.raises(InputError, match=message):
        step.fit(timed(band_noise(1)))


def test_real_responses_give_the_values_of_a_plain_implementation(real_data):
    # An independent first-order MFDFA with a fitted crossover gave these means.
    found = measured(MFDFA(), read(real_data / "human-syllables/responses.csv").waveforms).mean()
    expected = {"h2": 1.31, "h2_above": 0.13, "width": 0.50}
    assert found[list(expected)].to_dict() == pytest.approx(expected, abs=0.05)
    assert found["crossover_ms"] == pytest.approx(7.6, abs=0.5)
