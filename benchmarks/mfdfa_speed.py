"""MFDFA against the MFDFA package, on one core: 200 responses of 1024 samples, 20 scales, 25 q.

python benchmarks/mfdfa_speed.py
"""

import numpy as np
from MFDFA import MFDFA
from timing import best_seconds

from skabr.features.measures.multifractal import mfdfa
from skabr.features.measures.scaling import log_scales


def main():
    rows = np.random.default_rng(0).standard_normal((200, 1024))
    scales, q = log_scales(8, 256, 20), np.linspace(-2, 2, 25)

    def peer():
        return np.array([MFDFA(row, scales, order=1, q=q)[1].T for row in rows])

    def ours():
        return mfdfa(rows, scales, q)

    # The package drops q = 0 and fits no exponents, so it does a little less.
    np.testing.assert_allclose(ours().fluctuation[:, np.abs(q) > 0.1], peer(), rtol=1e-9)
    peer_seconds, our_seconds = best_seconds(peer), best_seconds(ours, repeats=20)
    print(f"{len(rows)} rows of {rows.shape[1]} samples, {len(scales)} scales, {len(q)} q")
    print(f"MFDFA package  {1e3 * peer_seconds:7.1f} ms")
    print(f"skabr          {1e3 * our_seconds:7.1f} ms  {peer_seconds / our_seconds:.0f}x")


if __name__ == "__main__":
    main()
