"""The report's section on the data and their quality."""

from functools import partial

import numpy as np
import pandas as pd

from skabr.experiments.figures.averages import plot_grand_averages
from skabr.experiments.outcome import Outcome
from skabr.experiments.phrases import DESIGNS
from skabr.experiments.report.parts import Parts, Plot, Section, Table
from skabr.stats.permutation import design_of

_MOST_OF_A_KIND = 5


def data_section(outcome: Outcome) -> Section:
    data, target = outcome.prepared, outcome.study.target
    subjects = data.meta["subject"]
    summary = (
        f"{len(data)} responses of {subjects.nunique()} subjects, each with {outcome.data.axis}."
    )
    if column := outcome.study.channels:
        summary += (
            f" The models take all values of '{column}' as one row, which leaves "
            f"{len(outcome.modelled)}; the checks and the papers' analyses pool them."
        )
    parts: Parts = []
    if target:
        if outcome.study.numeric:
            summary += (
                f" For the checks and the averages only, '{target}' is cut into thirds, which are "
                "called classes there."
            )
        else:
            summary += f" {DESIGNS[design_of(data.meta[target], subjects)]}"
        if outcome.study.together and outcome.grouping:
            n_units = len(np.unique(outcome.grouping.units))
            summary += (
                f" Subjects who share a value of '{outcome.study.together}' count as one in every "
                f"split, shuffle, interval and test, which leaves {n_units}."
            )
        counts = subjects.groupby(data.meta[target].to_numpy()).agg(["nunique", "size"])
        table = pd.DataFrame(
            {"class": counts.index, "subjects": counts["nunique"], "responses": counts["size"]}
        )
        parts.append(Table("class_sizes", f"The classes of column '{target}'.", table))
    caption = f"Grand average{' of each class' if target else ''}, after preprocessing."
    parts.append(
        Plot("grand_averages", caption, [partial(plot_grand_averages, outcome.prepared, target)])
    )
    if len(outcome.quality):
        caption = (
            f"What the checks flagged, up to {_MOST_OF_A_KIND} of a kind; quality.csv has all. "
            "No response was left out. Rows count from 0."
        )
        parts.append(
            Table("flagged", caption, outcome.quality.groupby("check").head(_MOST_OF_A_KIND))
        )
    else:
        parts.append("No response is flat, clipped, duplicated, very noisy or of implausible size.")
    return Section("Data and quality", [summary, " ".join(data.notes), *parts])
