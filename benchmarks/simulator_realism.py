"""Set simulated responses beside real ones, and measure the simulated effect of stuttering.

Usage: python benchmarks/simulator_realism.py FIGURE.png
"""

import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import signal
from sklearn.pipeline import make_pipeline
from timing import REAL_DATA

from skabr.experiments.figures.style import AMPLITUDE_LABEL, NEUTRAL, PALETTE, TIME_LABEL, axes
from skabr.features.fractal import BoxCountingDimension
from skabr.features.measures.embedding import delay_by_autocorrelation
from skabr.features.multifractal import MFDFA
from skabr.features.peaks import PeakLatencies
from skabr.features.preprocessing.filters import BandPass
from skabr.features.preprocessing.timing import Crop, Resample
from skabr.features.recurrence import WindowedRQA
from skabr.recordings import combined_responses, read
from skabr.recordings.axis import axis_from_columns
from skabr.recordings.simulator import simulate

N_SIMULATED = 40


def real(name):
    return combined_responses(read(REAL_DATA / "exports" / name)).waveforms


def pairs():
    """Each real response, and simulated ones with the same band, rate and span."""
    short = real("biologic/da40-tabs.txt")
    cohort = simulate("multifractal", sfreq=axis_from_columns(short.columns).sfreq)
    crop = Crop(-15, 58)
    yield (
        "40 ms /da/",
        crop.fit_transform(short - short.mean(axis=None)),
        crop.fit_transform(cohort.waveforms),
    )

    # The Neuroscan export says that it averages 1500 sweeps.
    cohort = simulate(n_subjects=N_SIMULATED, n_sweeps=1500)
    da = cohort.waveforms[cohort.meta.syllable == "da"]
    crop = Crop(-15, 185)
    prepare = make_pipeline(BandPass(), Resample(19_200), crop)
    one = prepare.fit_transform(real("neuroscan/da170-one-person.avg"))
    yield "170 ms /da/", one, crop.fit_transform(da)

    grand = prepare.fit_transform(real("neuroscan/da170-grand-average.avg"))
    cohort = simulate(n_subjects=6 * N_SIMULATED, n_sweeps=1500)
    da = crop.fit_transform(cohort.waveforms[cohort.meta.syllable == "da"])
    yield "170 ms /da/, mean of six", grand, da.groupby(np.arange(len(da)) // 6).mean()


def spectrum(waveforms):
    sfreq = axis_from_columns(waveforms.columns).sfreq
    response = waveforms.loc[:, 5:].to_numpy()
    return signal.periodogram(response, sfreq, ("tukey", 0.2), nfft=round(sfreq))


def measures(waveforms):
    axis = axis_from_columns(waveforms.columns)
    hertz, power = spectrum(waveforms)
    total = power[:, (hertz >= 70) & (hertz < 2000)].sum(axis=1)
    shares = {
        f"Power from {low} to {high} Hz (%)": 100
        * power[:, (hertz >= low) & (hertz < high)].sum(axis=1)
        / total
        for low, high in ((70, 250), (250, 750), (750, 2000))
    }
    delays = [delay_by_autocorrelation(row) * axis.period_ms for row in waveforms.to_numpy()]
    return {
        "RMS after 5 ms (µV)": waveforms.loc[:, 5:].std(axis=1),
        "RMS before onset (µV)": waveforms.loc[:, :0].std(axis=1),
        **shares,
        "Onset trough (ms)": waveforms.loc[:, 5:13].idxmin(axis=1),
        "Embedding delay (ms)": delays,
        "T2, mean of the windows (ms)": WindowedRQA().fit_transform(waveforms).mean(axis=1)
        * axis.period_ms,
        "Box dimension": BoxCountingDimension().fit_transform(waveforms)[:, 0],
        "h(2)": MFDFA().set_output(transform="pandas").fit_transform(waveforms)["h2"],
    }


def draw(panels, name, recorded, simulated):
    left, middle, right = map(axes, panels)
    for ax, waveforms, kind, colour in (
        (left, recorded, "Real", NEUTRAL),
        (middle, simulated, "Simulated", PALETTE[0]),
    ):
        ax.plot(waveforms.iloc[0], color=colour, linewidth=0.7)
        ax.set(title=f"{kind}: {name}", xlabel=TIME_LABEL, ylabel=AMPLITUDE_LABEL)
        hertz, power = spectrum(waveforms.iloc[:1])
        right.semilogy(hertz, np.sqrt(power[0]), color=colour, linewidth=0.7, label=kind)
    middle.sharey(left)
    middle.autoscale()
    right.set(xlim=(0, 2000), ylim=(1e-5, 0.2), xlabel="Frequency (Hz)", ylabel="µV/√Hz")
    right.legend(frameon=False, ncols=2)


def stuttering_effects():
    """Cohen's d, PDS less fluent, in a cohort large enough to pin it to about ±0.1."""
    data = simulate("stuttering", n_subjects=2000)
    features = PeakLatencies().set_output(transform="pandas").fit_transform(data.waveforms)
    features = features.filter(regex="latency|amplitude_[AF]").assign(
        box_dimension=BoxCountingDimension().fit_transform(data.waveforms)[:, 0],
        rms=data.waveforms.loc[:, 5:].std(axis=1),
        rms_before_onset=data.waveforms.loc[:, :0].std(axis=1),
    )
    groups = features.groupby(data.meta.group)
    return (groups.mean().loc["PDS"] - groups.mean().loc["fluent"]) / np.sqrt(groups.var().mean())


def main(figure_path):
    figure = Figure(figsize=(12, 8), layout="constrained")
    table = {}
    for panels, (name, recorded, simulated) in zip(figure.subplots(3, 3), pairs(), strict=True):
        draw(panels, name, recorded, simulated)
        table[f"{name}, real"] = {key: f"{np.mean(x):.3g}" for key, x in measures(recorded).items()}
        table[f"{name}, simulated"] = {
            key: "{:.3g} ({:.3g} to {:.3g})".format(*np.percentile(x, [50, 5, 95]))
            for key, x in measures(simulated).items()
        }
    figure.savefig(figure_path, dpi=110)
    print(f"Median (5th to 95th percentile) of {N_SIMULATED} simulated responses")
    print(pd.DataFrame(table).to_string())
    print("\nCohen's d at the default effect of stuttering (simulated)")
    print(stuttering_effects().round(2).to_string())


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__))
