"""Scores that neither confounds, class sizes, relatives nor the pooling of folds distort."""

import numpy as np
import pandas as pd
import pytest
from cohorts import noise, planted, with_columns
from scipy import stats
from sklearn.dummy import DummyClassifier
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from skabr.features import Crop
from skabr.models import (
    Deconfound,
    ShrinkageLDA,
    Standardize,
    SubjectKFold,
    Tuned,
    evaluate,
    make_classifier,
    named_pipeline,
)
from skabr.models.estimators.covariates import Covariates
from skabr.models.pipelines import assemble
from skabr.models.targets.class_scores import class_offsets, fold_auc
from skabr.recordings import InputError, Recordings

ONCE = SubjectKFold(4)
SHAPES = {
    "discrete": lambda rng: rng.binomial(1, 0.1, (32, 7)),
    "skewed": lambda rng: rng.lognormal(0, 2, (32, 7)),
    "on a curve": lambda rng: np.sin(rng.normal(size=(32, 1)) * np.arange(1, 8) / 3),
}


def mean_scores(make, n_cohorts, **options):
    """`make(seed)` gives the pipelines and the data."""
    options = {"cv": ONCE, "permutations": 0} | options
    tables = [evaluate(*make(seed), "label", **options).scores for seed in range(n_cohorts)]
    return pd.concat(tables).groupby("pipeline").mean(numeric_only=True)


@pytest.mark.parametrize("shape", SHAPES)
def test_naming_a_confound_lifts_no_null_above_chance(shape):
    def make(seed):
        rng = np.random.default_rng(seed)
        marks = {f"x{n}": column for n, column in enumerate(SHAPES[shape](rng).T)}
        data = with_columns(noise(n_subjects=32), age=rng.normal(np.arange(32) % 2, 0.3), **marks)
        family = {"marked": Covariates(tuple(marks))}
        kinds = {"lda": {}, "knn": {}, "forest": {"n_estimators": 5}}
        pipelines = {
            name: assemble(family, [], make_classifier(name, **params), confounds=["age"])
            for name, params in kinds.items()
        }
        return pipelines, data

    assert mean_scores(make, 8)["balanced_accuracy"].max() < 0.6


def test_the_guard_follows_the_classifier_through_tuning_and_hand_made_pipelines():
    rng = np.random.default_rng(0)
    marks = {f"x{n}": column for n, column in enumerate(SHAPES["discrete"](rng).T)}
    data = with_columns(noise(n_subjects=32), age=rng.normal(np.arange(32) % 2, 0.2), **marks)
    family, forest = Covariates(tuple(marks)), make_classifier("forest", n_estimators=10)
    pipelines = {
        "own": make_pipeline(Deconfound(family, ["age"]), forest),
        "tuned": Tuned(
            assemble({"m": family}, [], ShrinkageLDA(), None, ["age"]), {"classifier": [forest]}, 1
        ),
    }
    assert (
        evaluate(pipelines, data, "label", cv=ONCE, permutations=0).scores.balanced_accuracy.max()
        < 0.7
    )


def test_the_guarded_removal_takes_out_a_real_dependence_and_keeps_the_rest():
    rng = np.random.default_rng(0)
    age, own = rng.normal(size=(2, 400))
    table = pd.DataFrame({"x": np.exp(age + own), "age": age})
    step = Deconfound(Standardize(), ["age"], "guarded").fit(table[:300])
    left = step.transform(table[300:])[:, 0]
    by_chance = stats.spearmanr(own[300:], age[300:]).statistic
    assert stats.spearmanr(left, age[300:]).statistic == pytest.approx(by_chance, abs=0.12)
    assert stats.spearmanr(left, own[300:]).statistic > 0.97


def test_the_p_value_asks_what_the_responses_tell_beyond_the_confound():
    """Site B is louder and mostly has patients. Removing a line leaves its loudness in place."""
    at_b = (np.arange(40) % 2 == 1) ^ (np.arange(40) < 6)
    quiet = with_columns(noise(n_subjects=40, n_samples=60), site=np.where(at_b, "B", "A"))
    data = Recordings(quiet.waveforms.mul(1 + 3 * at_b, axis=0), quiet.meta)
    pipeline = {"svm": make_pipeline(Deconfound(Crop(), ["site"]), make_classifier("svm"))}
    row = evaluate(pipeline, data, "label", cv=ONCE, permutations=39).scores.iloc[0]
    assert min(row.balanced_accuracy, row.shuffled_accuracy) > 0.7
    assert (row.p_value > 0.1, row.p_given) == (True, "site")
    pipeline = {"lda": named_pipeline("waveform", confounds=["site"])}
    true = planted(quiet, 0, 20, size=0.6)
    assert evaluate(pipeline, true, "label", cv=ONCE, permutations=39).scores.p_value[0] < 0.05


