"""The report's section on the data and their quality."""

from functools import partial

import numpy as np
import pandas as pd

from skabr.experiments.cohort.participants import flow_table, participant_table
from skabr.experiments.figures.averages import plot_grand_averages
from skabr.experiments.figures.cohort import plot_flow
from skabr.experiments.outcome import Outcome
from skabr.experiments.phrases import DESIGNS
from skabr.experiments.report.parts import Parts, Plot, Section, Table
from skabr.recordings.wording import counted
from skabr.stats.permutation import design_of

_MOST_OF_A_KIND = 5


def left_out(outcome: Outcome) -> list[str]:
    """A note where subjects were excluded, which can flatter a score as eligibility does not."""
    if not (n := len(outcome.study.exclude)):
        return []
    return [
        f"{counted(n, 'subject')} excluded by name: see 'Data and quality'. Excluding people after "
        "seeing their results makes any finding look better than it is."
    ]


def _who(outcome: Outcome) -> Parts:
    study, parts = outcome.study, Parts()
    classes = None if study.numeric else study.target
    if (selection := outcome.selection) and selection.steps:
        flow = flow_table(selection, classes)
        caption = "A subject counts as left out at the step that takes their last response."
        draw = partial(plot_flow, flow)
        parts += [
            Plot("flow", "The flow of participants.", [draw], panel_height=0.2 + 0.55 * len(flow)),
            Table("flow", caption, flow),
        ]
    else:
        parts.append("Every response that was read was analysed.")
    if study.exclude:
        named = pd.DataFrame(study.exclude.items(), columns=["subject", "reason"])
        parts.append(Table("excluded", "The subjects who were excluded by name.", named))
    if len(table := participant_table(outcome.data.meta, classes)):
        caption = (
            "Who was analysed. Counts are of subjects, or of responses where a column varies "
            "within a subject. A column with no line 'missing' has no gaps."
        )
        parts.append(Table("participants", caption, table))
    return parts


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
    parts += _who(outcome)
    caption = f"Grand average{' of each class' if target else ''}, after preprocessing."
    parts.append(
        Plot("grand_averages", caption, [partial(plot_grand_averages, outcome.prepared, target)])
    )
    if len(outcome.quality):
        caption = (
            f"What the checks flagged, up to {_MOST_OF_A_KIND} of a kind; quality.csv has all. "
            "None was left out for that. Rows count from 0."
        )
        parts.append(
            Table("flagged", caption, outcome.quality.groupby("check").head(_MOST_OF_A_KIND))
        )
    else:
        parts.append("No response is flat, clipped, duplicated, very noisy or of implausible size.")
    return Section("Data and quality", [summary, " ".join(data.notes), *parts])
