"""The plain sentences with which a report opens."""

from typing import Any

import pandas as pd

from skabr.experiments.outcome import Classification, Outcome
from skabr.experiments.phrases import p_text
from skabr.experiments.report.data import left_out
from skabr.experiments.report.page import paper_section
from skabr.experiments.report.retest import retest_answer
from skabr.experiments.study.recipe import added_value_pairs
from skabr.models.targets.target import Target
from skabr.recordings.wording import counted, listed
from skabr.stats.cells import ALPHA

_FEW_SUBJECTS = 10
_FINDINGS = {
    "flat": "Flat in whole or in part",
    "clipped": "Clipped",
    "duplicate": "Duplicated",
    "low_snr": "Hardly above the noise",
    "units": "Of implausible size",
    "not_finite": "With missing samples",
}
_PIPELINES = {
    "nonlinear": "nonlinear features",
    "linear": "linear features",
    "peaks": "peak picking",
    "marked": "your marked latencies",
}


def answer(outcome: Outcome) -> list[str]:
    """How accurate, whether above chance, the primary comparison, and whether to rely on it."""
    found = outcome.classification
    if found is None:
        leads = [paper_section(each).parts[0] for each in outcome.findings]
        sentences = [lead for lead in leads if isinstance(lead, str)]
    else:
        top = found.headline
        sentences = [f"{_accuracy(top, found)} {_chance(top, found.target)}", _groups(found)]
        sentences += [f"{_contest(found)} {_added_value(outcome, found)}".strip()]
    if outcome.reliability:
        sentences.append(retest_answer(outcome))
    sentences = [*(sentences or ["Nothing was asked for."]), _standing(outcome)]
    if outcome.data.simulated:
        sentences.insert(0, "These data are simulated. They show the method, and are no evidence.")
    return [sentence for sentence in sentences if sentence]


def _accuracy(top: Any, found: Classification) -> str:
    who = (
        ("the classifier" if found.target.classes else "the model")
        if top.pipeline == "auto"
        else f"the pipeline '{top.pipeline}'"
    )
    return f"In subjects that it had not seen, {who} {found.target.stated(top)}."


def _chance(top: Any, target: Target) -> str:
    covers, better = target.lacks_skill(top), "above" if target.classes else "better than"
    if (top.n_permutations + 1) * ALPHA <= 1:
        count = "No" if top.n_permutations == 0 else "Too few"
        stand = "includes" if covers else "lies above" if target.classes else "excludes"
        return (
            f"{count} permutations were run to test this against chance; the interval {stand} it."
        )
    test, adjusted = p_text(top.p_corrected), isinstance(top.p_given, str)
    if top.p_corrected < ALPHA:
        beyond = f", and beyond what {top.p_given} would give" if adjusted else ""
        weak = " The interval still includes chance, so the evidence is weak." if covers else ""
        if not target.classes and top.mae >= top.baseline_mae:
            return (
                f"This beats shuffled values ({test}) but not the training mean, so it is of no "
                "use."
            )
        return f"This is {better} chance{beyond} ({test}).{weak}"
    rival = f"what {top.p_given} would give" if adjusted else "chance"
    sameness = "the classes alike" if target.classes else "that there is no relation"
    text = f"This cannot be told from {rival} ({test}), which does not prove {sameness}."
    if not covers:
        reason = "allows for the confounds" if adjusted else "repeats every choice that was made"
        text += f" The interval excludes chance, but trust the test, which {reason}."
    return text


def _groups(found: Classification) -> str:
    if found.between_groups.empty:
        return ""
    row = found.between_groups.iloc[0]
    test = "" if pd.isna(row.p_corrected) else f"; {p_text(row.p_corrected)}"
    return (
        f"Between the groups of subjects alone ({row.groups}) it is {row.balanced_accuracy:.0%} "
        f"({row.ci_low:.0%} to {row.ci_high:.0%}; guessing gives {row.chance:.0%}{test})."
    )


def _contest(found: Classification) -> str:
    primary = found.comparisons[found.comparisons["primary"]]
    if primary.empty:
        return ""
    (row,) = primary.itertuples()
    first, second = (
        _PIPELINES.get(name, f"the pipeline '{name}'") for name in (row.first, row.second)
    )
    verdict = "did not clearly differ from"
    if row.p_value < ALPHA:
        verdict = "beat" if row.difference > 0 else "did worse than"
    text = f"{first[0].upper()}{first[1:]} {verdict} {second}: {_evidence(row, found)}."
    if "margin" in primary and not (row.p_value < ALPHA and row.difference > 0):
        shown = "is" if row.no_worse else "is not shown to be"
        margin = f"{100 * row.margin:g} points" if found.target.classes else f"{row.margin:g}"
        text += f" The first {shown} no worse than the second by {margin}."
    return text


