"""False findings and cautions in studies of patients against controls, and their power.

Run: python benchmarks/group_nulls.py [cohorts of each kind, 200] [jobs, 1] [kinds, all]

Every cohort is simulated afresh: 28 people at 5 kHz, with an age, a sex and a count of sweeps that
are unrelated to the group unless its kind says otherwise. Each is a whole study of `linear`,
`nonlinear` and `auto`, with five folds, one repeat and 49 permutations.
"""

import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from skabr.experiments.running.runner import conduct
from skabr.experiments.study.study_file import load_study
from skabr.features import Crop, cached_features
from skabr.recordings import Recordings, simulate

N, SFREQ, ALPHA = 28, 5000, 0.05
PATIENT = np.arange(N) < N // 2
SETTINGS = {
    "target": "group",
    "only": ["linear", "nonlinear", "auto"],
    "cv.repeats": 1,
    "permutations": 49,
    "analyses.recurrence.permutations": 199,
    "importance": False,
    "time_course": False,
    "jobs": 1,
}


def people(rng, effect=0, n_sweeps=6000, **columns):
    """The patients are averaged over `n_sweeps`, and the controls over 6000."""
    options = {"n_subjects": N, "effect": effect, "sfreq": SFREQ, "seed": int(rng.integers(2**31))}
    data = simulate("stuttering", **options)
    if n_sweeps != 6000:
        data.waveforms[PATIENT] = simulate("stuttering", n_sweeps=n_sweeps, **options).waveforms
    usual = {
        "age": rng.normal(30, 6, N).round(),
        "sex": rng.choice(["f", "m"], N),
        "sweeps": rng.integers(5800, 6000, N),
    }
    return Recordings(data.waveforms, data.meta.assign(**usual | columns))


def delayed_by(data, delays_ms):
    hertz = np.fft.rfftfreq(data.axis.n_samples, 1 / SFREQ)
    spectra = np.fft.rfft(data.waveforms) * np.exp(-2j * np.pi * np.outer(delays_ms, hertz) / 1000)
    values = np.fft.irfft(spectra, data.axis.n_samples)
    return Recordings.from_array(values, SFREQ, data.axis.start_ms, data.meta)


def syllables(rng, effect, n_subjects):
    """Responses to /ba/ and /da/; with no effect, two recordings of each person."""
    seed = int(rng.integers(2**31))
    data = simulate("syllables", n_subjects=n_subjects, effect=effect, sfreq=SFREQ, seed=seed)
    data = data.select(data.meta["syllable"] != "ga")
    return Recordings(Crop(None, 70).fit_transform(data.waveforms), data.meta)


def leak(rng):
    marks = {
        f"latency_{w}": 7.0 * n + 0.2 * rng.binomial(1, 0.1, N) for n, w in enumerate("VACDEFO", 1)
    }
    forest = {"forest": {"n_estimators": 10}}
    settings = {"confounds": ["age"], "only": ["marked"], "classifier": forest, "permutations": 24}
    return people(rng, age=rng.normal(25 + 10 * PATIENT, 3), **marks), settings


def site(rng, share=1.0):
    at_b = PATIENT ^ (rng.random(N) > share)
    data = people(rng, site=np.where(at_b, "B", "A"))
    return Recordings(data.waveforms.mul(1 + at_b, axis=0), data.meta), {}


def aged(rng, effect=0, gap=6):
    age = rng.normal(27 + gap * PATIENT, 6)
    data = delayed_by(people(rng, effect, age=age), 0.05 * (age - 30))
    return data, {"confounds": ["age"]}


def mixed(rng, effect=0):
    data = syllables(rng, effect, N)
    groups = np.where(PATIENT.repeat(2), "PDS ", "fluent ") + data.meta["syllable"]
    return Recordings(data.waveforms, data.meta.drop(columns="syllable").assign(group=groups)), {}


def twice(rng, names, **settings):
    data, person = syllables(rng, 0, N // 2), np.arange(N) // 2
    meta = {"subject": names, "group": np.where(PATIENT, "PDS", "fluent"), "simulated": True}
    meta |= {"family": person} if settings else {}
    return Recordings(data.waveforms, pd.DataFrame(meta)), settings


NUMBERED = [f"S{n:02}" for n in range(N)]
KINDS = {
    "clean": lambda rng: (people(rng), {}),
    "effect": lambda rng: (people(rng, effect=1), {}),
    "leak": leak,
    "site": site,
    "mostly-site": lambda rng: site(rng, 0.75),
    "noisier": lambda rng: (people(rng, n_sweeps=2000), {}),
    "age": aged,
    "mixed": mixed,
    "mixed-syllables": lambda rng: mixed(rng, effect=1),
    "ears": lambda rng: twice(rng, [f"S{n // 2:02}_{'LR'[n % 2]}" for n in range(N)]),
    "renamed": lambda rng: twice(rng, NUMBERED),
    "together": lambda rng: twice(rng, NUMBERED, together="family"),
    "effect-age": lambda rng: aged(rng, effect=1, gap=0),
}


def one_study(kind, seed):
    data, settings = KINDS[kind](np.random.default_rng([seed, *kind.encode()]))
    with threadpool_limits(1), cached_features():
        outcome = conduct(load_study("classify", SETTINGS | settings), data, {})
    found = outcome.classification
    top = found.between_groups.iloc[0] if kind == "mixed-syllables" else found.headline
    claims = {"score": top.p_corrected < ALPHA}
    if kind != "mixed-syllables":  # whose classes do differ, by syllable
        tables = {"features": found.feature_tests}
        tables |= {each.tests["analysis"].iloc[0]: each.tests for each in outcome.findings}
        for name, tests in tables.items():
            claims[name] = bool((tests.loc[~tests["as_published"], "p_corrected"] < ALPHA).any())
    claims["any"] = any(claims.values())
    cautions = set(outcome.cautions["kind"])
    return {
        "accuracy": top.balanced_accuracy,
        "auc": top.auc,
        "caution": bool(cautions),
        **claims,
        **{f"{name}, no caution": claim and not cautions for name, claim in claims.items()},
        **{f"caution: {name}": True for name in cautions},
    }


def main(n_cohorts=200, n_jobs=1, *kinds):
    for kind in kinds or KINDS:
        tasks = (delayed(one_study)(kind, seed) for seed in range(int(n_cohorts)))
        table = pd.DataFrame(Parallel(int(n_jobs))(tasks)).astype(float).fillna(0)
        shares = "; ".join(f"{name} {share:.3f}" for name, share in table.mean().items())
        print(f"{kind}, {n_cohorts} simulated cohorts: {shares}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
