"""How often PeakLatencies finds waves in noise alone, and how often it finds real ones.

Run: python benchmarks/peak_null.py
"""

import itertools

import numpy as np
import pandas as pd
from timing import REAL_DATA, best_seconds

from skabr.features import BandPass, Crop, PeakLatencies, Resample
from skabr.models import SubjectKFold, evaluate, named_pipeline
from skabr.recordings import read, simulate

STORED_MARKS = np.array([6.78, 7.83, 18.55, 22.86, 31.32, 39.49, 48.09])
N_ROWS, N_TRAINING, N_COHORTS = 1000, 25, 20
GAINS = {
    "white": np.ones_like,
    "70-2000 Hz": lambda hz: (hz >= 70) & (hz <= 2000),
    "100-2000 Hz": lambda hz: (hz >= 100) & (hz <= 2000),
    "80-300 Hz": lambda hz: (hz >= 80) & (hz <= 300),
    "pink": lambda hz: np.maximum(hz, 1) ** -0.5,
    "brown": lambda hz: 1 / np.maximum(hz, 1),
    "pink with 50 Hz hum": lambda hz: np.maximum(hz, 1) ** -0.5 + 2 * (np.abs(hz - 50) < 3),
}


def noise(gain, times, rng, n_rows=N_ROWS):
    length = 2 * len(times)  # so that the rows are not periodic
    gains = gain(np.fft.rfftfreq(length, (times[1] - times[0]) / 1000))
    rows = np.fft.irfft(np.fft.rfft(rng.normal(size=(n_rows, length))) * gains)[:, : len(times)]
    return pd.DataFrame(rows / rows.std(), columns=times)


def latencies(step, rows):
    return step.transform(rows)[:, : len(step.expected_ms_)]


def found(step, rows):
    return np.isfinite(latencies(step, rows))


def false_alarms(rows, responses):
    """For each way of fitting, the rates of the most often found wave and of any wave."""
    groups = [rows.iloc[at : at + N_TRAINING] for at in range(0, len(rows) - 9, N_TRAINING)]
    ways = {
        "da40": [found(PeakLatencies().fit(rows), rows)],
        "learnt on the same noise": [found(PeakLatencies("auto").fit(g), g) for g in groups],
        "learnt on other noise": [
            found(PeakLatencies("learn").fit(groups[0]), rows.iloc[N_TRAINING:])
        ],
        "learnt on responses": [found(PeakLatencies("learn").fit(responses), rows)],
    }
    for way, parts in ways.items():
        # Waves learnt anew in each group have no identity, so these give their mean.
        worst = parts[0].mean(axis=0).max() if len(parts) == 1 else np.mean([*map(np.mean, parts)])
        yield {"way": way, "wave": worst, "any": np.concatenate([p.any(1) for p in parts]).mean()}


def on_times(waveforms, times):
    rows = [np.interp(times, waveforms.columns, row) for row in waveforms.to_numpy()]
    return pd.DataFrame(rows, columns=times)


