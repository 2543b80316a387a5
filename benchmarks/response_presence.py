"""How often ResponsePresence finds a response at p < 0.05: in noise alone, and where there is one.

python benchmarks/response_presence.py
"""

import numpy as np
import pandas as pd
from peak_null import GAINS, noise
from timing import REAL_DATA

from skabr.features import BandPass, Crop, ResponsePresence
from skabr.features.presence import presence_of
from skabr.recordings import read
from skabr.recordings.axis import axis_from_times
from skabr.recordings.sweeps import Sweeps

N_ROWS, COHORT = 1000, 25
HUMS = {"50 Hz": {50.1: 10}, "60 Hz and odd harmonics": {60: 5, 180: 3, 300: 1}}
HUMS["50 and 100 Hz"] = {50: 3, 100: 3}
FILTERS = {"as recorded": None, "70-2000 Hz": BandPass(), "80-300 Hz": BandPass(80, 300, 4)}


def share(p):
    return 100 * np.mean(np.asarray(p) < 0.05)


def by_baseline(rows):
    cohorts = np.array_split(np.arange(len(rows)), max(1, len(rows) // COHORT))
    return {
        "rows": len(rows),
        "pre-stimulus": share(presence_of(rows, template=False)["p_response"]),
        "with template": share(pd.concat(presence_of(rows.iloc[at]) for at in cohorts).p_response),
    }


def by_repeats(rows):
    return {"2 repeats": share(presence_of(rows, np.arange(len(rows)) // 2)["p_response"])}


def by_sweeps(rows, n_sweeps=32):
    axis, signs = axis_from_times(rows.columns), np.resize([1, -1], n_sweeps)
    runs = rows.to_numpy()[: len(rows) // n_sweeps * n_sweeps].reshape(-1, n_sweeps, rows.shape[1])
    return share(ResponsePresence().fit_transform([Sweeps(x, axis, signs) for x in runs])[:, 0])


def simulated_noises(times, rng, n_rows):
    for name, gain in GAINS.items():
        yield name, noise(gain, times, rng, n_rows)
    alpha = noise(lambda hz: GAINS["pink"](hz) + 20 * (np.abs(hz - 10) < 5), times, rng, n_rows)
    yield "pink with strong alpha", alpha
    for name, lines in HUMS.items():
        rows = noise(GAINS["pink"], times, rng, n_rows)
        for hz, size in lines.items():
            rows += size * np.sin(2 * np.pi * (hz * times / 1000 + rng.random((n_rows, 1))))
        yield f"hum of {name}", rows


def simulated(rng):
    table = {}
    for before, after in ((10, 50), (20, 200), (40, 60)):
        for name, rows in simulated_noises(np.arange(-5 * before, 5 * after) / 5, rng, N_ROWS):
            table[name, f"-{before} to {after} ms"] = by_baseline(rows) | by_repeats(rows)
    show("False alarms, simulated noise", table)
    noises = simulated_noises(np.arange(200) / 5, np.random.default_rng(1), 32 * 1000)
    show("The same, 1000 runs of 32 sweeps", {name: {"%": by_sweeps(x)} for name, x in noises})


def level_pairs():
    levels = read(REAL_DATA / "levels/responses.csv")
    runs = levels.meta.reset_index(drop=True).groupby(["subject", "frequency", "level"]).indices
    runs = {key: at for key, at in runs.items() if len(at) == 2}
    return levels.waveforms.iloc[np.concatenate([*runs.values()])], np.array([k[2] for k in runs])


def halves(pairs):
    return (pairs.iloc[::2] - pairs.iloc[1::2].to_numpy()) / 2


def filtered(rows):
    return ((name, step.fit_transform(rows) if step else rows) for name, step in FILTERS.items())


def with_onset(rows, onset_ms):
    return rows.set_axis(rows.columns - rows.columns[0] - onset_ms, axis=1)


def real_noise(syllables):
    table = {}
    for name, rows in filtered(halves(level_pairs()[0])):
        # Neighbouring levels of one listener have like noise, and stand in for two repeats.
        neighbours = rows.iloc[: len(rows) // 2 * 2]
        for onset_ms in (10, 15, 20):
            table["half-differences of repeats", name, onset_ms] = by_baseline(
                with_onset(rows, onset_ms)
            ) | by_repeats(with_onset(neighbours, onset_ms))
    for name, rows in filtered(Crop(stop_ms=-0.1).fit_transform(syllables)):
        table["pre-stimulus parts", name, 10] = by_baseline(with_onset(rows, 10))
    animals = [
        read(REAL_DATA / f"hearing-loss/{name}.csv").waveforms
        for name in ("responses", "second-cohort")
    ]
    # These keep the response to the sentence's fine structure, so they are not noise alone.
    differences = np.vstack([halves(each).to_numpy()[:, :7800] for each in animals])
    pieces = pd.DataFrame(differences.reshape(-1, 390), columns=animals[0].columns[:390])
    for name, rows in filtered(pieces):
        table["half-differences of polarities", name, 15] = by_baseline(
            with_onset(rows, 15)
        ) | by_repeats(rows)
    show("False alarms, real noise (with the ms before the made-up onset)", table)


def power(syllables, rng):
    table = {"syllables of 200 sweeps": by_baseline(syllables)}
    table["the same, to 130 ms"] = by_baseline(Crop(stop_ms=130).fit_transform(syllables))
    da40 = read(REAL_DATA / "exports/biologic/da40-tabs.txt").waveforms
    for size in (0.05, 0.1, 0.2):
        rows = size * noise(GAINS["100-2000 Hz"], da40.columns.to_numpy(float), rng, 1000)
        rows += da40.to_numpy()
        table[f"40 ms /da/ with {size} µV of noise"] = by_baseline(rows)
    pairs, levels = level_pairs()
    for low, high in ((10, 25), (30, 50), (55, 75), (80, 100)):
        rows = pairs[np.repeat((levels >= low) & (levels <= high), 2)]
        found = by_repeats(Crop(5).fit_transform(rows))  # without the stimulus artefact
        table[f"tone bursts of {low} to {high} dB"] = {"rows": len(rows)} | found
    show("Responses found", table)
    for name in ("biologic/da40-tabs.txt", "neuroscan/da170-one-person.avg"):
        print(name, presence_of(read(REAL_DATA / "exports" / name).waveforms).iloc[0].to_dict())


def show(title, table):
    print(f"{title}, %\n{pd.DataFrame(table).T.round(1).to_string(na_rep='')}\n")


if __name__ == "__main__":
    simulated(np.random.default_rng(1))
    if REAL_DATA.is_dir():
        responses = read(REAL_DATA / "human-syllables/responses.csv").waveforms
        real_noise(responses)
        power(responses, np.random.default_rng(2))
