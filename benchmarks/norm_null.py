"""How often `Model.z_scores` flags ordinary people against their own class, and abnormal ones.

Run: python benchmarks/norm_null.py [cohorts of each size, default 20]
"""

import runpy
import sys
import warnings

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from timing import REAL_DATA

from skabr.features import RMS, BandPass
from skabr.features.cache import cached_features
from skabr.models import ShrinkageLDA, SubjectKFold
from skabr.models.engine.cross_validation import Plan
from skabr.models.pipelines import default_families
from skabr.models.targets.classes import Classes
from skabr.models.trained.feature_table import fit_extractors
from skabr.models.trained.model import train
from skabr.recordings import DataWarning, Recordings, read, simulate
from skabr.recordings.resampling import resample_onto

POOL, NEW, ABNORMAL = 300, 100, 20
FILTER = [BandPass()]


def trained(data, target):
    # The norms do not depend on the classifier, so a quick one will do.
    plan = Plan(
        {"it": make_pipeline(RMS(), ShrinkageLDA())},
        data,
        Classes(data.meta[target]),
        SubjectKFold(3),
    )
    extractors = fit_extractors(default_families(), FILTER, data)
    return train(plan, plan.procedures["it"], data, FILTER, extractors)


def delayed(data, ms):
    values, axis = data.waveforms.to_numpy(), data.axis
    pad = axis.samples(ms) + 1
    longer = type(axis)(axis.start_ms + ms - pad * axis.period_ms, axis.sfreq, axis.n_samples + pad)
    moved = resample_onto(np.pad(values, ((0, 0), (pad, 0)), "reflect"), longer, axis)
    return Recordings.from_array(moved, axis.sfreq, axis.start_ms, data.meta)


def flagged(model, data):
    """Of shape (n_responses, n_classes)."""
    z = model.z_scores(data)
    return z.groupby("row")[[f"flagged_{name}" for name in model.classes]].any().to_numpy()


def cases(ordinary, few):
    smaller = Recordings(few.waveforms / 3, few.meta)
    return {"ordinary": ordinary, "1.5 ms late": delayed(few, 1.5), "a third": smaller}


def drawn(pool, n, repeats, rng):
    """Two classes of ``n`` people who do not differ, and new people against both."""
    for _ in range(repeats):
        order = rng.permutation(np.arange(ABNORMAL, len(pool)))
        norm = pool.select(order[: 2 * n])
        model = trained(Recordings(norm.waveforms, norm.meta.assign(group=[*"ab"] * n)), "group")
        new = cases(pool.select(order[-NEW:]), pool.select(np.arange(ABNORMAL)))
        yield {name: flagged(model, data).mean() for name, data in new.items()}


def left_out(data, n, rng):
    """Each person's syllables against the same syllable in ``n`` of the others."""
    people = data.meta["subject"]
    for person in people.unique():
        others = rng.permutation(sorted(set(people) - {person}))[:n]
        model, own = trained(data.select(people.isin(others)), "syllable"), people == person
        mine = data.meta["syllable"][own].to_numpy()[:, None] == np.array(model.classes)
        new = cases(data.select(own), data.select(own))
        yield {name: flagged(model, each)[mine].mean() for name, each in new.items()}


def report(name, n, results):
    table = 100 * pd.DataFrame(results)
    shares = [f"{key} {each.mean():.1f} ± {each.sem():.1f}" for key, each in table.items()]
    print(f"{name}, norm of {n}:", ", ".join(shares), flush=True)


def main(repeats=20):
    warnings.simplefilter("ignore", DataWarning)
    rng = np.random.default_rng(0)
    table = runpy.run_path(REAL_DATA.parent / "cases" / "groups.py")["cohort"]("clean", 7, POOL)
    pools = {
        "simulator": simulate("stuttering", n_subjects=POOL, effect=0, sfreq=5000, seed=7),
        "harmonics in noise": Recordings.from_array(
            table.iloc[:, 2:], 5000, -40, table.iloc[:, :2]
        ),
    }
    print("Responses flagged, in % ± the standard error over norms")
    for name, pool in pools.items():
        for n in (10, 20, 30):
            report(f"{name} (simulated)", n, drawn(pool, n, int(repeats), rng))
    real = read(REAL_DATA / "human-syllables" / "responses.csv")
    for n in (10, 17):
        report("human-syllables", n, left_out(real, n, rng))


if __name__ == "__main__":
    with cached_features():
        main(*sys.argv[1:])
