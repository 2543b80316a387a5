"""How often the window tests find a difference in T2 where there is none.

Run: python benchmarks/window_null.py [number of studies, 200 by default]
"""

import sys

import pandas as pd
from timing import REAL_DATA, rate

from skabr.features.preprocessing.filters import BandPass
from skabr.features.recurrence import WindowedRQA
from skabr.recordings import read
from skabr.recordings.simulator import simulate
from skabr.stats import permute_labels
from skabr.stats.cells import ALPHA, Cells
from skabr.stats.published import one_way_anova
from skabr.stats.windows import window_tests


def simulated(cohort, target, n_studies):
    """New people for each study, at the paper's size and rate; no label is shuffled."""
    for seed in range(n_studies):
        data = simulate(cohort, effect=0, seed=seed)
        t2 = WindowedRQA().fit_transform(data.waveforms)
        yield Cells.of(t2, data.meta[target], data.meta["subject"])


def shuffled(folder, target, n_studies):
    data = read(REAL_DATA / folder / "responses.csv")
    t2 = WindowedRQA().fit_transform(BandPass().fit_transform(data.waveforms))
    subjects = data.meta["subject"]
    for labels in permute_labels(data.meta[target], subjects, n_studies, seed=n_studies):
        yield Cells.of(t2, labels, subjects)


def rejects(cells, seed):
    """Whether each procedure finds some window."""
    found = {"as published": (one_way_anova(cells)["p_value"] < ALPHA).any()}
    for correction in ("max", "cluster"):
        tests = window_tests(cells, correction=correction, n_permutations=999, seed=seed)
        found[correction] = (tests["p_corrected"] < ALPHA).any()
    return found


def main(n_studies=200):
    sources = {
        "simulated syllables, within": simulated("syllables", "syllable", n_studies),
        "simulated stuttering, between": simulated("stuttering", "group", n_studies),
    }
    if REAL_DATA.is_dir():
        sources["shuffled human-syllables"] = shuffled("human-syllables", "syllable", n_studies)
        sources["shuffled hearing-loss, mixed"] = shuffled("hearing-loss", "hearing", n_studies)
    print(f"Share of {n_studies} null studies with some window at p < {ALPHA} (95% interval)")
    for name, studies in sources.items():
        found = pd.DataFrame([rejects(cells, seed) for seed, cells in enumerate(studies)])
        print(
            f"{name:32}", *(f"{test} {rate(found[test])}" for test in found), sep="  ", flush=True
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
