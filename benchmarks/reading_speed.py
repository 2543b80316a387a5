"""Time and memory of reading and checking a table, against pandas reading the same file.

Run: python benchmarks/reading_speed.py
"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_seconds

from skabr.recordings import check_quality, read

N_SAMPLES = 1101


def write_table(path, n_responses):
    noise = np.random.default_rng(0).standard_normal((n_responses, N_SAMPLES))
    table = pd.DataFrame(noise.round(5), columns=(np.arange(N_SAMPLES) / 5 - 20).round(1))
    table.insert(0, "subject", [f"s{row // 3}" for row in range(n_responses)])
    table.to_csv(path, index=False)


def main():
    print("responses  read s  times pandas  peak / samples' bytes  check_quality s")
    with tempfile.TemporaryDirectory() as folder:
        for n_responses in (81, 810, 8100):
            path = Path(folder, "noise.csv")
            write_table(path, n_responses)
            ours = best_seconds(partial(read, path), repeats=1)
            peer = best_seconds(partial(pd.read_csv, path), repeats=1)
            tracemalloc.start()
            data = read(path)
            peak = tracemalloc.get_traced_memory()[1] / data.waveforms.to_numpy().nbytes
            tracemalloc.stop()
            checking = best_seconds(partial(check_quality, data), repeats=1)
            print(f"{n_responses:9} {ours:7.2f} {ours / peer:13.1f} {peak:22.1f} {checking:16.2f}")


if __name__ == "__main__":
    main()