def test_a_category_read_as_numbers_is_still_recognised():
    step = Covariates(["site"]).fit(pd.DataFrame({"site": ["1", "2"]}))
    assert step.transform(pd.DataFrame({"site": [2.0]})).tolist() == [[0, 1]]


def test_an_empty_mark_is_an_absent_wave_unless_nothing_was_marked():
    marks = pd.DataFrame({"latency_V": [6.5, 6.6, None], "latency_C": [18, None, None]})
    step = Covariates(list(marks), absence=True).fit(marks)
    assert step.get_feature_names_out()[2:].tolist() == ["absent_V", "absent_C"]
    np.testing.assert_array_equal(step.transform(marks)[:, 2:], [[0, 0], [0, 1], [np.nan] * 2])


def test_the_auc_of_one_fold_is_scikit_learns_and_a_shift_between_folds_changes_nothing():
    rng = np.random.default_rng(0)
    labels, scores = np.arange(24) % 3, rng.dirichlet([1, 1, 1], (1, 24)).round(1)
    rows, halves = np.arange(24), np.arange(24)[None] // 12
    expected = np.mean([roc_auc_score(labels == k, scores[0, :, k]) for k in range(3)])
    assert fold_auc(scores, labels, 0 * halves, rows) == pytest.approx(expected)
    assert fold_auc(scores + halves[..., None], labels, halves, rows) == fold_auc(
        scores, labels, halves, rows
    )


@pytest.mark.parametrize(("folds", "gap"), [(4, 0), (4, 1)])
def test_the_auc_is_that_of_the_population(folds, gap):
    def make(seed):
        x = np.random.default_rng(seed).normal(gap * (np.arange(20) % 2))
        data = with_columns(noise(n_subjects=20), x=x)
        return {"lda": make_pipeline(Covariates(["x"]), ShrinkageLDA())}, data

    auc = mean_scores(make, 25, cv=SubjectKFold(folds))["auc"].iloc[0]
    assert auc == pytest.approx(stats.norm.cdf(gap / 2**0.5), abs=0.06)


def test_leaving_one_subject_out_does_not_lower_the_auc():
    # The training share of a held-out subject's class is always the smaller, so pooling gives 0.
    guess = {"prior": DummyClassifier()}
    found = evaluate(guess, noise(), "label", cv=SubjectKFold("loso"), permutations=0)
    pooled = roc_auc_score(found.predictions["true"], found.predictions["probability_c1"])
    assert pooled < 0.1
    assert found.scores["auc"].item() == 0.5


def test_offsets_put_the_boundary_midway():
    scores = np.column_stack([np.zeros(4), [-5.0, -3, -2, 0]])
    offsets = class_offsets(scores, np.array([0, 0, 1, 1]))
    assert np.diff(offsets).item() == pytest.approx(2.5)


def few_patients(seed):
    data = noise(n_subjects=40, seed=seed)
    return planted(with_columns(data, label=np.where(np.arange(40) < 8, "PDS", "fluent")), size=0.1)


def test_eight_patients_among_forty_are_found_as_often_as_the_controls():
    kinds = {name: make_classifier(name) for name in ("lda", "logistic", "svm", "template")}
    scores = mean_scores(lambda seed: (kinds, few_patients(seed)), 8, balance=True)
    assert (scores["sensitivity"] - scores["specificity"]).abs().max() < 0.2
    plain = mean_scores(lambda seed: (kinds, few_patients(seed)), 8)
    assert plain.loc["logistic", "sensitivity"] < 0.4
    assert abs(plain.loc["lda", "sensitivity"] - plain.loc["lda", "specificity"]) < 0.2


def test_twins_stay_in_one_fold_and_count_once():
    people = noise(n_subjects=16, seed=3)
    twins = people.select(np.arange(32) // 2)
    twins = with_columns(
        twins, family=twins.meta["subject"], subject=[f"t{n:02}" for n in range(32)]
    )
    knn, options = {"knn": make_classifier("knn")}, {"cv": ONCE, "permutations": 19}
    assert evaluate(knn, twins, "label", **options).scores.balanced_accuracy[0] > 0.8
    kept = evaluate(knn, twins, "label", together="family", **options)
    once = evaluate(knn, with_columns(twins, subject=twins.meta["family"]), "label", **options)
    columns = ["balanced_accuracy", "ci_low", "ci_high", "p_value"]
    pd.testing.assert_frame_equal(kept.scores[columns], once.scores[columns])
    assert kept.scores.n_subjects[0] == 32


@pytest.mark.parametrize(
    ("family", "words"), [(list("ab") * 12, "several values"), (["a"] * 24, "too few independent")]
)
def test_a_column_that_is_no_family_is_refused(family, words):
    data = with_columns(noise("within"), family=family)
    with pytest.raises(InputError, match=words):
        evaluate({"lda": ShrinkageLDA()}, data, "label", together="family")
