"""Time and memory of reading and checking a table, against pandas reading the same file.

Run: python benchmarks/reading_speed.py
"""

import csv
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_seconds

from skabr.recordings import check_quality, read

N_SAMPLES = 1101


def write_table(path, n_responses, layout="rows", decimals=5, **style):
    noise = np.random.default_rng(0).standard_normal((n_responses, N_SAMPLES))
    table = pd.DataFrame(noise.round(decimals), columns=(np.arange(N_SAMPLES) / 5 - 20).round(1))
    table.insert(0, "subject", [f"s{row // 3}" for row in range(n_responses)])
    table.insert(1, "syllable", ["ba", "da", "ga"] * (n_responses // 3))
    if layout == "columns":
        table = table.set_index(["subject", "syllable"]).T
    elif layout == "long":
        table = table.melt(["subject", "syllable"], var_name="time", value_name="amplitude")
    table.to_csv(path, index=layout == "columns", **style)


def against_pandas(path, **style):
    ours = best_seconds(partial(read, path), repeats=2)
    return ours, ours / best_seconds(partial(pd.read_csv, path, **style), repeats=2)


def growth(path):
    print("responses  read s  times pandas  peak / samples' bytes  check_quality s")
    for n_responses in (81, 810, 8100):
        write_table(path, n_responses)
        ours, ratio = against_pandas(path)
        tracemalloc.start()
        data = read(path)
        peak = tracemalloc.get_traced_memory()[1] / data.waveforms.to_numpy().nbytes
        tracemalloc.stop()
        checking = best_seconds(partial(check_quality, data), repeats=1)
        print(f"{n_responses:9} {ours:7.2f} {ratio:13.1f} {peak:22.1f} {checking:16.2f}")


def forms(path):
    print("810 responses      read s  times pandas")
    commas = {"sep": ";", "decimal": ","}
    for name, written, given in [
        ("decimal commas", commas, commas),
        ("quoted labels", {"quoting": csv.QUOTE_NONNUMERIC}, {}),
        ("17 digits", {"decimals": 17}, {}),
        ("columns", {"layout": "columns"}, {"header": [0, 1], "index_col": 0}),
        ("long", {"layout": "long"}, {}),
    ]:
        write_table(path, 810, **written)
        ours, ratio = against_pandas(path, **given)
        print(f"{name:17} {ours:7.2f} {ratio:13.1f}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        growth(Path(folder, "noise.csv"))
        forms(Path(folder, "noise.csv"))


if __name__ == "__main__":
    main()
