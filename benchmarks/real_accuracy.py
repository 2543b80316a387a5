"""Balanced accuracy on human-syllables, leaving one subject out, beside plain baselines.

Run: python benchmarks/real_accuracy.py [the README's figure, docs/accuracy.png]
"""

import sys

from matplotlib import pyplot
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from timing import REAL_DATA

from skabr.experiments.figures import plot_scores
from skabr.features import BandPass
from skabr.models import SubjectKFold, evaluate, named_pipeline
from skabr.models.pipelines import PIPELINES
from skabr.recordings import read

COLUMNS = ["pipeline", "balanced_accuracy", "ci_low", "ci_high", "p_value"]


def main(figure=None):
    data = read(REAL_DATA / "human-syllables" / "responses.csv")
    ours = {name: named_pipeline(name, preprocessing=[BandPass()]) for name in PIPELINES}
    baselines = {
        "samples, linear SVM": make_pipeline(BandPass(), StandardScaler(), SVC(kernel="linear")),
        "samples, logistic regression": make_pipeline(BandPass(), LogisticRegression()),
    }
    cv = SubjectKFold("loso")
    for pipelines, permutations in ((ours, 200), (baselines, 0)):
        options = {"cv": cv, "permutations": permutations, "auto": pipelines is ours, "n_jobs": -1}
        scores = evaluate(pipelines, data, "syllable", **options).scores
        print(scores[COLUMNS].round(3).to_string(index=False), flush=True)
        if figure and pipelines is ours:
            ax = pyplot.subplots(figsize=(6.4, 3.6), layout="constrained")[1]
            plot_scores(scores, ax=ax).figure.savefig(figure, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
