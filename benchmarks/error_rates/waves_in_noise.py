"""How often `PeakLatencies` finds a wave in noise alone."""

import itertools

import numpy as np
import pandas as pd

from benchmarks.common import SYLLABLES, real
from benchmarks.error_rates._noise import GAINS, half_differences, noise, tone_burst_pairs
from skabr.features import Crop, PeakLatencies
from skabr.recordings import simulate

DATA = "real and simulated"
QUICK = {"rows": 50}
N_TRAINING = 25
NAMED = {"P1": ("peak", 6.0), "N1": ("trough", 9.0), "P2": ("peak", 15.0)}


def measure(seed=1, rows=1000):
    syllables = real(SYLLABLES).waveforms
    noises = simulated_noises(np.random.default_rng(seed), rows)
    table = pd.DataFrame([{"noise": name} | false_alarms(x, syllables) for name, x in noises])
    rates = table.set_index("noise")
    halves = half_differences(tone_burst_pairs(("subject", "level", "frequency"))[0])
    early = Crop(stop_ms=0).fit_transform(syllables)
    real_noises = {
        "half-differences": halves,
        "half-differences, onset at 10 ms": halves.set_axis(halves.columns - 10, axis=1),
        "pre-stimulus parts": early.set_axis(early.columns + 20, axis=1),
    }
    return {
        "simulated": {
            "mean": rates.mean(),
            "worst": rates.max(),
            "worst without hum": rates.drop("pink with 50 Hz hum").max(),
        },
        "real": {
            name: {"rows": len(x)} | false_alarms(x, syllables) for name, x in real_noises.items()
        },
    }


def simulated_noises(rng, n_rows):
    for sfreq, before in itertools.product((5000, 12000, 20000), (0, 5, 15, 40)):
        times = np.arange(-before * sfreq // 1000, 70 * sfreq // 1000) * 1000 / sfreq
        for name, gain in GAINS.items():
            yield name, noise(gain, times, rng, n_rows)
        if before == 15:
            noisy, clean = (
                simulate("stuttering", n_subjects=n_rows, n_sweeps=n, sfreq=sfreq).waveforms
                for n in (6000, 10**15)
            )
            yield "simulator", noisy - clean


def false_alarms(rows, syllables):
    """Return the share of rows with any wave, for each way of fitting the step."""
    times = rows.columns.to_numpy(float)
    responses = [np.interp(times, syllables.columns, row) for row in syllables.to_numpy()]
    groups = [rows.iloc[at : at + N_TRAINING] for at in range(0, len(rows) - 9, N_TRAINING)]
    ways = {
        "da40": has_wave("da40", rows, rows),
        "named": has_wave(NAMED, rows, rows),
        "responses": has_wave("learn", pd.DataFrame(responses, columns=times), rows),
        "other noise": has_wave("learn", groups[0], rows.iloc[N_TRAINING:]),
        "same noise": np.concatenate([has_wave("auto", group, group) for group in groups]),
    }
    return {way: found.mean() for way, found in ways.items()}


def has_wave(waves, training, rows):
    step = PeakLatencies(waves).fit(training)
    return np.isfinite(step.transform(rows)[:, : len(step.expected_ms_)]).any(axis=1)
