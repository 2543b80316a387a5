"""The comparison of pipelines, in the answer, in its section and in the methods."""

from functools import partial
from typing import Any

import pandas as pd

from skabr.experiments.document.parts import Parts, Plot, Section, Table, Topic
from skabr.experiments.document.tables import INTERVAL, titled
from skabr.experiments.figures.scores import plot_comparisons, rows_height
from skabr.experiments.outcome import Classification, Outcome
from skabr.experiments.study.comparisons import added_value_pairs
from skabr.experiments.study.settings import Study
from skabr.recordings.wording import listed
from skabr.stats.formatting import ci_text, p_text

_PIPELINES = {
    "nonlinear": "nonlinear features",
    "linear": "linear features",
    "peaks": "peak picking",
    "marked": "your marked latencies",
}


def comparison_sentences(outcome: Outcome, found: Classification) -> str:
    """The planned comparison, and what the nonlinear features add."""
    return f"{_contest(found)} {_added_value(outcome, found)}".strip()


def _contest(found: Classification) -> str:
    primary = found.comparisons[found.comparisons["primary"]]
    if primary.empty:
        return ""
    (row,) = primary.itertuples()
    first, second = (
        _PIPELINES.get(name, f"the pipeline '{name}'") for name in (row.first, row.second)
    )
    subject = first[0].upper() + first[1:]
    if pd.isna(row.p_value):
        return f"{subject} could not be compared with {second}: too few people have input for both."
    if not row.above_chance:
        return (
            f"{subject} and {second} ({_scores(row, found)}) are not ranked, as neither is clearly "
            "better than chance once all the pipelines are allowed for."
        )
    verdict = {row.first: "beat", row.second: "did worse than"}.get(row.better)
    text = f"{subject} {verdict or 'did not clearly differ from'} {second}: {_evidence(row, found)}"
    if "margin" in primary and row.better != row.first:
        shown = "is" if row.no_worse else "is not shown to be"
        margin = found.target.shown_margin(row.margin)
        text += f" The first {shown} no worse than the second by {margin}."
    return text


def _scores(row: Any, found: Classification) -> str:
    target = found.target
    text = f"{target.shown(row.first_score)} against {target.shown(row.second_score)}"
    if not row.everyone:
        text += f" in the {row.n_subjects} participants with valid input for both"
    return target.words.given_score.format(score=text)


def _evidence(row: Any, found: Classification) -> str:
    target = found.target
    interval, test = ci_text(row.ci_low, row.ci_high, target.shown_gap), p_text(row.p_corrected)
    if row.p_corrected > row.p_value:
        test = f"corrected {test}"
    evidence = target.words.difference.format(interval=interval, test=test)
    text = f"{_scores(row, found)} ({evidence})."
    if "brier_gain" in found.comparisons and row.better and row.ci_low <= 0 <= row.ci_high:
        text += " The test uses the predicted probabilities, and sees more than accuracy does."
    return text


def _added_value(outcome: Outcome, found: Classification) -> str:
    specs, shown = outcome.study.pipelines or [], list(found.evaluation.scores["pipeline"])
    table = found.comparisons.dropna(subset="p_value").set_index(["first", "second"], drop=False)
    pairs = [pair for pair in added_value_pairs(specs, shown) if pair in table.index]
    if not pairs or not (row := next(table.loc[pairs[:1]].itertuples())).above_chance:
        return ""
    (base,) = (spec.features or [] for spec in specs if spec.name == row.second)
    names = ["linear"] if set(base) == {"peaks", "spectral"} else base
    verdict = {row.first: "add to", row.second: "take away from"}.get(row.better)
    return (
        f"Nonlinear measures {verdict or 'add nothing clear to'} "
        f"{listed(_PIPELINES.get(name, name) for name in names)}: {_evidence(row, found)}"
    )


def comparison_section(outcome: Outcome, found: Classification) -> Section:
    table, target = found.comparisons, found.target
    if table.empty:
        return Section("Comparison of pipelines")
    clear = [
        f"'{row.first}' is {'better' if row.better == row.first else 'worse'} than '{row.second}'"
        for row in table[table["better"] != ""].itertuples()
    ]
    verdict = f"{listed(clear)}." if clear else "No pair clearly differs."
    if table["primary"].any():
        verdict = f"The first pair is the planned comparison, and is tested alone. {verdict}"
    if not table["above_chance"].all():
        verdict += " A pair in which neither pipeline is better than chance is not ranked."
    if not table["everyone"].all():
        verdict += " Each pair is compared on the participants who had valid input for both."
    columns = ["first", "second", "difference", INTERVAL, "brier_gain", "t", "df"]
    columns = [name for name in columns if name != "brier_gain" or name in table]
    columns += ["p_value", "p_corrected"]
    if "margin" in table:
        columns.append("no_worse")
        verdict += (
            " The first of a pair is 'no worse' where its whole interval lies above "
            f"−{table['margin'].iloc[0]:g}, and it is itself better than chance."
        )
    parts: Parts = [
        f"{verdict} Where an interval is wide, the study cannot say which is better; that does not "
        "show them to be equal.",
        Plot(
            "comparisons",
            "Paired differences on the same splits. Right of zero, the first is better.",
            [partial(plot_comparisons, table, errors=target.sign < 0)],
            panel_height=rows_height(len(table)),
        ),
        Table(
            "comparison_summary",
            f"The difference in {target.title}, and a paired t-test of the {target.words.losses} "
            "over participants. Variances are doubled because folds overlap. Holm's correction "
            "applies to the p-values of all but a planned pair, and not to the intervals.",
            titled(table, *columns),
            detail=True,
        ),
    ]
    methods = {Topic.COMPARISONS: _methods(outcome.study, table)}
    return Section("Comparison of pipelines", parts, methods)


def _methods(study: Study, pairs: pd.DataFrame) -> str:
    losses, n_pairs = study.kind.words.losses, len(pairs)
    who = "subjects" if pairs["everyone"].all() else "the subjects with valid input for both"
    text = (
        f"Pipelines were compared by paired t-tests of their {losses} over {who}, with the same "
        "doubling of the variance"
    )
    if study.primary is None:
        text += " and Holm's correction."
    else:
        text += (
            f". The planned comparison, '{study.primary[0]}' against '{study.primary[1]}', was "
            "tested alone"
        )
        text += "; the others had Holm's correction." if n_pairs > 1 else "."
    if study.margin:
        text += (
            " Non-inferiority required the 95% interval of a difference to lie above "
            f"−{study.margin:g}."
        )
    return text
