"""The report's section on what was checked."""

from functools import partial

import pandas as pd

from skabr.experiments.figures.groups import plot_by_class
from skabr.experiments.outcome import Outcome
from skabr.experiments.report.parts import Parts, Plot, Section, Table


def checks_section(outcome: Outcome) -> Section:
    rows = [(each.kind.replace("_", " "), each.result, each.text) for each in outcome.checks]
    if not rows:
        return Section("Checks")
    caption = (
        "What could make a finding false. Each check fails only on evidence stronger than p = "
        "0.05, so that few sound studies get a caution; one that passes proves nothing in a small "
        "study."
    )
    table = pd.DataFrame(rows, columns=["check", "result", "finding"])
    parts: Parts = [Table("checks", caption, table)]
    grouping = outcome.grouping
    if grouping is not None and any(
        c.kind == "noise" and c.result == "failed" for c in outcome.checks
    ):
        assert grouping.noise is not None
        draw = partial(
            plot_by_class, grouping.noise, grouping.labels, grouping.subjects, "Noise (µV RMS)"
        )
        caption = "Noise by class. A dot is a subject; a diamond is the mean with its 95% interval."
        parts.append(Plot("noise_by_class", caption, [draw], panel_height=2.4))
    return Section("Checks", parts)
