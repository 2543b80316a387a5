"""A study's preprocessing and its families of features, as far as they suit its responses."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import FeatureUnion

from skabr.experiments.study.dataset import marked_columns
from skabr.experiments.study.settings import Study
from skabr.experiments.study.step_names import make_family, make_step
from skabr.features.base import WaveformTransformer
from skabr.features.peaks import PeakLatencies
from skabr.features.preprocessing.filters import BandPass
from skabr.models.estimators.channels import Channels
from skabr.models.estimators.covariates import Covariates
from skabr.models.estimators.nested_fitting import needs_labels, parts_of
from skabr.models.pipelines import chained, default_families, side_by_side
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.peak_marks import Waves
from skabr.recordings.wording import listed

MARKED = "marked"
_TRIED_ROWS = 12


def preprocessing_of(study: Study, data: Recordings) -> list[Any]:
    if not data.has_waveforms:
        return []
    if study.preprocessing is not None:
        return [
            make_step(each, "preprocessing", WaveformTransformer) for each in study.preprocessing
        ]
    # The band of Jafarpisheh et al. (2015), as far as the sampling rate allows.
    return [BandPass(70, min(2000, round(0.4 * data.axis.sfreq)))]


def preprocess(data: Recordings, steps: Sequence[Any]) -> Recordings:
    waveforms = data.waveforms
    for step in steps:
        waveforms = clone(step).fit_transform(waveforms)
    return data._changed(waveforms=waveforms)


def families_of(study: Study, data: Recordings) -> dict[str, Any]:
    """Every family that a pipeline can name. After a review, peaks are those of its waves."""
    families = default_families()
    if marks := marked_columns(data):
        families[MARKED] = Covariates(tuple(marks), absence=True)
    for name, steps in study.features.items():
        if name == MARKED or "__" in name:
            raise InputError(
                f"'{name}' cannot name a family under 'features'. Choose another name."
            )
        families[name] = make_family(steps, f"features.{name}")
    if data._marks:
        for picker in [part for each in families.values() for part in pickers_in(each)]:
            if picker.waves in ("auto", "da40"):
                picker.set_params(waves=data._marks[0].waves)
            elif picker.waves == "learn":
                message = (
                    "PeakLatencies has 'waves: learn', so it does not use the reviewed waves. To "
                    "use them, leave that setting out."
                )
                warnings.warn(message, DataWarning, stacklevel=2)
    return families


def picker_of(study: Study, waves: Waves) -> PeakLatencies:
    """A picker of these waves, with any settings that the study gives its family ``peaks``."""
    own = study.features.get("peaks")
    pickers = pickers_in(make_family(own, "features.peaks")) if own else []
    return (pickers[0] if pickers else PeakLatencies()).set_params(waves=waves)


def pickers_in(family: Any) -> list[PeakLatencies]:
    return [part for part in parts_of(family) if isinstance(part, PeakLatencies)]


def suitable_families(study: Study, data: Recordings, names: Sequence[str] = ()) -> dict[str, Any]:
    """The families to tabulate: these ``names``, or all, unless they do not suit the responses."""
    unsuitable = find_unsuitable(data, preprocessing_of(study, data), study.features)
    known = families_of(study, data) | unsuitable.reduced
    wanted = [name for name in names or known if not needs_labels(known[name])]
    missed = [f"the features of '{name}'" for name in wanted if name in unsuitable.families]
    warn_of_unsuitable(data, [*missed, *unsuitable.losses(wanted)])
    return {name: known[name] for name in wanted if name not in unsuitable.families}


def for_channels(name: str, family: Any, channels: Channels) -> Any:
    if isinstance(family, Covariates):
        return family
    if channels and needs_labels(family):
        raise InputError(f"The family '{name}' takes one channel. Leave it out, or 'channels'.")
    return channels.features(family)


@dataclass(frozen=True)
class Unsuitable:
    """``families`` cannot run at all; ``reduced`` holds the others that lose some ``steps``."""

    families: set[str] = field(default_factory=set)
    reduced: dict[str, Any] = field(default_factory=dict)
    steps: dict[str, list[str]] = field(default_factory=dict)

    def losses(self, used: Iterable[str]) -> list[str]:
        """What each of the ``used`` families lacks, in words."""
        return [
            f"{listed(self.steps[name])} among the features of '{name}'"
            for name in used
            if name in self.reduced
        ]


def find_unsuitable(
    data: Recordings, preprocessing: Sequence[Any], own: Iterable[str]
) -> Unsuitable:
    """Try each default step on a few responses, but not the user's ``own`` families."""
    rows, found = data.waveforms.iloc[np.arange(_TRIED_ROWS) % len(data)], Unsuitable()
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        if preprocessing:
            rows = clone(chained(preprocessing)).fit_transform(rows)
        for name, family in default_families().items():
            is_union = isinstance(family, FeatureUnion)
            steps = [step for _, step in family.transformer_list] if is_union else [family]
            kept = steps if name in own else [step for step in steps if _can_run(step, rows)]
            if not kept:
                found.families.add(name)
            elif lost := {type(step).__name__ for step in steps if step not in kept}:
                found.reduced[name], found.steps[name] = side_by_side(kept), sorted(lost)
    return found


def _can_run(step: Any, rows: pd.DataFrame) -> bool:
    try:
        clone(step).fit(rows, np.arange(len(rows)) % 2)
    except InputError:
        return False
    return True


def warn_of_unsuitable(data: Recordings, left_out: Sequence[str]) -> None:
    if left_out and data.has_waveforms:
        warnings.warn(
            f"The responses ({data.axis}) are too short or too coarsely sampled for these "
            f"defaults, which were left out: {'; '.join(left_out)}.",
            DataWarning,
            stacklevel=2,
        )