def simulated_noise(syllables, rng):
    results = []
    for sfreq, before in itertools.product((5000, 12000, 20000), (0, 5, 15, 40)):
        times = np.arange(-before * sfreq // 1000, 70 * sfreq // 1000) * 1000 / sfreq
        kinds = {name: noise(gain, times, rng) for name, gain in GAINS.items()}
        if before == 15:
            noisy, clean = (
                simulate("stuttering", n_subjects=N_ROWS, n_sweeps=n, sfreq=sfreq).waveforms
                for n in (6000, 10**15)
            )
            kinds["simulator"] = noisy - clean
        for name, rows in kinds.items():
            responses = on_times(syllables, rows.columns.to_numpy(float))
            results += [{"noise": name, **each} for each in false_alarms(rows, responses)]
    table = pd.DataFrame(results)
    print("Simulated noise, 5 to 20 kHz, 0 to 40 ms before onset")
    for by in ("way", "noise"):
        print(table.groupby(by, sort=False)[["wave", "any"]].agg(["mean", "max"]).round(3), "\n")


def real_noise(syllables):
    levels = read(REAL_DATA / "levels/responses.csv")
    runs = levels.meta.reset_index(drop=True).groupby(["subject", "level", "frequency"]).indices
    values = levels.waveforms.to_numpy()
    halves = np.array([values[at[0]] - values[at[1]] for at in runs.values() if len(at) == 2])
    times = levels.waveforms.columns.to_numpy(float)
    early = Crop(stop_ms=0).fit_transform(syllables)
    kinds = {
        "half-differences of levels": pd.DataFrame(halves, columns=times),
        "the same, onset put at 10 ms": pd.DataFrame(halves, columns=times - 10),
        "pre-stimulus parts of syllables": early.set_axis(early.columns + 20, axis=1),
    }
    for name, rows in kinds.items():
        responses = on_times(syllables, rows.columns.to_numpy(float))
        print(f"{name}, {len(rows)} rows")
        print(pd.DataFrame(false_alarms(rows, responses)).round(3), "\n")


def hits(syllables, cohorts, rng):
    da40 = read(REAL_DATA / "exports/biologic/da40-tabs.txt").waveforms
    added = 0.03 * noise(GAINS["100-2000 Hz"], da40.columns.to_numpy(float), rng)
    fewer = [simulate("stuttering", n_sweeps=1000, seed=s) for s in range(N_COHORTS)]
    kinds = {
        "real /da/": da40,
        "real /da/ at 5 kHz": Resample(5000).fit_transform(da40),
        "real /da/ at 20 kHz": Resample(20000).fit_transform(da40),
        "real /da/, 0.03 µV added": added + da40.to_numpy(),
        "simulated stuttering": pd.concat([each.waveforms for each in cohorts]),
        "the same, 1000 sweeps": pd.concat([each.waveforms for each in fewer]),
        "real syllables, learnt": syllables,
    }
    table = {}
    for name, whole in kinds.items():
        table[name] = {}
        for part, rows in {"whole": whole, "from onset": Crop(0).fit_transform(whole)}.items():
            times = latencies(
                PeakLatencies("learn" if "learnt" in name else "da40").fit(rows), rows
            )
            right = np.abs(times - STORED_MARKS) < 1 if "/da/" in name else np.isfinite(times)
            table[name][part] = right.mean()
    print("Share of waves found", pd.DataFrame(table).T.round(3), sep="\n", end="\n\n")


def accuracy(data, target, cv, preprocessing=()):
    pipelines = {"peaks": named_pipeline("peaks", preprocessing=preprocessing)}
    scores = evaluate(pipelines, data, target, cv=cv, permutations=0).scores
    return scores["balanced_accuracy"].iloc[0]


def accuracies(syllables, cohorts):
    for steps in ([], [BandPass()]):
        score = accuracy(syllables, "syllable", SubjectKFold("loso"), steps)
        print(f"accuracy on real syllables, preprocessing {steps}: {score:.3f}")
    scores = pd.Series([accuracy(each, "group", None) for each in cohorts])
    print(f"accuracy on simulated stuttering: {scores.mean():.3f} (SE {scores.sem():.3f})")


def speed(cohort):
    data = simulate(cohort)
    values, step = np.array(data.waveforms, order="C"), PeakLatencies("auto")
    seconds = best_seconds(
        lambda: step._fit_checked(values, data.axis, None)._transform_checked(values), 200
    )
    print(f"fitting and picking, {values.shape} simulated: {1000 * seconds:.2f} ms")


if __name__ == "__main__":
    syllables = read(REAL_DATA / "human-syllables/responses.csv")
    cohorts = [simulate("stuttering", seed=seed) for seed in range(N_COHORTS)]
    simulated_noise(syllables.waveforms, np.random.default_rng(1))
    real_noise(syllables.waveforms)
    hits(syllables.waveforms, cohorts, np.random.default_rng(2))
    accuracies(syllables, cohorts)
    speed("syllables")
    speed("stuttering")
