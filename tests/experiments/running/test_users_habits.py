"""Results must not depend on how labels are typed, or on the settings of the user's session."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from cohorts import BARE, noise, planted, with_columns
from matplotlib import pyplot
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline

from skabr.experiments import figures, run_study, validate_model
from skabr.features import KatzDimension
from skabr.models import ShrinkageLDA, evaluate, load_model, named_pipeline
from skabr.models.columns import column_named, label_among, respelt
from skabr.recordings import InputError, Recordings

pytestmark = pytest.mark.filterwarnings("ignore::skabr.recordings.DataWarning")


def two_ears(seed, ears=("left", "right"), sites=("North Clinic", "south"), prefix="s"):
    data, person = noise(n_subjects=24, seed=seed), np.arange(24) // 2
    return planted(
        with_columns(
            data,
            subject=[f"{prefix}{number}" for number in person],
            label=[f"c{number % 2}" for number in person],
            ear=list(ears) * 12,
            site=np.array(sites)[person // 2 % 2],
        )
    )


def test_a_model_takes_headings_and_labels_in_another_case_and_spacing():
    settings = {"channels": "Ear", "confounds": ["SITE "], "only": ["waveform"], "positive": "C0"}
    settings |= {"where.Site": ["north  clinic", "South"], "exclude": {"S11": "asleep"}}
    results = run_study("classify", two_ears(0), "Label", settings=BARE | settings, track=False)
    assert (results.run["n_subjects"], results.scores["positive_class"][0]) == (11, "c0")
    model, plain = load_model(results.folder), two_ears(1, prefix="n")
    typed = two_ears(1, ("Left", " RIGHT"), ("northclinic", "South"), "n")
    typed = Recordings(typed.waveforms, typed.meta.rename(columns={"ear": "EAR", "site": "Site "}))
    pd.testing.assert_frame_equal(model.predict(typed), model.predict(plain))
    typed = with_columns(typed, label=typed.meta["label"].str.upper())
    scores = [
        validate_model(model, each, settings={"permutations": 20}, track=False).scores
        for each in (typed, plain)
    ]
    pd.testing.assert_frame_equal(*scores)
    assert scores[0]["p_given"][0] == "site"
    with pytest.raises(InputError, match="correct the labels L and R"):
        model.predict(two_ears(1, ("L", "R")))


def test_a_pipeline_names_a_column_in_another_case():
    settings = BARE | {"only": ["Site"]}
    results = run_study("classify", two_ears(0), "label", settings=settings, track=False)
    assert "site=south" in load_model(results.folder).pipeline[:-1].get_feature_names_out()


def test_only_a_spelling_that_can_mean_one_thing_is_matched():
    assert label_among("a", ["a", "A"]) == "a" and label_among(" a", ["a", "A"]) is None
    assert label_among("+", ["-"]) is None and label_among("1.5", ["15"]) is None
    meta = pd.DataFrame({"Age (years)": [30], "latency_V": [6.5], "ear": ["L"], "Ear": ["R"]})
    assert column_named(meta, "age_years") == "Age (years)"
    assert column_named(meta, "Wave V latency") == "latency_V"
    assert respelt(meta, {"ear": ["l", "r"]})[["ear", "Ear"]].iloc[0].tolist() == ["l", "R"]


def test_a_flat_response_is_named_and_no_other():
    data = planted(noise("within", n_subjects=6, n_samples=160))
    data.waveforms.iloc[9] = 0.0
    notes = run_study("classify", data, "label", settings=BARE | {"only": ["peaks"]}, track=False)
    assert set(re.findall(r"applies to (.*?)\.", " ".join(notes.warnings))) == {"s04 (label c1)"}


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_global_settings_change_no_score_and_no_prediction(output):
    def found(out):
        settings = BARE | {"only": ["delay_size"], "confounds": ["site"], "cache": False}
        results = run_study("classify", data, "label", settings=settings, out=out, track=False)
        pipelines = {"it": named_pipeline("delay_size", confounds=["site"])}
        scores = evaluate(pipelines, data, "label", cv=2, permutations=0).scores
        model = load_model(results.folder)
        return results.scores, scores, model.predict(two_ears(1)), model.z_scores(two_ears(1))

    data = two_ears(0)
    with sklearn.config_context(transform_output=output, enable_metadata_routing=True):
        changed = found("changed")
        assert sklearn.get_config()["transform_output"] == output
    for first, second in zip(changed, found("default"), strict=True):
        pd.testing.assert_frame_equal(first, second)


def test_an_own_estimator_keeps_the_tables_that_it_counts_on():
    by_name = make_column_transformer(("passthrough", ["katz_dimension"]))
    own = {"mine": make_pipeline(KatzDimension(), by_name, ShrinkageLDA())}
    settings = BARE | {"only": ["mine"]}
    with sklearn.config_context(transform_output="pandas"):
        results = run_study(
            "classify", two_ears(0), "label", settings=settings, pipelines=own, track=False
        )
    in_1_6 = ["sklearn.compose._column_transformer._RemainderColsList"]
    assert len(load_model(results.folder, trusted=in_1_6).predict(two_ears(1))) == 24


def test_the_report_tells_of_a_grid_and_of_what_the_model_holds():
    tuned = {
        "name": "waveform",
        "classifier": "knn",
        "tune": {"BalancedNeighbors.n_neighbors": [1, 3]},
    }
    settings = BARE | {"pipelines": [tuned]}
    results = run_study("classify", two_ears(0), "label", settings=settings, track=False)
    report = results.report.read_text(encoding="utf-8")
    assert "a full grid search (2 combinations)" in report and "trials of Optuna" not in report
    assert "holds the features or waveforms of single participants" in " ".join(results.warnings)


def test_the_second_notebook_takes_two_ears():
    features = {"fractal": [{"BoxCountingDimension": {}}]}
    settings = BARE | {"only": ["fractal"], "features": features}
    results = run_study("classify", two_ears(0), "label", settings=settings, track=False)
    notebook = Path(__file__).parents[3] / "notebooks" / "2-stuttering.ipynb"
    cells = ["".join(cell["source"]) for cell in json.loads(notebook.read_bytes())["cells"]]
    names = {"results": results, "figures": figures, "pyplot": pyplot, "source": ""}
    exec(next(cell for cell in cells if "feature_tests(" in cell), names)
    assert names["tests"]["feature"].tolist() == ["box_dimension"]
    pyplot.close("all")
