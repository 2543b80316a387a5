"""The embedding that the responses suggest, and the recurrence plots of their grand averages."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skabr.experiments.figures import recurrence as figures
from skabr.experiments.figures.style import class_colours
from skabr.experiments.papers.findings import Findings
from skabr.experiments.report.parts import Parts, Plot, Table
from skabr.features.recurrence import WindowedRQA


def describe_embedding(found: Findings, labels: Any) -> Parts:
    """The paper's Tables 1 and 2 and Figures 4 to 6."""
    if "estimates" not in found.tables:
        return ["The grand averages are flat, so there is no embedding to describe."]
    averages, estimates, rqa = (
        found.tables["averages"],
        found.tables["estimates"],
        found.used["rqa"],
    )
    period = rqa.axis_.period_ms
    longest_lag_ms = 6 * period * np.nanmax([rqa.delay_, estimates["delay"].median()])
    curves = [
        partial(figures.plot_autocorrelation, averages, longest_lag_ms),
        partial(figures.plot_false_neighbours, averages, rqa.delay_ * period),
    ]
    caption = (
        "The grand averages' autocorrelation, whose first zero (dot) suggests the delay, and their "
        "false nearest neighbours, which vanish at a sufficient dimension."
    )
    return [
        _text(estimates, rqa),
        Plot("embedding_curves", caption, [*curves], panel_height=2.3),
        _delay_table(estimates, period),
        _dimension_table(estimates),
        _recurrence_plots(averages, class_colours(labels), rqa),
    ]


def _text(estimates: pd.DataFrame, rqa: WindowedRQA) -> str:
    period, delay = rqa.axis_.period_ms, estimates["delay"].mean()
    dimensions = estimates["dimension"].mode()
    if np.isnan(delay) or dimensions.empty:
        return (
            "The responses suggest no embedding: they drift, or are too short for the delay. "
            "Filter out the drift, or analyse a longer stretch."
        )
    text = (
        f"The responses suggest a delay of {delay * period:.2f} ms ({delay:.1f} samples) and most "
        f"often a dimension of {dimensions[0]:.0f}; the paper found 2.03 ms and 5. "
        f"This analysis used {rqa.delay_ * period:.2f} ms and {rqa.dimension_}."
    )
    suggested = (int(delay + 0.5), dimensions[0])
    if rqa.learns == "nothing" and suggested != (rqa.delay_, rqa.dimension_):
        text += " To use the responses' own values, set its delay_ms and dimension to auto."
    return text


def _delay_table(estimates: pd.DataFrame, period_ms: float) -> Table:
    frame = estimates.groupby("class", as_index=False).agg(
        n_responses=("delay", "count"),
        mean_samples=("delay", "mean"),
        sd_samples=("delay", "std"),
        mutual_information_ms=("by_information", "mean"),
    )
    frame.insert(4, "mean_ms", frame["mean_samples"] * period_ms)
    frame["mutual_information_ms"] *= period_ms
    caption = (
        "The delay at the first zero of each response's autocorrelation (the paper's Table 1), "
        "and beside it the mean delay at the first minimum of mutual information."
    )
    return Table("embedding_delay", caption, frame)


def _dimension_table(estimates: pd.DataFrame) -> Table:
    shares = 100 * pd.crosstab(estimates["class"], estimates["dimension"], normalize="index")
    shares.columns = [f"dimension_{dimension:.0f}" for dimension in shares.columns]
    caption = (
        "Percent of responses by the first dimension with under 0.01% false neighbours, or else "
        "the one with the fewest (the paper's Table 2)."
    )
    return Table("embedding_dimension", caption, shares.reset_index())


def _recurrence_plots(averages: pd.DataFrame, colours: dict[str, str], rqa: WindowedRQA) -> Plot:
    settings = (rqa.dimension_, rqa.delay_ * rqa.axis_.period_ms, rqa.rule, rqa.threshold)
    panels = [
        partial(figures.plot_recurrence, average, *settings, norm=rqa.norm, colour=colours[name])
        for name, average in averages.iterrows()
    ]
    columns = 2 if len(panels) in (2, 4) else 3
    return Plot(
        "recurrence_plots",
        "Each grand average above its recurrence plot, which is dark where the response is in "
        "nearly the same state at two times. Diagonal lines are cycles that repeat.",
        [*panels],
        columns=columns,
        panel_height=4.4 if columns == 2 else 2.9,
    )
