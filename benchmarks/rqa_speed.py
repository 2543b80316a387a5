"""Windowed RQA at the settings of Jafarpisheh et al., against pyunicorn and AccRQA on one core.

    python benchmarks/rqa_speed.py

Ours is a call of `WindowedRQA.transform` on one response, input checks included: it finds each
window's threshold and the ten line and time measures. pyunicorn finds the thresholds, eight of the
measures and its own recurrence time. AccRQA is given the thresholds and finds DET and LAM only.
The two take turns, so that a busy machine slows both; the ratio is the median over the turns.
"""

import os
import re
import warnings

os.environ["OMP_NUM_THREADS"] = "1"  # AccRQA reads it on import

import numpy as np
from pyunicorn.timeseries import RecurrencePlot
from scipy.spatial.distance import cdist
from timing import REAL_DATA, best_seconds

from skabr.features.measures.embedding import embed
from skabr.features.measures.recurrence import plots, quantify
from skabr.features.recurrence import MEASURES, WindowedRQA
from skabr.recordings import DataWarning, read
from skabr.recordings.simulator import simulate

DIMENSION, DELAY, WINDOW, STEP, RATE = 5, 39, 420, 42, 0.1
N_TURNS = 9
PYUNICORN_MEASURES = (
    *("determinism", "recurrence_rate", "average_diaglength", "max_diaglength", "diag_entropy"),
    *("laminarity", "trapping_time", "max_vertlength", "mean_recurrence_time"),
)


def with_pyunicorn(windows):
    """DET of each window, after all the measures."""
    options = {"dim": DIMENSION, "tau": DELAY, "recurrence_rate": RATE, "silence_level": 2}
    plots = (RecurrencePlot(window, metric="supremum", **options) for window in windows)
    return np.array([[getattr(p, name)() for name in PYUNICORN_MEASURES] for p in plots])[:, 0]


def with_accrqa(windows, radii):
    """DET of each window, after DET and LAM."""
    import accrqa

    options = {
        "distance_type": accrqa.accrqaDistance("maximal"),
        "calculate_ENTR": False,
        "comp_platform": accrqa.accrqaCompPlatform("cpu"),
        "tidy_data": False,
    }
    embedding = [np.array([value], dtype=np.intc) for value in (DELAY, DIMENSION, 2)]
    found = [
        [each(window, *embedding, radius, **options).flat[0] for each in (accrqa.DET, accrqa.LAM)]
        for window, radius in zip(windows, radii, strict=True)
    ]
    return np.array(found)[:, 0]


def compare(title, response):
    x = response.to_numpy()[0]
    windows = embed((x - x.mean()) / x.std(), WINDOW, 1)[::STEP].copy()
    states = [embed(window, DIMENSION, DELAY) for window in windows]
    radii = np.array([[np.quantile(cdist(s, s, "chebyshev"), RATE)] for s in states])
    ours = WindowedRQA(measures=MEASURES[:10]).fit(response)
    det = ours.transform(response).reshape(10, -1)[1]
    print(f"{title}: {len(x)} samples, {len(windows)} windows")
    peers = {
        "pyunicorn": lambda: with_pyunicorn(windows),
        "AccRQA": lambda: with_accrqa(windows, radii),
    }
    for name, peer in peers.items():
        try:
            difference = np.abs(peer() - det).max()
        except ImportError:
            print(f"  {name} is not installed: pip install accrqa")
            continue
        turns = [
            (best_seconds(peer, 1), best_seconds(lambda: ours.transform(response), 10))
            for _ in range(N_TURNS)
        ]
        (theirs, seconds), ratios = np.median(turns, axis=0), np.divide(*np.transpose(turns))
        print(
            f"  {name:<9} {theirs * 1e3:6.1f} ms, ours {seconds * 1e3:.2f} ms: "
            f"{np.median(ratios):4.1f} times as fast ({ratios.min():.0f} to {ratios.max():.0f}); "
            f"DET differs by at most {difference:.1e}"
        )
    n = len(states[0])
    n_pairs, recurrence = n * (n - 1) // 2 * len(windows), ours._recurrence()
    drawing = best_seconds(lambda: quantify(x, recurrence, ["rr"], window=WINDOW, step=STEP), 50)
    keys = np.zeros(2**16, dtype=np.int16)  # small enough for the processor's cache
    bare = best_seconds(lambda: [keys < 1 for _ in range(100)]) / 100 / len(keys) * n_pairs
    print(
        f"  {n_pairs:,} pairs: the plots and RR take {drawing * 1e3:.2f} ms, and NumPy "
        f"{bare * 1e3:.2f} ms to compare as many 16-bit numbers once"
    )


def vector_instructions():
    """Compile the drawing afresh, since a cached kernel shows no assembly."""
    import numba

    cached = plots._draw_halves
    fresh = numba.njit(cached.signatures[0], _nrt=False)(cached.py_func)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    found = re.findall(r"\b(vpcmpgt[bw]|vpmaxsw|vpabsw|vpmovmskb)\b.*%([xyz]mm)", assembly)
    print("x86 vector instructions:", {" ".join(each): found.count(each) for each in set(found)})


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)  # LAM saturates in the grand average
    cohort = simulate("syllables", n_subjects=3, sfreq=19_200, seed=0)
    compare("Simulated response", cohort.waveforms.iloc[:1, :4128])
    if (path := REAL_DATA / "reference" / "da170-19200hz.csv").exists():
        compare("Real grand average", read(path).waveforms)
    vector_instructions()
