"""How often the window tests find a difference in T2 where there is none.

A simulated study has new people, at the paper's size and rate. A study of real recordings has
permuted labels.
"""

from benchmarks.common import ALPHA, HEARING_LOSS, SYLLABLES, estimates, over_seeds, real
from skabr.features import BandPass, WindowedRQA
from skabr.recordings import simulate
from skabr.stats import permute_labels
from skabr.stats.assumptions import normality_tests, only_normal
from skabr.stats.cells import Cells
from skabr.stats.published import one_way_anova
from skabr.stats.windows import window_tests

DATA = "real and simulated"
QUICK = {"studies": 2}
LABEL_SEED = 200


def measure(seed=0, studies=200):
    tables = {}
    for name, target in ((SYLLABLES, "syllable"), (HEARING_LOSS, "hearing")):
        data = real(name)
        t2 = WindowedRQA().fit_transform(BandPass().fit_transform(data.waveforms))
        subjects = data.meta["subject"]
        permuted = permute_labels(data.meta[target], subjects, studies, seed=seed + LABEL_SEED)
        cells = {seed + n: Cells.of(t2, labels, subjects) for n, labels in enumerate(permuted)}
        tables[f"real {target}"] = over_seeds(permuted_study, seed, studies, cells)
    for cohort, target in (("syllables", "syllable"), ("stuttering", "group")):
        tables[f"simulated {cohort}"] = over_seeds(simulated_study, seed, studies, cohort, target)
    return {name: estimates(table) for name, table in tables.items()}


def permuted_study(seed, cells):
    return finds_a_window(cells[seed], seed)


def simulated_study(seed, cohort, target):
    data = simulate(cohort, effect=0, seed=seed)
    t2 = WindowedRQA().fit_transform(data.waveforms)
    return finds_a_window(Cells.of(t2, data.meta[target], data.meta["subject"]), seed)


def finds_a_window(cells, seed):
    published = one_way_anova(only_normal(cells, normality_tests(cells, "Kolmogorov-Smirnov")))
    found = {"as published": (published["p_value"] < ALPHA).any()}
    for correction in ("max", "cluster"):
        tests = window_tests(cells, correction=correction, n_permutations=999, seed=seed)
        found[correction] = (tests["p_corrected"] < ALPHA).any()
    return found
