"""1000 permutations of a linear pipeline on fixed features, against scikit-learn, on one core.

Run: python benchmarks/permutation_speed.py

Both get the same windowed T2 of simulated cohorts and five folds by subject, scale in each fold
and fit a shrinkage LDA. Ours is the whole of `evaluate`, with its intervals and calibration.
"""

import time

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GroupKFold, permutation_test_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits
from timing import best_seconds

from skabr.features import WindowedRQA
from skabr.models import ShrinkageLDA, Standardize, SubjectKFold, evaluate
from skabr.recordings import Recordings, simulate

N_PERMUTATIONS = 1000


def compare(cohort, target, repeated):
    data = simulate(cohort, seed=0)
    t2 = WindowedRQA().fit_transform(data.waveforms)
    fixed = Recordings.from_array(t2, 1000, 0, data.meta)  # features in the place of samples
    ours = {"lda": make_pipeline(Standardize(), ShrinkageLDA())}
    options = {"cv": SubjectKFold(5, 1, 0), "permutations": N_PERMUTATIONS}
    seconds = best_seconds(lambda: evaluate(ours, fixed, target, **options), repeats=3)

    # scikit-learn shuffles within groups, which moves nothing where a subject has one label.
    splits = {"cv": GroupKFold(5), "groups": data.meta["subject"]} if repeated else {"cv": 5}
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.5)
    with threadpool_limits(1):
        start = time.process_time()
        permutation_test_score(
            make_pipeline(StandardScaler(), lda),
            t2,
            data.meta[target].to_numpy(dtype=str),
            n_permutations=N_PERMUTATIONS,
            scoring="balanced_accuracy",
            **splits,
        )
        peer = time.process_time() - start
    print(
        f"simulated {cohort}, {t2.shape[0]} x {t2.shape[1]}: scikit-learn {peer:.1f} s, "
        f"ours {seconds:.2f} s: {peer / seconds:.0f} times as fast"
    )


if __name__ == "__main__":
    compare("syllables", "syllable", repeated=True)
    compare("stuttering", "group", repeated=False)
