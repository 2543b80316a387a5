"""Why the first 100 ms of hearing-loss classify so well: artefact, year, noise or response?

Run: python benchmarks/hearing_loss_onset.py
"""

from itertools import combinations

import numpy as np
import pandas as pd
from timing import REAL_DATA

from skabr.features import BandPass
from skabr.models import ShrinkageLDA
from skabr.recordings import read

FIRST = read(REAL_DATA / "hearing-loss" / "responses.csv")
SECOND = read(REAL_DATA / "hearing-loss" / "second-cohort.csv")
META, TIMES = FIRST.meta, FIRST.axis.times
LOSS = (META["hearing"] == "loss").to_numpy()
RECORDING = META.groupby(["subject", "hearing"], sort=False).ngroup().to_numpy()
LATER_MS = 4.69  # the delay that the authors allow for the later animals


def between(values, start, stop):
    return values[:, (start <= TIMES) & (stop > TIMES)]


def held_out(values, labels=LOSS):
    """Whether each row is right when its animal is left out."""
    right = np.zeros(len(values), dtype=bool)
    for animal in META["subject"].unique():
        out = (META["subject"] == animal).to_numpy()
        right[out] = (
            ShrinkageLDA().fit(values[~out], labels[~out]).predict(values[out]) == labels[out]
        )
    return right


def rms(values):
    return np.sqrt((values**2).mean(axis=1))


def main():
    x, later = (BandPass().fit_transform(each.waveforms).to_numpy() for each in (FIRST, SECOND))
    onset = between(x, 0, 100)
    spans = [(0, 5), (5, 100), (5, 20), (20, 35), (35, 100), (1295, 1305), (1400, 1500)]
    spans += [(start, start + 100) for start in range(0, 1300, 100)]
    inputs = {f"{start} to {stop} ms": between(x, start, stop) for start, stop in spans}
    inputs["0 to 100, unit size"] = onset / rms(onset)[:, None]
    inputs["0 to 100, size alone"] = np.log(rms(onset))[:, None]
    inputs["noise level alone"] = np.log(rms(between(x, 1400, 1500)))[:, None]
    mains = np.exp(2j * np.pi * np.outer(TIMES / 1000, 60 * np.arange(1, 11)))
    mains = np.hstack([mains.real, mains.imag])
    hum = (mains @ np.linalg.lstsq(mains, x.T)[0]).T
    inputs["0 to 100, hum alone"] = between(hum, 0, 100)
    inputs["0 to 100, less hum"] = between(x - hum, 0, 100)
    for low, high in ((70, 300), (300, 2000)):
        band = BandPass(low, high).fit_transform(FIRST.waveforms).to_numpy()
        inputs[f"5 to 100, {low} to {high} Hz"] = between(band, 5, 100)
    twice = META["subject"].isin(["Q369", "Q370"]).to_numpy()
    print("Rows right with their animal left out: of all 24, and of the 8 of Q369 and Q370")
    for name, values in inputs.items():
        right = held_out(values)
        print(f"  {name:28}{right.sum():3}{right[twice].sum():3}")
    print("Year from 0 to 100 ms:", held_out(onset, (META["year"] == 2018).to_numpy()).sum())

    # Q369 and Q370 alone are recorded twice, so they may also swap their two labels.
    once, scores = np.unique(RECORDING[~twice]), []
    pairs = [np.unique(RECORDING[META["subject"] == name]) for name in ("Q369", "Q370")]
    for chosen in combinations(once, 4):
        for a in pairs[0]:
            for b in pairs[1]:
                scores.append(held_out(onset, np.isin(RECORDING, [*chosen, a, b])).sum())
    print(f"Labellings that do as well: {sum(scores >= held_out(onset).sum())} of {len(scores)}")

    both, meta = np.vstack([x, later]), pd.concat([META, SECOND.meta], ignore_index=True)
    usual, lags = between(x[~LOSS], 5, 100).mean(axis=0), np.arange(-20, 45)
    shifted = [between(np.roll(both, -lag, axis=1), 5, 100) for lag in lags]
    likeness = np.array([np.corrcoef(usual, each)[0, 1:] for each in shifted])
    best = np.abs(likeness).argmax(axis=0)
    traits = meta.assign(
        spike_uv=between(both, 0, 3).max(axis=1),
        spike_at_1300=between(both, 1299, 1303).max(axis=1),
        rms_5_20=rms(between(both, 5, 20)),
        rms_35_100=rms(between(both, 35, 100)),
        noise=rms(between(both, 1400, 1500)),
        lag_ms=lags[best] * FIRST.axis.period_ms,
        r=likeness[best, np.arange(len(both))],
    )
    traits = traits.groupby(["subject", "hearing", "year"], sort=False).mean(numeric_only=True)
    print(traits.round(2).to_string())

    aligned = np.roll(later, -FIRST.axis.samples(LATER_MS), axis=1)
    model = ShrinkageLDA().fit(onset, LOSS)
    for name, values in {"as it is": later, "moved": aligned, "moved, inverted": -aligned}.items():
        normal = ~model.predict(between(values, 0, 100))
        print(f"Second cohort, {name}: {normal.sum()} of {len(normal)} rows called normal")


if __name__ == "__main__":
    main()
