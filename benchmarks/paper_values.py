"""The values that the three papers report, measured on the real recordings.

Run: python benchmarks/paper_values.py. `docs/papers.md` sets them beside the papers' own.
"""

import numpy as np
from timing import REAL_DATA

from skabr.experiments.papers import fractal_groups, multifractal, recurrence
from skabr.experiments.report.page import paper_section
from skabr.experiments.report.parts import Table
from skabr.features.fractal import BoxCountingDimension
from skabr.features.measures import embedding
from skabr.features.peaks import PeakLatencies
from skabr.features.preprocessing.filters import BandPass, Smooth
from skabr.features.preprocessing.timing import Resample
from skabr.features.recurrence import WindowedRQA
from skabr.recordings import Recordings, read

DA170 = "reference/da170-19200hz.csv"  # already filtered as in the first paper
DA40 = "exports/biologic/da40-tabs.txt"
SYLLABLES = "human-syllables/responses.csv"
HEARING = "hearing-loss/responses.csv"


def load(name, low_hz=None):
    data = read(REAL_DATA / name)
    print(f"\n-- {name}: {data}")
    if low_hz is None:
        return data
    return Recordings(BandPass(low_hz, 2000).fit_transform(data.waveforms), data.meta)


def features(step, waveforms):
    return step.set_output(transform="pandas").fit_transform(waveforms)


def show(findings, n_paragraphs, *tables):
    print(*paper_section(findings).parts[:n_paragraphs], sep="\n")
    for part in paper_section(findings).parts:
        if isinstance(part, Table) and part.name in tables:
            print(part.frame.round(3).to_string(index=False))


def first_paper():
    waveforms = load(DA170).waveforms
    x = waveforms.to_numpy()[0]
    print("Delay by autocorrelation:", embedding.delay_by_autocorrelation(x), "samples")
    print("Delay by mutual information:", embedding.delay_by_mutual_information(x), "samples")
    print("False neighbours (%):", (100 * embedding.false_neighbours(x, 39)).round(2).tolist())
    print("Dimension:", embedding.dimension_by_false_neighbours(x, 39))
    for variant in ({}, {"theiler": 0}, {"rule": "neighbours"}, {"rule": "diameter"}):
        t2 = features(WindowedRQA(**variant), waveforms).iloc[0]
        stretch = t2["t2_20.0ms":"t2_35.3ms"]
        print(variant or "defaults", t2[["t2_20.0ms", "t2_22.2ms"]].round(1).to_dict(), end=" ")
        print(f"from {stretch.min():.1f} to {stretch.max():.1f} in {len(stretch)} windows")

    data = load(SYLLABLES, 70)
    findings = recurrence.analyse(data, "syllable", recurrence.RecurrenceSettings())
    show(findings, 2, "embedding_delay", "embedding_dimension")
    t2 = features(WindowedRQA(units="ms"), data.waveforms)
    starts = t2.columns.str.strip("ms").str.removeprefix("t2_").astype(float)
    stretch = t2.loc[:, (starts >= 20) & (starts <= 35.4)].mean(axis=1)
    print("T2 (ms), starts 20 to 35 ms:", stretch.groupby(data.meta["syllable"]).mean().to_dict())


def second_paper():
    for name in (DA40, SYLLABLES):
        settings = multifractal.MultifractalSettings(iaaft=False)
        findings = multifractal.analyse(load(name, 100), None, settings)
        show(findings, 2, "multifractal_exponents", "multifractal_h2")


def third_paper():
    data = load(DA40)
    resampled = Resample(12000).fit_transform(data.waveforms)
    versions = {"as recorded": data.waveforms, "at 12 kHz": resampled}
    for window_ms in (0.5, 1, 2):
        versions[f"at 12 kHz, smoothed {window_ms} ms"] = Smooth(window_ms).fit_transform(resampled)
    for name, waveforms in versions.items():
        print(f"D and H, {name}:", BoxCountingDimension().fit_transform(waveforms)[0].round(3))
    picked = features(PeakLatencies(), data.waveforms).filter(like="latency_").iloc[0]
    print(
        "Picked less marked (ms):", np.round(picked - data.meta[picked.index].iloc[0], 2).to_dict()
    )

    for name, target in ((SYLLABLES, "syllable"), (HEARING, "hearing")):
        findings = fractal_groups.analyse(
            load(name, 70), target, fractal_groups.FractalGroupsSettings()
        )
        show(findings, 3, "fractal_tests", "fractal_means")


if __name__ == "__main__":
    for paper in (first_paper, second_paper, third_paper):
        print(f"\n==== {paper.__name__.replace('_', ' ')}")
        paper()
