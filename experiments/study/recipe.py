"""Turn the settings of a study into scikit-learn pipelines for its data."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sklearn.base import clone

from skabr.experiments.study.dataset import marked_columns
from skabr.experiments.study.settings import PipelineSettings, RangeSettings, Study, as_step
from skabr.experiments.study.step_names import make_family, make_step, spell_family, spell_step
from skabr.features.base import WaveformTransformer
from skabr.features.preprocessing.filters import BandPass
from skabr.models.columns import column_named
from skabr.models.engine.cross_validation import AUTO
from skabr.models.engine.tuning import Range, Tuned
from skabr.models.estimators.classifiers import make_classifier
from skabr.models.estimators.covariates import Covariates
from skabr.models.pipelines import PIPELINES, assemble, behind, default_families
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.wording import nearest

MARKED = "marked"
_FEWEST_MARKS = 3
_COMPARISONS = [
    ("nonlinear", "linear"),
    ("nonlinear", "peaks"),
    ("nonlinear", MARKED),
    ("combined", "linear"),
    ("combined", "nonlinear"),
]


@dataclass(frozen=True)
class Recipe:
    """``study`` has every default spelt out. ``pipelines`` are all that need fitting, ``rows``
    those that the score table shows, and ``auto`` chooses among all of ``pipelines``."""

    study: Study
    preprocessing: list[Any]
    families: dict[str, Any]
    pipelines: dict[str, Any]
    rows: list[str]


def preprocessing_of(study: Study, data: Recordings) -> list[Any]:
    if study.preprocessing is not None:
        return [
            make_step(each, "preprocessing", WaveformTransformer) for each in study.preprocessing
        ]
    # The first paper's band, as far as the sampling rate allows.
    return [BandPass(70, min(2000, round(0.4 * data.axis.sfreq)))]


def preprocess(data: Recordings, steps: Sequence[Any]) -> Recordings:
    waveforms = data.waveforms
    for step in steps:
        waveforms = clone(step).fit_transform(waveforms)
    return Recordings(waveforms, data.meta, data.notes)


def families_of(study: Study, data: Recordings) -> dict[str, Any]:
    """Every family that a pipeline can name."""
    families = default_families()
    if marks := marked_columns(data):
        families[MARKED] = Covariates(tuple(marks), absence=True)
    for name, steps in study.features.items():
        if name == MARKED or "__" in name:
            raise InputError(
                f"'{name}' cannot name a family under 'features'. Choose another name."
            )
        families[name] = make_family(steps, f"features.{name}")
    return families


def make_recipe(study: Study, data: Recordings, own: Mapping[str, Any]) -> Recipe:
    """``own`` are the user's estimators, which get the preprocessed waveforms."""
    preprocessing, families = preprocessing_of(study, data), families_of(study, data)
    confounds = [column_named(data.meta, name) for name in study.confounds]
    listed = study.pipelines
    if listed is None:
        named = [*PIPELINES, *(name for name in families if name in (MARKED, *study.features))]
        listed = [PipelineSettings(name=name) for name in dict.fromkeys(named)]
    specs = {spec.name: spec for spec in listed if spec.name not in own and spec.name != AUTO}
    if len({spec.name for spec in listed}) < len(listed):
        raise InputError("Two entries of 'pipelines' have the same name. Give each its own.")
    fitted, rows = _selection(study, [*specs, *own])
    specs = {
        name: _completed(specs.get(name) or PipelineSettings(name=name), study, families, own)
        for name in fitted
        if name not in own
    }
    pipelines = {
        name: _own_pipeline(own[name], preprocessing, confounds)
        if name in own
        else _pipeline(specs[name], families, preprocessing, confounds)
        for name in fitted
    }
    used = {name: families[name] for spec in specs.values() for name in spec.features or ()}
    primary = _primary(study, rows, len(marked_columns(data)))
    resolved = {
        "data": str(Path(study.data).absolute())
        if study.data and Path(study.data).exists()
        else study.data,
        "confounds": confounds,
        "preprocessing": [spell_step(step) for step in preprocessing],
        "features": {name: spell_family(each) for name, each in used.items() if name != MARKED},
        "pipelines": list(specs.values()),
        "consequences": [column_named(data.meta, name) for name in study.consequences],
        "together": study.together and column_named(data.meta, study.together),
        "primary": primary,
        "compare": _comparisons(study, rows),
    }
    return Recipe(study.model_copy(update=resolved), preprocessing, used, pipelines, rows)


