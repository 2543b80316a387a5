"""How the time and memory of RQA grow with the number of responses and with their length.

    python benchmarks/rqa_scaling.py

Each case runs in a new process. "Added" is what `transform` adds to the peak of the arrays in use,
and "process" is the peak of the whole process, libraries and responses included.
"""

import resource
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skabr.features.measures.recurrence.quantification import MAX_SAMPLES
from skabr.features.recurrence import MEASURES, RQA, WindowedRQA
from skabr.recordings.axis import Axis
from skabr.recordings.errors import InputError


def responses(n_responses, n_samples, sfreq, flat_share=0.0):
    """A 100 Hz tone in coloured noise, whose last samples may be padding."""
    times = Axis(0.0, sfreq, n_samples).times
    noise = np.random.default_rng(0).standard_normal((n_responses, n_samples))
    rows = lfilter([0.2], [1, -0.9], noise) + np.sin(2 * np.pi * times / 10)
    rows[:, int(n_samples * (1 - flat_share)) :] = 0
    return pd.DataFrame(rows, columns=times)


def measure(step, n_responses, n_samples, sfreq, flat_share=0.0):
    step.fit_transform(responses(1, 1000, sfreq))  # load the kernels
    X = responses(n_responses, n_samples, sfreq, flat_share)
    step.fit(X)
    seconds = []
    while sum(seconds) < 1:
        start = time.process_time()
        step.transform(X)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    step.transform(X)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    return min(seconds), tracemalloc.get_traced_memory()[1] / 1e6, peak_mb


def report(title, step, n_responses, n_samples, *signal):
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        seconds, added, peak = pool.submit(measure, step, n_responses, n_samples, *signal).result()
    print(
        f"{title:<24} {n_responses:>4} x {n_samples:<7} {seconds:7.3f} s "
        f"{seconds / n_responses / n_samples * 1e6:7.2f} µs a sample   "
        f"added {added:5.1f} MB   process {peak:3.0f} MB",
        flush=True,
    )


def main():
    windowed = WindowedRQA(measures=MEASURES[:10])
    for n_responses in (81, 810, 8100):
        report("windowed, 5 kHz", windowed, n_responses, 1101, 5000)
    for n_samples in (4128, 41_280, 412_800):
        report("windowed, 19.2 kHz", windowed, 1, n_samples, 19_200)
    report("whole, 13 measures", RQA(), 1, 20_000, 19_200)
    report("whole, a third padding", RQA(), 1, 20_000, 19_200, 1 / 3)
    X, start = responses(1, MAX_SAMPLES + 1, 19_200), time.process_time()
    try:
        RQA().fit_transform(X)
    except InputError as error:
        print(f"Refused in {(time.process_time() - start) * 1e3:.0f} ms: {error}")


if __name__ == "__main__":
    main()
