"""A fixed suite of tasks, for every pipeline and `auto` beside four peers.

Run: python benchmarks/accuracy.py [first seed, 200] [jobs, 1] [ours or peers, both]

Every task has five folds by subject. Seeds below 200 were seen in design, and give no figure.
`second-cohort.csv` has one class, and so no task.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import signal
from sklearn.linear_model import LogisticRegression, RidgeClassifierCV
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from timing import REAL_DATA

from skabr.features import BandPass, cached_features
from skabr.models import SubjectKFold, evaluate, named_pipeline
from skabr.models.pipelines import PIPELINES
from skabr.recordings import Recordings, read, simulate

SFREQ, N_PEOPLE = 5000, 28


def real(folder, target):
    data = read(REAL_DATA / folder / "responses.csv")
    return Recordings(data.waveforms, data.meta[["subject"]].assign(label=data.meta[target]))


def tone_frequency(seed):
    meta = read(REAL_DATA / "levels" / "responses.csv").meta
    return real("levels", "frequency").select((meta["repeat"] == 1) & (meta["level"] % 10 == 0))


def noisy_syllables(seed, size):
    """With real noise of `size` times their own RMS: differences between halves of `levels`."""
    data, levels = real("human-syllables", "syllable"), read(REAL_DATA / "levels" / "responses.csv")
    halves = levels.waveforms.groupby(
        [levels.meta[key] for key in ("subject", "level", "frequency")]
    )
    pieces = signal.resample_poly(halves.diff().dropna().to_numpy(), 5, 8, axis=1)
    pieces = signal.detrend(pieces) / signal.detrend(pieces).std(axis=1, keepdims=True)
    rng, (n, width) = np.random.default_rng(seed), data.waveforms.shape
    noise = np.array(
        [np.roll(rng.choice(pieces, 7).ravel(), rng.integers(999))[:width] for _ in range(n)]
    )
    band = BandPass().fit(data.waveforms)
    noise = band.transform(pd.DataFrame(noise, columns=data.waveforms.columns))
    gain = size * band.transform(data.waveforms).to_numpy().std() / noise.to_numpy().std()
    return Recordings(data.waveforms + gain * noise.to_numpy(), data.meta)


def groups(seed, delay_ms=0.0, gain=1.0, jitter_ms=0.0):
    """Two simulated groups whose responses, but not their noise, differ in just this way."""
    options = {"n_subjects": N_PEOPLE, "effect": 0, "sfreq": SFREQ, "seed": seed}
    data, clean = (
        simulate("stuttering", **options),
        simulate("stuttering", n_sweeps=10**9, **options),
    )
    patient, n = (data.meta["group"] == "PDS").to_numpy(), data.axis.n_samples
    turns = 2 * np.pi * np.fft.rfftfreq(2 * n, 1000 / SFREQ)
    change = gain * np.exp(-1j * turns * delay_ms - (turns * jitter_ms) ** 2 / 2) - 1
    added = np.fft.irfft(np.fft.rfft(clean.waveforms, 2 * n) * change)[:, :n]
    meta = data.meta[["subject", "simulated"]].assign(label=data.meta["group"])
    return Recordings(data.waveforms + added * patient[:, None], meta)


def simulated(seed, cohort, target, **options):
    data = simulate(cohort, sfreq=SFREQ, seed=seed, **options)
    return Recordings(data.waveforms, data.meta.assign(label=data.meta[target]))


# What makes each task from a seed, and the number of seeds.
TASKS = {
    "syllables": (lambda seed: real("human-syllables", "syllable"), 2),
    "syllables, noise x1": (lambda seed: noisy_syllables(seed, 1), 2),
    "syllables, noise x2": (lambda seed: noisy_syllables(seed, 2), 2),
    "hearing loss": (lambda seed: real("hearing-loss", "hearing"), 1),
    "tone frequency": (tone_frequency, 1),
    "simulated latency": (lambda seed: groups(seed, delay_ms=0.4), 6),
    "simulated size": (lambda seed: groups(seed, gain=0.7), 6),
    "simulated phase-locking": (lambda seed: groups(seed, jitter_ms=0.35), 6),
    "simulated stuttering": (lambda seed: simulated(seed, "stuttering", "group"), 6),
    "simulated syllables": (
        lambda seed: simulated(seed, "syllables", "syllable", n_subjects=15),
        2,
    ),
}


def ours(data, cv):
    pipelines = {name: named_pipeline(name, preprocessing=[BandPass()]) for name in PIPELINES}
    options = {"cv": cv, "permutations": 0, "balance": True}
    with cached_features():
        scores = evaluate(pipelines, data, "label", auto="blend", **options).scores
        chosen = evaluate(pipelines, data, "label", auto="choose", **options).scores
    found = dict(zip(scores["pipeline"], scores["balanced_accuracy"], strict=True))
    return found | {"auto: choose": chosen["balanced_accuracy"].iloc[-1]}


def peers(data, cv):
    from aeon.transformations.collection.convolution_based import MiniRocket
    from pyriemann.estimation import ERPCovariances
    from pyriemann.tangentspace import TangentSpace

    one_channel, even = FunctionTransformer(lambda X: X[:, None]), {"class_weight": "balanced"}
    models = {
        "peer: logistic": [StandardScaler(), LogisticRegression(max_iter=2000, **even)],
        "peer: linear SVM": [StandardScaler(), SVC(kernel="linear", **even)],
        "peer: pyRiemann": [
            one_channel,
            ERPCovariances(estimator="oas"),
            TangentSpace(),
            LogisticRegression(**even),
        ],
        "peer: MiniRocket": [
            one_channel,
            MiniRocket(random_state=0),
            StandardScaler(with_mean=False),
            RidgeClassifierCV(np.logspace(-3, 3, 10), **even),
        ],
    }
    X, y = BandPass().fit_transform(data.waveforms).to_numpy(), data.meta["label"].to_numpy(str)
    splits = list(cv.split(X, y, data.meta["subject"]))
    return {
        name: balanced_accuracy_score(y, cross_val_predict(make_pipeline(*steps), X, y, cv=splits))
        for name, steps in models.items()
    }


def one(task, seed, sides):
    warnings.simplefilter("ignore")
    data, row = TASKS[task][0](seed), {"task": task}
    for side in sides:
        row |= side(data, SubjectKFold(5, 1, seed))
    return row


def main(first_seed=200, n_jobs=1, side=None):
    sides = [each for each in (ours, peers) if side in (None, each.__name__)]
    runs = [(task, int(first_seed) + n) for task, (_, count) in TASKS.items() for n in range(count)]
    rows = Parallel(int(n_jobs))(delayed(one)(*run, sides) for run in runs)
    table = pd.DataFrame(rows).groupby("task", sort=False).mean()
    table.loc["mean"] = table.mean()
    print(table.round(3).T.to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