def _selection(study: Study, listed: list[str]) -> tuple[list[str], list[str]]:
    """The pipelines to fit, and the rows to show."""
    if study.only is None:
        return listed, [*listed, AUTO] if study.auto and len(listed) > 1 else listed
    picked = [name for name in dict.fromkeys(study.only) if name != AUTO]
    if AUTO not in study.only:
        return picked, picked
    return picked if len(picked) > 1 else list(dict.fromkeys(listed + picked)), [*picked, AUTO]


def _completed(
    spec: PipelineSettings, study: Study, families: Mapping[str, Any], own: Mapping[str, Any]
) -> PipelineSettings:
    name, features = spec.name, spec.features
    if features is None:
        features = list(PIPELINES.get(name, [name]))
    for family in features:
        if family == MARKED and family not in families:
            raise InputError("Pipeline 'marked' needs your latencies. Add columns like latency_V.")
        if family not in families and spec.features is None:
            known = [*(each.name for each in study.pipelines or ()), *PIPELINES, *families, *own]
            raise InputError(f"There is no pipeline '{name}'. {nearest(name, [*known, AUTO])}")
        if family not in families:
            raise InputError(
                f"Pipeline '{name}': no family '{family}'. {nearest(family, families)}"
            )
    classifier = spec.classifier or (as_step(name) if name == "template" else study.classifier)
    if features and "template" in classifier:
        raise InputError(f"Pipeline '{name}': template takes no features. Set 'features: []'.")
    if MARKED in features and len(features) > 1:
        raise InputError(f"Pipeline '{name}': 'marked' cannot join other families. List it alone.")
    select = spec.select or study.select if features else None
    return spec.model_copy(
        update={"features": features, "classifier": classifier, "select": select}
    )


def _pipeline(
    spec: PipelineSettings, families: Mapping[str, Any], steps: list[Any], confounds: list[str]
) -> Any:
    chosen = {name: families[name] for name in spec.features or ()}
    steps = [] if MARKED in chosen else steps
    pipeline = assemble(chosen, steps, _classifier(spec.classifier), spec.select, confounds)
    if not spec.tune:
        return pipeline
    space: dict[str, Any] = {}
    for key, values in spec.tune.items():
        if isinstance(values, RangeSettings):
            space[key] = Range(values.low, values.high, values.log)
        elif key == "classifier":
            space[key] = [_classifier(value) for value in values]
        elif key == "detrend":
            path = "deconfound__transformer__detrend" if confounds else key
            space[path] = [_detrender(value) for value in values]
        else:
            space[key] = values
    return Tuned(pipeline, space, spec.trials)


def _own_pipeline(estimator: Any, steps: list[Any], confounds: list[str]) -> Any:
    if not isinstance(estimator, Tuned):
        return behind(steps, estimator, confounds)
    # Class.parameter reaches a step wherever it is; other names follow it into its new place.
    space = {
        key if "." in key else f"classifier__{key}": each for key, each in estimator.space.items()
    }
    return Tuned(behind(steps, estimator.estimator, confounds), space, estimator.n_trials)


def _classifier(value: Any) -> Any:
    ((name, params),) = _spelt(value).items()
    return make_classifier(name, **params)


def _detrender(value: Any) -> Any:
    if value in (None, "none"):
        return "passthrough"
    return make_step(_spelt(value), "tune.detrend", WaveformTransformer)


def _spelt(value: Any) -> Any:
    try:
        return as_step(value)
    except ValueError as error:
        raise InputError(f"Under 'tune', {value!r} {error}.") from error


def _primary(study: Study, rows: list[str], n_marked: int) -> tuple[str, str] | None:
    """As named, or else by a rule that sees no score."""
    pair = study.primary
    if pair is None:
        # One or two marks would be a straw man beside all the linear measures.
        rivals = [MARKED] * (n_marked >= _FEWEST_MARKS) + ["linear", "peaks", MARKED, "waveform"]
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


def _comparisons(study: Study, rows: list[str]) -> list[tuple[str, str]]:
    if study.compare is not None:
        for name in (name for pair in study.compare for name in pair):
            if name not in rows and study.only is None:
                raise InputError(f"'compare' names no pipeline '{name}'. {nearest(name, rows)}")
        return [pair for pair in study.compare if set(pair) <= set(rows)]
    pairs = [pair for pair in _COMPARISONS if set(pair) <= set(rows)]
    first, *others = [name for name in rows if name != AUTO] or [AUTO]
    return pairs or [(name, first) for name in others]
