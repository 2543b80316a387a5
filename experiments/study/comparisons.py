"""Which pairs of pipelines a study compares."""

import warnings
from collections.abc import Sequence

from skabr.experiments.study.families import MARKED
from skabr.experiments.study.settings import PipelineSettings, Study
from skabr.models.engine.cross_validation import AUTO
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.wording import nearest

_FEWEST_MARKS = 3
_NONLINEAR = {"t2", "rqa", "fractal", "cross_recurrence"}
_COMPARISONS = [
    ("nonlinear", "linear"),
    ("nonlinear", "peaks"),
    ("nonlinear", MARKED),
    ("combined", "linear"),
    ("combined", "nonlinear"),
]


def primary_pair(study: Study, rows: list[str], n_marked: int) -> tuple[str, str] | None:
    """As named, or else by a rule that sees no score."""
    pair = study.primary
    if pair is None:
        # One or two waves, or a few marked people, would be a straw man.
        rivals = ["linear", "peaks", MARKED, "waveform"]
        if n_marked >= _FEWEST_MARKS:
            rivals.insert(0, MARKED)
        pairs = [("nonlinear", name) for name in rivals if {"nonlinear", name} <= set(rows)]
        asked = [set(each) for each in (pairs if study.compare is None else study.compare)]
        pair = next((each for each in pairs if set(each) in asked), None)
    elif pair[0] == pair[1]:
        raise InputError(f"'primary' names '{pair[0]}' twice. Name two pipelines to compare.")
    elif absent := [name for name in pair if name not in rows]:
        if study.only is None:
            raise InputError(
                f"'primary' names no pipeline '{absent[0]}'. {nearest(absent[0], rows)}"
            )
        message = f"The primary comparison was not made, since 'only' leaves out '{absent[0]}'."
        warnings.warn(message, DataWarning, stacklevel=2)
        return None
    if pair is None and study.margin is not None and study.only is None:
        raise InputError("'margin' needs a comparison. Name two pipelines, as 'primary: [a, b]'.")
    return pair


def compared_pairs(
    study: Study, rows: list[str], specs: list[PipelineSettings]
) -> list[tuple[str, str]]:
    if study.compare is not None:
        for name in (name for pair in study.compare for name in pair):
            if name not in rows and study.only is None:
                raise InputError(f"'compare' names no pipeline '{name}'. {nearest(name, rows)}")
        return [pair for pair in study.compare if set(pair) <= set(rows)]
    pairs = [pair for pair in _COMPARISONS if set(pair) <= set(rows)]
    if study.defaults.compares_added_value:
        pairs += [pair for pair in added_value_pairs(specs, rows) if pair not in pairs]
    first, *others = [name for name in rows if name != AUTO] or [AUTO]
    return pairs or [(name, first) for name in others]


def added_value_pairs(
    specs: Sequence[PipelineSettings], rows: Sequence[str]
) -> list[tuple[str, str]]:
    """Each pipeline with one that lacks just its nonlinear families; the fullest pair first."""
    shown = [spec for spec in specs if spec.name in rows and spec.features]
    pairs = [
        (more, less)
        for more in shown
        for less in shown
        if set(more.features or ()) - _NONLINEAR
        == set(less.features or ())
        != set(more.features or ())
        and more.classifier == less.classifier
    ]
    # The clinic's own marks and columns say more than picked peaks.
    pairs.sort(
        key=lambda pair: (
            -len(set(pair[1].features or ()) - {"peaks", "spectral"}),
            -len(pair[0].features or ()),
        )
    )
    return [(more.name, less.name) for more, less in pairs]
