"""Mean absolute error in dB on the real `levels`, leaving one subject out, beside two peers.

Run: python benchmarks/level_accuracy.py [ours or peers, both]

Once on the whole response, and once without the first 5 ms, which can hold the stimulus artefact.
"""

import sys

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from timing import REAL_DATA

from skabr.experiments.running.runner import conduct
from skabr.experiments.study.study_file import load_study
from skabr.features import Crop, cached_features
from skabr.recordings import Recordings, read

SETTINGS = {"target": "level", "task": "regression", "cv.folds": "loso", "permutations": 0}
SETTINGS |= {"importance": False, "time_course": False, "jobs": 1}


def ours(data):
    with cached_features():
        scores = conduct(
            load_study("classify", SETTINGS), data, {}
        ).classification.evaluation.scores
    print(scores[[*scores.columns[:5], "r2", "interval_coverage"]].round(2).to_string(index=False))


def peers(data):
    X, y, subjects = data.waveforms.to_numpy(), data.meta["level"], data.meta["subject"]
    ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-1, 5, 13)))
    for name, model in (("ridge", ridge), ("forest", RandomForestRegressor(50, random_state=0))):
        predicted = cross_val_predict(model, X, y, groups=subjects, cv=LeaveOneGroupOut())
        print(f"{name} on the samples: {np.abs(predicted - y).mean():.2f}")


if __name__ == "__main__":
    whole = read(REAL_DATA / "levels" / "responses.csv")
    for start_ms in (0, 5):
        print(f"From {start_ms} ms")
        for side in (ours, peers):
            if sys.argv[1:] in ([], [side.__name__]):
                side(Recordings(Crop(start_ms).fit_transform(whole.waveforms), whole.meta))
