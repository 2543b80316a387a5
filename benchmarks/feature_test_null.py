"""The false alarms of `feature_tests`, and the coverage of its intervals, on random numbers.

Run: python benchmarks/feature_test_null.py
"""

import numpy as np
import pandas as pd
from timing import best_seconds

from skabr.stats import feature_tests

N_FEATURES = 4000
DESIGNS = {  # the subjects of each class
    "18 subjects, 2 classes each": [range(18)] * 2,
    "18 subjects, 3 classes each": [range(18)] * 3,
    "18 subjects, 6 classes each": [range(18)] * 6,
    "groups of 13 and 14": np.split(np.arange(27), [13]),
    "groups of 6 and 20": np.split(np.arange(26), [6]),
    "3 groups of 15": np.split(np.arange(45), 3),
    "6 groups of 5 to 12": np.split(np.arange(51), [5, 11, 19, 29, 39]),
    "6 and 6, 2 of them in both": [range(6), range(4, 10)],
}


def measure(members, rng):
    labels = np.repeat(np.arange(len(members)), [len(each) for each in members])
    subjects = np.concatenate(members)
    people = 2 * rng.normal(size=(subjects.max() + 1, N_FEATURES))[subjects]
    normal = (people + rng.normal(size=people.shape)) / np.sqrt(5)
    nulls = {
        "normal": normal,
        "log-normal": np.exp(normal),
        "first class twice the SD": normal * (1 + (labels[:, None] == 0)),
        "15% missing": np.where(rng.random(normal.shape) < 0.15, np.nan, normal),
    }
    found = {
        name: (feature_tests(values, labels, subjects)["p_value"].dropna() < 0.05).mean()
        for name, values in nulls.items()
    }
    shifted = feature_tests(normal + (labels[:, None] == 0), labels, subjects)
    explained = (np.arange(len(members)) == 0).var()
    true = 1 if len(members) == 2 else explained / (explained + 1)
    found["coverage"] = ((shifted["ci_low"] < true) & (true < shifted["ci_high"])).mean()
    seconds = best_seconds(lambda: feature_tests(normal[:, :1000], labels, subjects), repeats=1)
    return {name: f"{share:.1%}" for name, share in found.items()} | {"s/1000": f"{seconds:.2f}"}


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: measure(members, rng) for name, members in DESIGNS.items()})
    print(f"Share of {N_FEATURES} null features with p < 0.05; coverage of an effect of one SD")
    print(table.T.to_string())
