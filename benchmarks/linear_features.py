"""How well and how fast waves are picked, and how well the linear measures classify.

Run: python benchmarks/linear_features.py
"""

import numpy as np
import pandas as pd
from scipy.signal import find_peaks
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import FeatureUnion, make_pipeline
from timing import REAL_DATA, best_seconds

from skabr.features.linear_defaults import default_linear_features
from skabr.features.peaks import PeakLatencies
from skabr.features.preprocessing.filters import BandPass
from skabr.features.preprocessing.timing import Crop, Resample
from skabr.models.estimators.standardize_select import Standardize
from skabr.recordings import read
from skabr.recordings.simulator import simulate

STORED_MARKS = np.array([6.78, 7.83, 18.55, 22.86, 31.32, 39.49, 48.09])
N_COPIES = 1000


def errors(waveforms):
    return PeakLatencies().fit_transform(waveforms)[:, :7] - STORED_MARKS


def picking(da40):
    table = {"error, ms": errors(da40)[0]}
    moved = [
        errors(Resample(sfreq).fit_transform(da40.set_axis(da40.columns + ms, axis=1)))[0] - ms
        for ms in (-2, -1, 0, 1, 2, 3)
        for sfreq in (3000, 12000, 19200, 48000)
    ]
    table["worst error, shifted and resampled"] = np.abs(moved).max(axis=0)
    white = np.random.default_rng(0).normal(size=(N_COPIES, da40.shape[1]))
    noise = BandPass(100, 2000).fit_transform(pd.DataFrame(white, columns=da40.columns))
    noise /= noise.to_numpy().std()
    for size in (0.02, 0.04):
        noisy = errors(size * noise + da40.to_numpy())
        table[f"within 0.3 ms, {size} µV added"] = (np.abs(noisy) <= 0.3).mean(axis=0)
    table["absent in noise alone"] = np.isnan(errors(noise)).mean(axis=0)
    print(pd.DataFrame(table, index=list("VACDEFO")).T.round(2), end="\n\n")


def likeness(da40, syllables):
    cohorts = {
        "real 40 ms /da/": da40,
        "real 170 ms /da/": read(REAL_DATA / "reference/da170-19200hz.csv").waveforms,
        "real /ba/ /mba/ /pa/": syllables.waveforms,
        "real sentence": read(REAL_DATA / "hearing-loss/responses.csv").waveforms,
    }
    for name, waveforms in cohorts.items():
        whole, early = (
            PeakLatencies("auto").fit(Crop(None, stop_ms).fit_transform(waveforms)).da40_likeness_
            for stop_ms in (None, 58)
        )
        print(f"likeness of {name}: {whole:.2f}; up to 58 ms, {early:.2f}")


def speed():
    data = simulate("syllables", seed=0)
    values, axis = np.array(data.waveforms, order="C"), data.axis
    step = PeakLatencies("auto")
    ours = best_seconds(
        lambda: step._fit_checked(values, axis, None)._transform_checked(values), 50
    )
    peer = best_seconds(
        lambda: [find_peaks(row, prominence=0, wlen=77) for row in (*values, *-values)]
    )
    print(
        f"\nlearning and picking, {values.shape} simulated: {1000 * ours:.2f} ms, "
        f"{peer / ours:.1f} times as fast as SciPy's find_peaks\n"
    )


def accuracy(syllables):
    waveforms, meta = BandPass().fit_transform(syllables.waveforms), syllables.meta
    peaks, others = [("peaks", PeakLatencies("auto"))], default_linear_features()
    for name, steps in {"learnt peaks": peaks, "others": others, "both": peaks + others}.items():
        classifier = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        model = make_pipeline(FeatureUnion(steps), Standardize(), classifier)
        scores = cross_val_score(
            model, waveforms, meta.syllable, groups=meta.subject, cv=LeaveOneGroupOut()
        )
        error = scores.std(ddof=1) / np.sqrt(len(scores))
        print(f"accuracy on real syllables, {name}: {scores.mean():.2f} (SE {error:.2f})")


if __name__ == "__main__":
    da40 = read(REAL_DATA / "exports/biologic/da40-tabs.txt").waveforms
    syllables = read(REAL_DATA / "human-syllables/responses.csv")
    picking(da40)
    likeness(da40, syllables)
    speed()
    accuracy(syllables)
