"""A simulated clinic whose recordings can be reviewed, and ways to write edits for it."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from device_files import _text

from skabr.experiments.review.opening import open_review
from skabr.recordings import Recordings

SFREQ, START_MS = 5000, -12.0
TIMES = START_MS + np.arange(360) * 1000 / SFREQ
WAVES_MS = {"V": 6.6, "A": 7.8, "C": 18.6, "D": 22.6, "E": 31.0, "F": 39.6, "O": 48.2}
# A second peak before V, smaller than V, to which a rater can move that wave.
EARLY_MS = 3.6


def bump(ms, width_ms=0.35):
    return np.exp(-0.5 * ((TIMES - ms) / width_ms) ** 2)


@cache
def _values(n_rows):
    rng = np.random.default_rng(0)
    delays = rng.normal(0, 0.12, n_rows)
    sizes = {wave: 0.4 if wave == "V" else -0.4 for wave in WAVES_MS}
    rows = [sum(sizes[w] * bump(ms + delay) for w, ms in WAVES_MS.items()) for delay in delays]
    noise = rng.normal(0, 0.015, (n_rows, len(TIMES)))
    return (np.array(rows) + 0.2 * bump(EARLY_MS) + noise).round(4)


def clinic(n_people=8, ears=("right", "left")):
    """P01, C02, P03 and so on. The groups do not differ."""
    people = np.repeat(np.arange(1, n_people + 1), len(ears))
    meta = {
        "subject": [f"{'CP'[n % 2]}{n:02}" for n in people],
        "group": np.where(people % 2, "PDS", "fluent"),
        "ear": [*ears] * n_people,
    }
    return Recordings.from_array(_values(len(people)).copy(), SFREQ, START_MS, meta)


def write_exports(data, folder="exports", marks=None):
    """A Bio-logic export for each row, with the ``marks`` of each row, and a table of people."""
    Path(folder).mkdir()
    for row, (subject, ear) in enumerate(data.meta[["subject", "ear"]].to_numpy()):
        samples = data.waveforms.iloc[row]
        lines = [
            ["1", "Last", "First", "1/1/1990", "F", "1/1/2001 9:00:00 AM"],
            ["AEP", "9:00", "1", "72.0", str(len(samples)), str(START_MS), "0.0"],
            [ear.title(), "Headphone (TDH)", "Click", "Alternating", "80 dB", "10.9"],
            ["Chan 1 Bank 1", *map(str, [] if marks is None else marks[row])],
            [],
            *([value] for value in samples),
        ]
        Path(folder, f"{subject}_{ear[0].upper()}.txt").write_bytes(_text(lines, "\t"))
    people = data.meta[["subject", "group"]].drop_duplicates()
    people.to_csv(Path(folder, "people.csv"), index=False)


class Rater:
    """Makes edits as the page does, and calls the recordings by their true names."""

    def __init__(self, path, rater=None, **settings):
        self.desk = open_review(str(path), settings, rater)[0]
        rows = zip(self.desk._subjects, self.desk._identities, strict=True)
        self.ids = {f"{subject} {own['ear']}".strip(): own["id"] for subject, own in rows}

    def state(self, name):
        return self.desk.recording(self.ids[name])

    def decide(self, name, **decisions):
        """A wave by its name, and anything else like ``exclude_recording="noise"``."""
        topics = {k: k.replace("_", " ") if k.islower() else f"wave {k}" for k in decisions}
        new = {topics[key]: value for key, value in decisions.items()}
        return self.desk.decide(self.ids[name], new, self.state(name)["decisions"])

    def accept(self, *names, shift_ms=0.0):
        for name in names or self.ids:
            self.decide(name, **{w: ms + shift_ms for w, ms in self.state(name)["picks"].items()})

    def flags(self, name):
        (entry,) = (each for each in self.state(name)["entries"] if each["id"] == self.ids[name])
        return {flag["kind"] for flag in entry["flags"]}


def lines_of(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def values_of(results, recording):
    """The features of the recording whose name starts so."""
    features = results.features
    return features[features["recording"].str.startswith(recording)].set_index("feature")