def _evidence(row: Any, found: Classification) -> str:
    target = found.target
    scores = found.evaluation.scores.set_index("pipeline")[target.metric].map(target.shown)
    what, gap = ("", "difference") if target.classes else ("an error of ", "gain")
    test = "corrected " * bool(row.p_corrected > row.p_value) + p_text(row.p_corrected)
    return (
        f"{what}{scores[row.first]} against {scores[row.second]} ({gap} "
        f"{target.gap(row.ci_low, row.ci_high)}, {test})"
    )


def _added_value(outcome: Outcome, found: Classification) -> str:
    specs, table = (
        outcome.study.pipelines or [],
        found.comparisons.set_index(["first", "second"], drop=False),
    )
    pairs = [
        p
        for p in added_value_pairs(specs, list(found.evaluation.scores["pipeline"]))
        if p in table.index
    ]
    if not pairs:
        return ""
    row = next(table.loc[pairs[:1]].itertuples())
    (base,) = (spec.features or [] for spec in specs if spec.name == row.second)
    names = ["linear"] if set(base) == {"peaks", "spectral"} else base
    verdict = "add nothing clear to"
    if row.p_corrected < ALPHA:
        verdict = "add to" if row.difference > 0 else "take away from"
    text = (
        f"Nonlinear measures {verdict} {listed(_PIPELINES.get(name, name) for name in names)}: "
        f"{_evidence(row, found)}."
    )
    if row.p_value < ALPHA <= row.p_corrected:
        text += " That interval, unlike the p-value, does not allow for the other comparisons."
    return text


def _standing(outcome: Outcome) -> str:
    found, n_cautions = outcome.classification, len(outcome.cautions)
    sentences = []
    picked = (
        found is not None and found.headline.pipeline != "auto" and len(found.evaluation.scores) > 1
    )
    if found and picked:
        sentences.append(
            f"The score is the best of {len(found.evaluation.scores)} pipelines, so it is "
            "optimistic; the row 'auto' would not be."
        )
    if n_cautions:
        which = "the caution" if n_cautions == 1 else f"the {counted(n_cautions, 'caution')}"
        sentences.append(f"Do not rely on this result before you have settled {which} below.")
    elif found and not picked and not outcome.data.simulated:
        row = found.headline.pipeline
        before = "" if row == "auto" else ", if you named it before you saw any score"
        sentences.append(f"No check failed. The row '{row}' is the number to publish{before}.")
    return " ".join(sentences)


def notes(outcome: Outcome) -> list[str]:
    """What the researcher should know, but which does not put the answer in doubt."""
    texts = left_out(outcome)
    # Rows with no response have a check of their own, which speaks below.
    for check, rows in outcome.quality.query("check != 'no_response'").groupby("check", sort=False):
        first = rows.iloc[0]
        texts.append(
            f"{_FINDINGS[str(check)]}: {len(rows)} of {len(outcome.data)} responses. "
            f"Row {first.row}, of subject {first.subject}: {first.message}"
        )
    if found := outcome.classification:
        texts += _about_classification(found)
    texts += [
        check.text
        for check in outcome.checks
        if check.result == "noted" or (not check.is_caution and "could not run" in check.text)
    ]
    return texts + outcome.warnings


def _about_classification(found: Classification) -> list[str]:
    texts = []
    classes, trials = found.evaluation.classes, found.evaluation.trials
    if classes.empty and (n := found.headline.n_subjects) < 2 * _FEW_SUBJECTS:
        texts.append(f"There are only {n} subjects, so every figure here is very uncertain.")
    if (
        len(classes)
        and (smallest := classes.loc[classes["n_subjects"].idxmin()])["n_subjects"] < _FEW_SUBJECTS
    ):
        texts.append(
            f"Class '{smallest['class']}' has only {smallest['n_subjects']} subjects, so every "
            "figure here is very uncertain."
        )
    if len(trials) and (failed := trials[f"inner_{found.target.metric}"].isna().sum()):
        texts.append(
            f"{failed} of {len(trials)} tuning trials had settings that cannot run, and were "
            "passed over. They have no score in trials.csv; check the values under 'tune'."
        )
    return texts
