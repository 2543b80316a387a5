"""What the benchmarks share."""

import time
from pathlib import Path

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def best_seconds(work, repeats=5):
    """The least processor time that `work` takes on one core, after a run that warms it up."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats + 1):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
    return min(times[1:])


def rate(found):
    """The share of true values, with its exact 95% interval."""
    low, high = stats.binomtest(int(np.sum(found)), len(found)).proportion_ci()
    return f"{np.mean(found):.1%} ({low:.1%} to {high:.1%})"
