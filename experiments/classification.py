"""The classification of a study: scores, comparisons, importance, controls and the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skabr.experiments.controls import control_pipelines
from skabr.experiments.outcome import Classification
from skabr.experiments.recipe import Recipe
from skabr.models.evaluation import Evaluation, run_plan
from skabr.models.importance import importance_table
from skabr.models.labels import positive_class
from skabr.models.model import train
from skabr.models.parallel import Progress
from skabr.models.plan import AUTO, Plan
from skabr.models.procedures import Auto
from skabr.models.splits import SubjectKFold
from skabr.models.time_course import stretch_pipelines, time_course_table
from skabr.recordings.axis import Axis
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError
from skabr.recordings.wording import nearest
from skabr.stats.comparison import compare_scores
from skabr.stats.groups import feature_tests


@dataclass(frozen=True)
class Plans:
    main: Plan
    time_course: Plan | None
    controls: Plan | None


def make_plans(recipe: Recipe, data: Recordings, prepared_axis: Axis) -> Plans:
    """Check the study against the data; nothing long is computed."""
    study = recipe.study
    cv = SubjectKFold(study.cv.folds, study.cv.repeats, study.seed)

    def plan(pipelines: Mapping[str, Any]) -> Plan:
        inner_folds = study.cv.inner_folds
        return Plan(
            pipelines, data, str(study.target), cv, inner_folds=inner_folds, seed=study.seed
        )

    if study.target in study.confounds or "subject" in study.confounds:
        raise InputError(
            "Neither the target nor 'subject' can be a confound. Take it off the list."
        )
    main = plan(recipe.pipelines)
    positive_class(main.classes, study.positive)
    if AUTO in recipe.rows:
        main.add_auto(list(recipe.pipelines))
    main.keep(recipe.rows)
    for name in study.importance if isinstance(study.importance, list) else ():
        if name not in recipe.rows and study.only is None:
            raise InputError(
                f"'importance' names no pipeline '{name}'. {nearest(name, recipe.rows)}"
            )
    stretches = stretch_pipelines(prepared_axis, recipe.preprocessing, study.confounds)
    controls = control_pipelines(study, data, recipe.preprocessing)
    return Plans(
        main,
        plan(stretches) if study.time_course and stretches else None,
        plan(controls) if controls else None,
    )


def classify(
    plans: Plans,
    recipe: Recipe,
    data: Recordings,
    extractors: Mapping[str, Any],
    features: pd.DataFrame,
    progress: Progress,
) -> Classification:
    study, main = recipe.study, plans.main

    def scores_of(plan: Plan, stage: str) -> pd.DataFrame:
        def shown(part: str, done: int, total: int) -> None:
            if part == ("Permutations" if study.permutations else "Folds"):
                progress(stage, done, total)

        return run_plan(plan, study.permutations, n_jobs=study.jobs, progress=shown).scores

    evaluation = run_plan(
        main, study.permutations, positive=study.positive, n_jobs=study.jobs, progress=progress
    )
    procedure = main.procedures.get(AUTO) or Auto(list(main.procedures.values()))
    model = train(main, procedure, data, recipe.preprocessing, extractors)
    explained = _to_explain(recipe, model.name)
    importance = importance_table(main, explained, n_jobs=study.jobs, progress=progress)
    time_course = controls = pd.DataFrame()
    if plans.time_course:
        time_course = time_course_table(scores_of(plans.time_course, "Accuracy over time"))
    if plans.controls:
        controls = scores_of(plans.controls, "Controls").rename(columns={"pipeline": "control"})
    labels = np.array(main.classes)[main.labels]
    return Classification(
        evaluation,
        _comparisons(evaluation, main, study.compare or []),
        importance,
        time_course,
        controls,
        feature_tests(features.droplevel("family", axis=1), labels, main.subject_names),
        model,
    )


def _to_explain(recipe: Recipe, final: str) -> list[str]:
    """By default the final model's pipeline, and each whose families no other one includes."""
    study, rows = recipe.study, [name for name in recipe.rows if name != AUTO]
    if study.importance is not True:
        return [name for name in study.importance or () if name in rows]
    families = {spec.name: set(spec.features or ()) for spec in study.pipelines or ()}
    # The windows of t2 are among those of rqa.
    for names in families.values():
        names |= {"t2"} if "rqa" in names else set()
    covered = {
        name
        for name in families
        if families[name] and any(families[name] < families.get(other, set()) for other in rows)
    }
    return [name for name in rows if name == final or name not in covered]


def _comparisons(evaluation: Evaluation, plan: Plan, pairs: list[tuple[str, str]]) -> pd.DataFrame:
    right = evaluation.predictions.assign(right=lambda t: t["true"] == t["predicted"])
    correct = {
        str(name): rows.to_numpy().reshape(-1, len(plan.labels))
        for name, rows in right.groupby("pipeline")["right"]
    }
    return compare_scores(correct, pairs, plan.labels, plan.subjects, seed=plan.seed)
