import numpy as np
import pytest
from scipy import signal, stats
from typer import Typer
from typer.testing import CliRunner

from skabr.experiments.commands.simulate import simulate as command
from skabr.features.fractal import BoxCountingDimension
from skabr.recordings import InputError, read
from skabr.recordings.simulator import pathway, simulate, speech, synthesize

QUIET = 10**12  # sweeps


def cohens_d(values, first):
    spread = np.sqrt((values[first].var(ddof=1) + values[~first].var(ddof=1)) / 2)
    return (values[first].mean() - values[~first].mean()) / spread


def test_defaults_are_the_papers_designs():
    syllables, stuttering, plain = map(simulate, ("syllables", "stuttering", "multifractal"))
    assert syllables.waveforms.shape == (81, 4128)
    assert (syllables.axis.sfreq, syllables.axis.start_ms) == (19_200, -15)
    assert syllables.meta.groupby("subject").syllable.agg(" ".join).eq("ba da ga").all()
    assert stuttering.meta.group.value_counts().to_dict() == {"fluent": 14, "PDS": 13}
    assert (stuttering.axis.sfreq, stuttering.axis.n_samples) == (12_000, 1024)
    assert plain.meta.subject.nunique() == 40
    assert syllables.simulated and stuttering.simulated and plain.simulated


def test_a_seed_fixes_the_people_whatever_the_size_and_the_rate():
    few, many = (simulate(n_subjects=n, sfreq=4000, n_sweeps=QUIET) for n in (2, 3))
    np.testing.assert_array_equal(few.waveforms, many.waveforms[:6])
    fast = simulate(n_subjects=2, sfreq=12_000, n_sweeps=QUIET).waveforms.to_numpy()
    np.testing.assert_allclose(fast[:, ::3], few.waveforms, atol=1e-3)
    other = simulate(n_subjects=2, sfreq=4000, n_sweeps=QUIET, seed=1)
    assert np.abs(other.waveforms - few.waveforms).max(axis=None) > 0.05


def test_noise_is_coloured_and_falls_as_the_root_of_the_sweeps():
    few, many, clean = (
        simulate("multifractal", n_sweeps=n).waveforms.to_numpy() for n in (100, 10_000, QUIET)
    )
    assert (few - clean).std() / (many - clean).std() == pytest.approx(10, rel=1e-3)
    hertz, power = signal.periodogram(few - clean, 12_000, "hann")
    low, high = (power[:, abs(hertz - centre) < 50].mean() for centre in (200, 1000))
    assert low > 5 * high


def test_no_effect_is_a_true_null():
    null = simulate("stuttering", effect=0, n_subjects=8)
    np.testing.assert_array_equal(null.waveforms, simulate("multifractal", n_subjects=8).waveforms)
    data = simulate(effect=0, n_subjects=150, sfreq=2000, n_sweeps=QUIET)
    ba, da, ga = data.waveforms.to_numpy().reshape(150, 3, -1).swapaxes(0, 1)
    voiced = data.axis.span(20, 70)
    for other in (ba, ga):
        assert np.abs(stats.ttest_rel(other, da).statistic[voiced]).max() < 4


def test_higher_formants_answer_earlier():
    data = simulate(n_subjects=20, sfreq=12_000, n_sweeps=QUIET)
    ba, _, ga = data.waveforms.to_numpy().reshape(20, 3, -1).mean(axis=0)

    def lag_ms(span):
        lags = signal.correlation_lags(len(ba[span]), len(ga[span]))
        return lags[signal.correlate(ba[span], ga[span]).argmax()] / 12

    assert 0.05 < lag_ms(data.axis.span(20, 50)) < 1
    assert lag_ms(data.axis.span(90, 170)) == 0


def test_the_waves_of_da40_have_adult_latencies():
    data = simulate("multifractal")
    mean = data.waveforms.mean()
    assert mean.idxmax() == pytest.approx(6.65, abs=0.3)
    for norm in (7.6, 18.5, 22.6, 31.1, 39.6, 48.3):
        assert mean.loc[norm - 2 : norm + 2].idxmin() == pytest.approx(norm, abs=0.8)


def test_the_default_effect_of_stuttering_is_about_the_papers():
    data = simulate("stuttering", n_subjects=600)
    stutters = (data.meta.group == "PDS").to_numpy()
    dimension = BoxCountingDimension().fit_transform(data.waveforms)[:, 0]
    assert cohens_d(dimension, stutters) == pytest.approx(0.97, abs=0.25)  # p = 0.019 in 13 + 14
    assert abs(cohens_d(data.waveforms.loc[:, :-3].std(axis=1), stutters)) < 0.25


@pytest.mark.parametrize("name", ["ba", "da", "ga"])
def test_the_vowel_has_its_pitch_and_formants(name):
    sound = synthesize(name)
    assert (sound.duration_ms, np.abs(sound.samples).max()) == (170, 1)
    spectrum = np.abs(np.fft.rfft(sound.samples[1400:]))  # 100 ms: a harmonic every 10 bins
    assert np.sum(spectrum[::10] ** 2) > 0.999 * np.sum(spectrum**2)
    peaks = 100 * signal.find_peaks(spectrum[::10])[0]
    for formant in (720, 1240, 2500):
        assert np.abs(peaks - formant).min() <= 60


def test_the_cochlea_delays_low_tones_and_loses_the_phase_of_high_ones():
    click = np.zeros(200)
    click[0] = 1
    arrivals = pathway.firing_rates(click).argmax(axis=1)
    assert arrivals[0] > arrivals[12] > arrivals[-1]

    def locking(hertz):
        phase = 2 * np.pi * hertz * np.arange(2000) / speech.SFREQ
        place = np.abs(pathway.CENTRES_HZ - hertz).argmin()
        rate = pathway.firing_rates(np.sin(phase))[place, 1000:2000]
        return abs(rate @ np.exp(1j * phase[1000:])) / rate.sum()

    assert locking(500) > 0.5 > 0.15 > locking(4000)


@pytest.mark.parametrize(
    "options",
    [
        {"cohort": "children"},
        {"n_subjects": 0},
        {"n_subjects": 10**9},
        {"n_sweeps": 2.5},
        {"effect": -1},
        {"effect": float("nan")},
        {"sfreq": 19.2},
        {"seed": None},
    ],
)
def test_bad_settings_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        simulate(**options)


def test_the_command_writes_a_table_that_reads_back_and_never_overwrites(tmp_path):
    app, path = Typer(), tmp_path / "cohort.csv"
    app.command()(command)

    def run(*more):
        return CliRunner().invoke(app, ["stuttering", "--subjects", "4", "--out", str(path), *more])

    assert "4 simulated responses" in run().output
    written, expected = read(path), simulate("stuttering", n_subjects=4)
    assert written.simulated and written.axis.matches(expected.axis)
    np.testing.assert_allclose(written.waveforms, expected.waveforms, atol=1e-6)
    before = path.read_bytes()
    assert "--overwrite" in str(run("--seed", "1").exception)
    assert path.read_bytes() == before
    assert run("--seed", "1", "--overwrite").exit_code == 0
    assert path.read_bytes() != before


def test_the_three_syllables_end_in_one_vowel_at_one_level():
    ba, da, ga = (speech.speak(speech.SYLLABLES[name])[2000:] for name in ("ba", "da", "ga"))
    np.testing.assert_allclose([ba, ga], [da, da], atol=1e-3)
