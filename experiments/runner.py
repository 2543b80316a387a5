"""Run a study from its settings to its result folder."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib

from skabr.experiments.classification import Plans, classify, make_plans
from skabr.experiments.controls import lurking_confounds
from skabr.experiments.dataset import study_data, target_of
from skabr.experiments.folder import check_destination, new_folder
from skabr.experiments.outcome import Outcome
from skabr.experiments.papers import fractal_groups, multifractal, recurrence
from skabr.experiments.recipe import Recipe, make_recipe, preprocess
from skabr.experiments.resources import connect, local_resources
from skabr.experiments.results import Results, load_results
from skabr.experiments.study import Study
from skabr.experiments.study_file import load_study
from skabr.experiments.tracking import track_or_warn
from skabr.experiments.writing import write_outcome
from skabr.models.labels import as_text, checked_labels
from skabr.models.parallel import Progress, silent
from skabr.models.profile import feature_table, fit_extractors
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.quality import check_quality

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
        The column of classes.
    settings : mapping, optional
        Changes to the study, with dotted keys: ``{"cv.folds": "loso", "only": ["peaks", "t2"]}``.
    pipelines : mapping of name to classifier, pipeline or ``Tuned``, optional
        Your own, scored beside the study's. They get the preprocessed waveforms.
    out : path, optional
        The result folder; by default a new one in ``results``.
    tracking_uri : str, optional
        The MLflow store; by default ``mlflow.db`` in the working folder.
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
    with local_resources(config.jobs, keep_cache=config.cache):
        with _collected_warnings() as heard:
            responses, source = study_data(config, data if isinstance(data, Recordings) else None)
            try:
                recipe, outcome, plans = _prepare(config, responses, pipelines or {})
            except InputError as error:
                raise InputError(f"Study '{config.name}' on {source}: {error}") from error
            _compute(recipe, outcome, plans, scheduler, progress)
        outcome.warnings += dict.fromkeys(heard)
        with new_folder(destination, replace_earlier=out is not None) as folder:
            write_outcome(outcome, folder.draft, progress)
    results = load_results(folder.final)
    if not track:
        return results
    progress("Tracking", 0, 1)
    run_id = track_or_warn(results, tracking_uri)
    progress("Tracking", 1, 1)
    return replace(results, mlflow_run_id=run_id)


def _prepare(
    study: Study, data: Recordings, own: Mapping[str, Any]
) -> tuple[Recipe, Outcome, Plans | None]:
    """Everything that can fail because of the settings, before any long work."""
    recipe = make_recipe(study, data, own)
    study = recipe.study
    compares_groups = study.analyses.recurrence or study.analyses.fractal_groups
    if recipe.rows or compares_groups or study.target:
        target = target_of(study, data)
        labels = checked_labels(data, target) if recipe.rows else as_text(data.meta[target])
        # As text, the classes have the same order, and so the same colours, everywhere.
        data = replace(data, meta=data.meta.assign(**{target: labels}))
        study.target = target
    prepared = preprocess(data, recipe.preprocessing)
    plans = make_plans(recipe, data, prepared.axis) if recipe.rows else None
    for name, settings in study.analyses:
        if settings is not None:
            _ANALYSES[name].check(prepared, study.target, settings)
    return recipe, Outcome(study, data, prepared, check_quality(data)), plans


def _compute(
    recipe: Recipe, outcome: Outcome, plans: Plans | None, scheduler: str | None, progress: Progress
) -> None:
    study, data = outcome.study, outcome.data
    with ExitStack() as stack:
        if scheduler is not None:
            stack.enter_context(connect(scheduler))
        if plans is not None:
            plans.main.compute_features(progress)
        extractors = fit_extractors(recipe.families, recipe.preprocessing, data)
        outcome.features = feature_table(extractors, data)
        if scheduler is not None:
            stack.enter_context(joblib.parallel_config("dask"))
        if plans is not None:
            outcome.classification = classify(
                plans, recipe, data, extractors, outcome.features, progress
            )
            outcome.warnings += [
                f"Column '{name}' goes with the classes, so a classifier may be reading it from "
                f"the responses. To remove it, list it under confounds."
                for name in lurking_confounds(plans.main, data, study)
            ]
    wanted = {name: settings for name, settings in study.analyses if settings is not None}
    for done, (name, settings) in enumerate(wanted.items()):
        progress("The papers' analyses", done, len(wanted))
        analyse = _ANALYSES[name].analyse
        outcome.findings.append(
            analyse(outcome.prepared, study.target, settings, seed=study.seed, n_jobs=study.jobs)
        )
        progress("The papers' analyses", done + 1, len(wanted))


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
