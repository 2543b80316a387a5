"""The plain sentences with which a report opens."""

from typing import Any

import pandas as pd

from skabr.experiments.outcome import Classification, Outcome
from skabr.experiments.phrases import p_text
from skabr.recordings.wording import listed

ALPHA = 0.05
_FEW_SUBJECTS = 10
_MOST_ROWS_NAMED = 3
_FINDINGS = {
    "flat": "Flat in whole or in part",
    "clipped": "Clipped",
    "duplicate": "Duplicated",
    "low_snr": "Hardly above the noise",
    "units": "Of implausible size",
    "not_finite": "With missing samples",
}


def headline(scores: pd.DataFrame) -> Any:
    """The row that speaks for the study: ``auto``, or else the best."""
    auto = scores[scores["pipeline"] == "auto"]
    return auto.iloc[0] if len(auto) else scores.loc[scores["balanced_accuracy"].idxmax()]


def answer(outcome: Outcome) -> list[str]:
    """How accurate, how certain, whether above chance, and whether nonlinear beat linear."""
    found = outcome.classification
    if found is None:
        leads = [each.section.parts[0] for each in outcome.findings]
        sentences = [lead for lead in leads if isinstance(lead, str)] or ["Nothing was asked for."]
    else:
        scores = found.evaluation.scores
        top = headline(scores)
        sentences = [_accuracy(top, found), _chance(top), _choice(top, found), _contest(found)]
    if outcome.data.simulated:
        sentences.insert(0, "These data are simulated. They show the method, and are no evidence.")
    return [sentence for sentence in sentences if sentence]


def _accuracy(top: Any, found: Classification) -> str:
    who = "the classifier" if top.pipeline == "auto" else f"the pipeline '{top.pipeline}'"
    return (
        f"In subjects that it had not seen, {who} reached a balanced accuracy of "
        f"{top.balanced_accuracy:.0%} for {listed(found.model.classes)}, where guessing gives "
        f"{top.chance:.0%}. With {top.n_subjects} subjects, the 95% interval runs from "
        f"{top.ci_low:.0%} to {top.ci_high:.0%}."
    )


def _chance(top: Any) -> str:
    covers = top.ci_low <= top.chance
    if (top.n_permutations + 1) * ALPHA <= 1:
        count = "No" if top.n_permutations == 0 else "Too few"
        stand = "includes" if covers else "lies above"
        return (
            f"{count} permutations were run to test this against chance; the interval {stand} it."
        )
    test = f"{p_text(top.p_corrected)}, {top.n_permutations} permutations"
    if top.p_corrected >= ALPHA:
        return (
            f"This cannot be told from chance ({test}). The data give no evidence that the "
            "classes can be told apart this way, which is not proof that they are alike."
        )
    weak = " The interval still includes chance, so the evidence is weak." if covers else ""
    return f"This is above chance ({test}).{weak}"


def _choice(top: Any, found: Classification) -> str:
    scores = found.evaluation.scores
    if top.pipeline != "auto":
        if len(scores) == 1:
            return ""
        return (
            f"It is the best of {len(scores)} pipelines, picked after their scores were seen, so "
            "its accuracy is optimistic; the p-value allows for that. For a number to publish, "
            "run the study with 'auto'."
        )
    choices = found.evaluation.choices
    counts = choices.loc[choices["pipeline"] == "auto", "chosen"].value_counts()
    most = [f"'{name}' in {n}" for name, n in counts.head(_MOST_ROWS_NAMED).items()]
    return (
        "This is the row 'auto', and the number to publish: each training fold chose its own "
        f"pipeline ({listed(most)} of {counts.sum()} folds). The best row of the table is not, "
        "since picking it after seeing the scores rewards luck."
    )


def _contest(found: Classification) -> str:
    table = found.comparisons
    rows = table[(table["first"] == "nonlinear") & table["second"].isin(["linear", "peaks"])]
    accuracy = found.evaluation.scores.set_index("pipeline")["balanced_accuracy"]
    sentences = []
    for row in rows.itertuples():
        rival = "linear features" if row.second == "linear" else "peak picking"
        verdict = "did not clearly differ from"
        if row.p_corrected < ALPHA:
            verdict = "beat" if row.difference > 0 else "did worse than"
        sentences.append(
            f"Nonlinear features {verdict} {rival}: {accuracy['nonlinear']:.0%} against "
            f"{accuracy[row.second]:.0%}, corrected {p_text(row.p_corrected)} (the difference's "
            f"uncorrected 95% interval is {100 * row.ci_low:+.0f} to "
            f"{100 * row.ci_high:+.0f} points)."
        )
    return " ".join(sentences)


def cautions(outcome: Outcome) -> list[str]:
    """All that the researcher should look at before trusting the answer."""
    notes = []
    for check, rows in outcome.quality.groupby("check", sort=False):
        # A copy under another subject is the one that inflates scores.
        foreign = rows[rows["message"].str.contains("different subject")]
        first = (foreign if len(foreign) else rows).iloc[0]
        notes.append(
            f"{_FINDINGS[str(check)]}: {len(rows)} of {len(outcome.data)} responses. "
            f"Row {first.row}, of subject {first.subject}: {first.message}"
            + (" The same response on both sides of a split inflates scores." * (len(foreign) > 0))
        )
    if found := outcome.classification:
        notes += _about_classification(found)
    return notes + outcome.warnings


def _about_classification(found: Classification) -> list[str]:
    notes = []
    classes, trials = found.evaluation.classes, found.evaluation.trials
    smallest = classes.loc[classes["n_subjects"].idxmin()]
    if smallest["n_subjects"] < _FEW_SUBJECTS:
        notes.append(
            f"Class '{smallest['class']}' has only {smallest['n_subjects']} subjects, so every "
            "figure here is very uncertain."
        )
    meanings = {
        "confounds": "The confounds alone give {}. Only their linear effect is removed, so the "
        "responses may still carry them.",
        "prestimulus": "The stretch before the stimulus gives {}, though it holds no response. "
        "Noise, filtering or the way of recording may differ between the classes.",
    }
    for row in found.controls.itertuples():
        if row.p_value < ALPHA or row.ci_low > row.chance:
            notes.append(meanings[str(row.control)].format(f"{row.balanced_accuracy:.0%}"))
    if len(trials) and (failed := trials["inner_balanced_accuracy"].isna().sum()):
        notes.append(
            f"{failed} of {len(trials)} tuning trials had settings that cannot run, and were "
            "passed over. They have no score in trials.csv; check the values under 'tune'."
        )
    return notes
