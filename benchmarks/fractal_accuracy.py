"""Bias of the fractal measures, and false findings of the surrogate test, on simulated noise.

python benchmarks/fractal_accuracy.py
"""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

from skabr.features.complexity import DFA, HurstRS
from skabr.features.fractal import BoxCountingDimension, HiguchiDimension
from skabr.features.measures.multifractal import mfdfa
from skabr.features.measures.scaling import log_scales
from skabr.features.measures.surrogates import surrogate_test
from skabr.features.multifractal import MFDFA, MFDMA

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from known_series import band_noise, fractional_noise, timed

HURST = (0.2, 0.5, 0.8)
N_COHORTS, N_SUBJECTS = 200, 10


def bias():
    noises = [fractional_noise(hurst, 100, 1024) for hurst in HURST]
    paths = [noise.cumsum(axis=1) for noise in noises]
    print(f"Mean and SD of 100 series of 1024 samples at 12 kHz, for H = {HURST}")
    for step, series in [
        (BoxCountingDimension(), paths),
        (HiguchiDimension(), paths),
        (HurstRS(), noises),
        (DFA(), noises),
        (MFDFA(measures=["h2"]), noises),
        (MFDMA(measures=["h2"]), noises),
        (MFDFA(measures=["width"]), noises),
        (MFDFA(measures=["width"]), paths),
    ]:
        found = [step.fit_transform(timed(rows))[:, 0] for rows in series]
        name = f"{step.get_feature_names_out()[0]} of {'paths' if series is paths else 'noise'}"
        print(f"{name:28}", " | ".join(f"{each.mean():.2f} ± {each.std():.2f}" for each in found))


def false_findings():
    def width(rows):
        return mfdfa(rows, log_scales(12, 84, 8), np.linspace(-2, 2, 9)).width

    rows = band_noise(N_COHORTS * N_SUBJECTS, high_hz=400)
    print(f"Share with p <= 0.05, in {N_COHORTS} cohorts of {N_SUBJECTS} linear Gaussian series")
    for match_ends in (True, False):
        test = surrogate_test(rows, width, "phase", 39, match_ends=match_ends)
        excess = (test.observed - test.null.mean(axis=1)).reshape(N_COHORTS, N_SUBJECTS)
        cohorts = np.mean(stats.ttest_1samp(excess, 0, axis=1).pvalue <= 0.05)
        series = np.mean(test.p_value <= 0.05)
        print(f"match_ends={match_ends}: series {series:.1%}, cohorts (paired t) {cohorts:.1%}")


if __name__ == "__main__":
    bias()
    false_findings()
