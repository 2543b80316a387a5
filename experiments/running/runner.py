"""Run a study from its settings to its result folder."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skabr.experiments.checks.columns import column_checks
from skabr.experiments.checks.controls import control_checks, group_checks
from skabr.experiments.checks.noise import estimate_noise, noise_check
from skabr.experiments.checks.related import related_checks
from skabr.experiments.cohort.retest import assess_retest, for_retest
from skabr.experiments.outcome import Classification, Outcome
from skabr.experiments.papers import fractal_groups, multifractal, recurrence
from skabr.experiments.results.folder import check_destination, new_folder
from skabr.experiments.results.reading import Results, load_results
from skabr.experiments.results.writing import write_outcome
from skabr.experiments.running.prediction import Plans, classify, make_plans
from skabr.experiments.running.remembering import remember_study
from skabr.experiments.running.resources import connect, local_resources
from skabr.experiments.study.dataset import study_cohort, target_of
from skabr.experiments.study.recipe import Recipe, make_recipe, preprocess
from skabr.experiments.study.selection import Selection
from skabr.experiments.study.settings import Study
from skabr.experiments.study.study_file import load_study
from skabr.experiments.study.visits import find_visits
from skabr.experiments.tracking.study_run import tracked, without_autolog
from skabr.models.assessment.learning_curve import learning_curve
from skabr.models.columns import as_text, column_named, units_of
from skabr.models.engine.parallel import Progress, silent
from skabr.models.engine.tuning import Tuned
from skabr.models.engine.workload import check_workload, trials_of
from skabr.models.estimators.nested_fitting import columns_needed
from skabr.models.targets.quantity import target_numbers
from skabr.models.trained.feature_table import feature_table, fit_extractors
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.formats.labels import stray_words
from skabr.recordings.quality import check_quality
from skabr.recordings.wording import counted
from skabr.stats.grouping import Grouping
from skabr.stats.permutation import thirds

_SIZES = {1: ["any"], 2: ["low", "high"], 3: ["low", "middle", "high"]}
_ANALYSES: dict[str, Any] = {
    "recurrence": recurrence,
    "fractal_groups": fractal_groups,
    "multifractal": multifractal,
}


def run_study(
    study: str | Path | Mapping[str, Any] = "classify",
    data: Recordings | str | Path | None = None,
    target: str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    pipelines: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    tracking_uri: str | None = None,
    track: bool = True,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Results:
    """Do all that ``skabr run`` does, and return the results.

    Parameters
    ----------
    study : name, path or mapping
        ``classify``, ``syllables``, ``stuttering``, ``multifractal``, ``tuned``, a YAML file, or
        what such a file would hold.
    data : Recordings or path, optional
    target : str, optional
        The column to predict.
    settings : mapping, optional
        Changes to the study, with dotted keys: ``{"cv.folds": "loso", "only": ["peaks", "t2"]}``.
    pipelines : mapping of name to classifier, pipeline or ``Tuned``, optional
        Your own, scored beside the study's. They get the preprocessed waveforms.
    out : path, optional
        The result folder; by default a new one in ``results``.
    tracking_uri : str, optional
        The MLflow store; by default ``mlflow.db`` in the working folder. A path may name
        a SQLite file or its folder.
    track : bool
        Whether to log to MLflow.
    scheduler : str, optional
        The address of a Dask scheduler that runs the folds and permutations.
    progress : callable, optional
        Called with the stage's name, the work done and the work in all.
    """
    changes = dict(settings or {})
    if data is not None:
        changes |= {"data": None if isinstance(data, Recordings) else str(data), "simulate": None}
    if target is not None:
        changes["target"] = target
    config = load_study(study, changes)
    destination = check_destination(out, config.name)
    tracking = tracked(config, tracking_uri) if track else nullcontext()
    with without_autolog(), tracking as run:
        with local_resources(config.jobs, keep_cache=config.cache):
            given = data if isinstance(data, Recordings) else None
            begin = run.begin if run else None
            outcome = conduct(config, given, pipelines or {}, scheduler, progress, begin)
            with new_folder(destination, replace_earlier=out is not None) as folder:
                write_outcome(outcome, folder.draft, progress)
        results = load_results(folder.final)
        if run is None:
            return results
        progress("Tracking", 0, 1)
        run_id = run.finish(outcome, results)
    progress("Tracking", 1, 1)
    return replace(results, mlflow_run_id=run_id)


def conduct(
    study: Study,
    data: Recordings | None,
    own: Mapping[str, Any],
    scheduler: str | None = None,
    progress: Progress = silent,
    begin: Callable[[Outcome], None] | None = None,
) -> Outcome:
    """All that a study computes, with nothing written. ``begin`` hears that the checks are over."""
    with _collected_warnings() as heard:
        responses, source, selection = study_cohort(study, data)
        try:
            recipe, outcome, plans = _prepare(study, responses, own)
        except InputError as error:
            raise InputError(f"Study '{study.name}' on {source}: {error}") from error
        outcome.selection = _with_target(selection, responses, outcome)
        if begin is not None:
            begin(outcome)
        _compute(recipe, outcome, plans, scheduler, progress)
    outcome.warnings += dict.fromkeys(heard)
    return outcome


def _prepare(
    study: Study, data: Recordings, own: Mapping[str, Any]
) -> tuple[Recipe, Outcome, Plans | None]:
    """Everything that can fail because of the settings, before any long work."""
    predicts = study.pipelines != [] or own or study.only
    compares = study.analyses.recurrence or study.analyses.fractal_groups
    # A retest needs no target, so none is guessed for it.
    if study.target or ((predicts or compares) and not study.repeat):
        study = study.model_copy(update={"target": target_of(study, data)})
        data = target_rows(study, data)
    if study.cv.by is not None:
        site = column_named(data.meta, study.cv.by)
        study.cv = study.cv.model_copy(update={"by": site})
        data = replace(data, meta=data.meta.assign(**{site: as_text(data.meta[site])}))
    recipe = make_recipe(study, data, own)
    if study.repeat:
        recipe = for_retest(recipe, study, data)
    study = recipe.study
    check_workload(study.permutations, study.cv.n_rounds, trials_of(recipe.pipelines))
    prepared = preprocess(data, recipe.preprocessing)
    if study.target:
        _check_roles(study)
    plans = make_plans(recipe, data, prepared.axis) if recipe.rows else None
    if study.numeric and study.target:
        prepared = replace(
            prepared, meta=data.meta.assign(**{study.target: _thirds(data, study.target)})
        )
    for name, settings in study.analyses:
        if settings is not None:
            _ANALYSES[name].check(prepared, study.target, settings)
    outcome = Outcome(
        study,
        data,
        prepared,
        check_quality(data),
        recipe.modelled(data),
        candidates=plans.main.candidates if plans else [],
    )
    outcome.own_pipelines = {name: own[name] for name in recipe.pipelines if name in own}
    _check_data(recipe, outcome)
    return recipe, outcome, plans


def target_rows(study: Study, data: Recordings) -> Recordings:
    """The responses that have a target, with it as text or as numbers."""
    target = str(study.target)
    if not study.numeric:
        # As text, the classes have the same order, and so the same colours, everywhere.
        return replace(data, meta=data.meta.assign(**{target: as_text(data.meta[target])}))
    values = target_numbers(data.meta, target)
    data, unknown = replace(data, meta=data.meta.assign(**{target: values})), np.isnan(values)
    if unknown.all():
        raise InputError(f"Column '{target}' is empty for every response. Fill it in.")
    if unknown.any():
        whole = set(data.meta["subject"][unknown]) - set(data.meta["subject"][~unknown])
        message = (
            f"{counted(int(unknown.sum()), 'response')} without a value of '{target}' were left "
            f"out, and with them {counted(len(whole), 'subject')}. The result speaks only of the "
            "others."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return data.select(~unknown)


def _with_target(selection: Selection, eligible: Recordings, outcome: Outcome) -> Selection:
    """With the step of `target_rows`."""
    if len(outcome.data) == len(eligible):
        return selection
    target, empty = str(outcome.study.target), selection.kept
    empty[selection.kept] = np.isnan(target_numbers(eligible.meta, target))
    return selection.without(empty, f"No value of {target}")


def _thirds(data: Recordings, target: str) -> NDArray[np.str_]:
    """Classes for the checks and the figures, like ``low severity (10 to 18)``."""
    values = data.meta[target].to_numpy(dtype=float)
    codes = thirds(values)
    spans = [
        (values[codes == code].min(), values[codes == code].max()) for code in np.unique(codes)
    ]
    names = [
        f"{size} {target} ({low:g} to {high:g})"
        for size, (low, high) in zip(_SIZES[len(spans)], spans, strict=True)
    ]
    return np.array(names)[codes]


def _check_roles(study: Study) -> None:
    if study.numeric and study.positive is not None:
        raise InputError("'positive' names a class, and regression has none. Take it out.")
    if study.target in study.confounds or "subject" in study.confounds:
        raise InputError(
            "Neither the target nor 'subject' can be a confound. Take it off the list."
        )
    if both := [name for name in study.confounds if name in (*study.consequences, study.together)]:
        raise InputError(
            f"Column '{both[0]}' is under 'confounds' and also under 'consequences' or 'together'. "
            "Keep it under one."
        )


def _check_data(recipe: Recipe, outcome: Outcome) -> None:
    """The checks that need no classifier."""
    study, meta = outcome.study, outcome.prepared.meta.reset_index(drop=True)
    units = units_of(meta, study.together)
    read = [
        name
        for each in recipe.pipelines.values()
        for name in columns_needed(each.estimator if isinstance(each, Tuned) else each)
    ]
    for name in {*study.confounds, *read} & set(meta) - set(study.categories or ()):
        if strays := stray_words(cells := as_text(meta[name]).tolist()):
            raise InputError(
                f"Column '{name}' holds numbers, and '{cells[strays[0]]}' for subject "
                f"'{meta['subject'][strays[0]]}'. Write a number or leave the cell empty; if "
                "these are codes, list the column under 'categories'."
            )
    visits = find_visits(outcome.data, study.repeat) if study.repeat else None
    labels = as_text(meta[study.target]) if study.target else np.full(len(meta), "")
    if study.target:
        sets = visits.series_within(labels) if visits else None
        noise = estimate_noise(outcome.data, recipe.preprocessing, sets)
        rms, outcome.noise_source = (noise.rms, noise.source) if noise else (None, "")
        grouping = Grouping(labels, as_text(meta["subject"]), units, meta[study.confounds], rms)
        outcome.grouping = grouping
        outcome.checks += [
            *column_checks(outcome.data, study, grouping),
            noise_check(noise, grouping),
        ]
    outcome.checks += related_checks(
        outcome.prepared, labels, units, outcome.quality, study.together
    )


def _compute(
    recipe: Recipe, outcome: Outcome, plans: Plans | None, scheduler: str | None, progress: Progress
) -> None:
    study, data = outcome.study, outcome.modelled
    with ExitStack() as stack:
        if scheduler is not None:
            stack.enter_context(connect(scheduler))
        if plans is not None:
            plans.main.compute_features(progress)
        extractors = fit_extractors(recipe.families, recipe.steps, data)
        outcome.features = feature_table(extractors, data)
        if scheduler is not None:
            stack.enter_context(joblib.parallel_config("dask"))
        if plans is not None and outcome.grouping is not None:
            first = np.isin(np.arange(len(outcome.data)), recipe.first_rows(outcome.data))
            found = outcome.classification = classify(
                plans,
                recipe,
                data,
                extractors,
                outcome.features,
                outcome.grouping.select(first),
                progress,
            )
            outcome.checks += control_checks(found.controls, study, found.target, outcome.checks)
            outcome.checks += group_checks(found.headline, found.between_groups)
            remember_study(outcome, recipe)
            outcome.learning_curve = _learning_curve(study, plans, found, progress)
    if study.repeat:
        retest = assess_retest(
            study, data, find_visits(data, study.repeat), outcome.features, extractors
        )
        outcome.reliability = retest
        outcome.checks += retest.checks
        if outcome.classification:
            outcome.classification.model._state["reliability"] = retest.for_model()
    wanted = {name: settings for name, settings in study.analyses if settings is not None}
    for done, (name, settings) in enumerate(wanted.items()):
        progress("The papers' analyses", done, len(wanted))
        analyse = _ANALYSES[name].analyse
        outcome.findings.append(
            analyse(
                outcome.prepared,
                study.target,
                settings,
                seed=study.seed,
                n_jobs=study.jobs,
                grouping=outcome.grouping,
            )
        )
        progress("The papers' analyses", done + 1, len(wanted))


def _learning_curve(
    study: Study, plans: Plans, found: Classification, progress: Progress
) -> pd.DataFrame:
    if not study.learning_curve:
        return pd.DataFrame()
    names = list(dict.fromkeys([found.headline.pipeline, *(study.primary or ())]))
    scores = found.evaluation.scores
    return learning_curve(plans.main, scores, names, n_jobs=study.jobs, progress=progress)


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """Gather warnings about the data for the report; any others go on their way."""
    heard: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            if issubclass(category, DataWarning):
                heard.append(str(message))
            else:
                show(message, category, *where, **more)

        warnings.showwarning = collect
        yield heard
