"""The time that a user waits for each command, and what a second core gains.

Run: python benchmarks/study_speed.py, with nothing else running. Each command starts a new
process, in an empty folder and with an empty cache of features.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from threadpoolctl import threadpool_limits
from timing import REAL_DATA

from skabr.features import WindowedRQA, cached_features
from skabr.features.recurrence import MEASURES
from skabr.models import named_pipeline
from skabr.recordings import simulate

SKABR = Path(sys.executable).with_name("skabr")
CLASSIFY = ["run", "--data", REAL_DATA / "human-syllables/responses.csv", "--target", "syllable"]


def waited(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"SKABR_CACHE": str(Path(folder, "cache"))}
        start = time.perf_counter()
        command = [SKABR, *map(str, arguments)]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - start


def extraction_seconds(step, waveforms, n_jobs):
    times = []
    for _ in range(3):  # the first also starts the workers
        with threadpool_limits(1), cached_features(n_jobs=n_jobs):
            start = time.perf_counter()
            step.fit_transform(waveforms)
            times.append(time.perf_counter() - start)
    return min(times)


def gain(title, one, two):
    print(f"{title}: one core {one:.1f} s, two {two:.1f} s: {one / two:.2f} times", flush=True)


def main():
    print(f"skabr --help: {min(waited('--help') for _ in range(5)):.2f} s")
    waveforms = simulate("syllables", seed=0).waveforms
    steps = {"rqa": WindowedRQA(measures=MEASURES), "nonlinear": named_pipeline("nonlinear")[:-2]}
    for name, step in steps.items():
        times = [extraction_seconds(step, waveforms, n_jobs) for n_jobs in (1, 2)]
        gain(f"{name} features of {len(waveforms)} simulated responses", *times)
    gain("classify on human-syllables", *(waited(*CLASSIFY, "--jobs", n) for n in (1, 2)))
    print(f"the same with an SVM: {waited(*CLASSIFY, '--set', 'classifier=svm'):.1f} s")
    gain("demo", *(waited("demo", "--jobs", n) for n in (1, 2)))


if __name__ == "__main__":
    main()
