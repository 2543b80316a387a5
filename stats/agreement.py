"""How well two raters agree on the latency of one wave."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skabr.stats.cells import Floats
from skabr.stats.reliability import FEWEST_RETESTED, ROUNDING, retest_reliability

_SDS_FOR_95_PERCENT = 1.96


def latency_agreement(
    first: Floats, second: Floats, *, units: ArrayLike, within_ms: float
) -> dict[str, float]:
    """The agreement over the recordings that both raters judged; NaN means "absent".

    Whether the wave is there is compared on all the recordings, and its latency on those in which
    both raters found it. The limits are those of Bland and Altman (1986). The ICC is that of
    `retest_reliability`, whose confidence interval counts each of the ``units`` once.
    """
    both = np.isfinite(first) & np.isfinite(second)
    differences = pd.Series(first[both] - second[both], dtype=float)
    mean, spread = differences.mean(), _SDS_FOR_95_PERCENT * differences.std()
    icc = dict.fromkeys(["icc", "ci_low", "ci_high"], np.nan)
    if (n := len(differences)) >= FEWEST_RETESTED:
        latencies = pd.DataFrame({"latency": np.r_[first[both], second[both]]})
        recordings, raters = np.tile(np.arange(n), 2), np.repeat([0, 1], n)
        owners = np.tile(np.asarray(units)[both], 2)
        found = retest_reliability(latencies, recordings, raters, units=owners).iloc[0]
        icc = {name: float(found[name]) for name in icc}
    return {
        "n_recordings": len(first),
        "same_presence": float(np.mean(np.isfinite(first) == np.isfinite(second))),
        "n_both_present": n,
        "mean_difference_ms": mean,
        "limit_low_ms": mean - spread,
        "limit_high_ms": mean + spread,
        "share_close": (differences.abs() <= within_ms + ROUNDING).mean(),
        **icc,
    }
