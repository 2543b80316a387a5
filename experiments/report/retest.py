"""What the report says of reliability, and of change between visits."""

from functools import partial

import pandas as pd

from skabr.experiments.analyses.wording import TEST_REFERENCES, effect_text, tests_text
from skabr.experiments.cohort.retest import GOOD_ICC, RELIABLE, UNRELIABLE, UNSETTLED, Reliability
from skabr.experiments.document.parts import Parts, Plot, Section, Table, Topic
from skabr.experiments.document.tables import interval_texts
from skabr.experiments.figures.cohort import plot_reliability
from skabr.experiments.study.column_names import ARMS
from skabr.recordings.wording import Reference, counted, listed
from skabr.stats.change import FEWEST_OTHERS
from skabr.stats.formatting import number, p_text, percent, significant
from skabr.stats.table import clearest_first

_TOP = 10
_VERDICTS = {
    RELIABLE: f"reliable enough to use (ICC above {GOOD_ICC})",
    UNRELIABLE: f"not reliable enough (ICC below {GOOD_ICC})",
    UNSETTLED: "too uncertain to say",
}
_KOO = Reference(
    "Koo and Li, 2016",
    "Koo TK, Li MY (2016). A guideline of selecting and reporting intraclass correlation "
    "coefficients for reliability research. Journal of Chiropractic Medicine 15, 155–163.",
)
SHROUT = Reference(
    "Shrout and Fleiss, 1979",
    "Shrout PE, Fleiss JL (1979). Intraclass correlations: uses in assessing rater reliability. "
    "Psychological Bulletin 86, 420–428.",
)


def arms_answer(found: Reliability) -> str:
    """Whether one arm changed more than another; "" where the participants form no arms."""
    tested = [each for each in found.arms if each.tests["p_value"].notna().any()]
    if not tested:
        return ""
    clearest = min(tested, key=lambda each: each.tests["p_corrected"].min())
    n_tested, differing = clearest.tests["p_value"].count(), clearest.differing
    if differing.empty:
        # That the change does not differ by sex, say, is no answer that anybody asked for.
        if not (
            columns := listed(dict.fromkeys(x.column for x in tested if ARMS.search(x.column)))
        ):
            return ""
        return (
            f"The change between visits does not clearly differ by {columns} in any of the "
            f"{counted(n_tested, 'feature')}. A study of this size can miss a small difference."
        )
    best = clearest_first(differing).iloc[0]
    changes = clearest.mean_changes[best["feature"]].items()
    by_arm = listed(f"by {significant(change)} in {arm}" for arm, change in changes)
    return (
        f"The change from the first visit to visit {clearest.visit} differs by {clearest.column} "
        f"in {len(differing)} of {counted(n_tested, 'feature')}, at a false discovery rate of 5%. "
        f"The clearest is {best['feature']}, which changed {by_arm} "
        f"({effect_text(best, unsigned=True)}; corrected {p_text(best['p_corrected'])})."
    )


def retest_answer(found: Reliability, *, says_who_changed: bool) -> str:
    people = counted(found.table["n_subjects"].max(), "participant")
    if found.reference:
        people = f"the {people} with {found.reference}, who changed least"
    text = f"Test-retest reliability over '{found.visits.column}' in {people}"
    if found.families.empty:
        return f"{text}: no feature has enough different values to judge its reliability."
    verdicts = [
        f"{words}: {listed(rows['family'] + ' (' + rows['icc'].map(number) + ')')}"
        for verdict, words in _VERDICTS.items()
        if len(rows := found.families[found.families["verdict"] == verdict])
    ]
    text += f", by each family's median feature. {'. '.join(map(_capital, verdicts))}."
    return f"{text} {_who_changed(found)}" if says_who_changed else text


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _who_changed(found: Reliability) -> str:
    tested = found.changes.dropna(subset="changed")
    if tested.empty:
        return f"Testing one person's change needs {FEWEST_OTHERS + 1} retested subjects."
    names = dict.fromkeys(tested.loc[tested["changed"].astype(bool), "subject"])
    who = listed(names) if names else "nobody clearly"
    beyond = "by more than the others" if found.shifted else "beyond the smallest detectable change"
    return f"Allowing for the many features, {who} changed {beyond}."


def retest_section(found: Reliability) -> Section:
    parts: Parts = [
        "The intraclass correlation (ICC) is the share of a feature's variance that lies between "
        "people and not between their visits, so it is higher in a more varied cohort, as one of "
        "patients and controls. Two responses of an unchanged person differ by more than the "
        "smallest detectable change (SDC) one time in twenty. Repeats from one sitting, such as "
        "two halves of a run, leave out the day and the electrodes, and flatter both.",
        _design(found),
    ]
    if len(found.families):
        parts += _reliability_parts(found)
    parts += [*_arms_parts(found), _who_changed(found)]
    if len(tested := found.changes.dropna(subset="changed")):
        caption = (
            "Each later visit against the person's first, with its most surprising change; "
            "changes.csv has all. About 5% of values pass the SDC by chance. 'Changed' also needs "
            "a p below 0.05, corrected for all that person's values. It is judged against the "
            "subjects who gave the reliability, so it misses a change that many of them share."
        )
        share = (tested["n_beyond_sdc"] / tested["n_compared"]).map(percent)
        shown = tested.assign(n_compared=share).drop(columns="n_beyond_sdc")
        titles = {"n_compared": "beyond the SDC", "sdc": "SDC", "p_corrected": "p, corrected"}
        shown = _rounded(shown.nsmallest(_TOP, "p_corrected"), "change", "sdc")
        shown = shown.dropna(axis=1, how="all").rename(columns=titles)
        parts.append(Table("change_summary", caption, shown, features=shown["feature"].tolist()))
    methods = {Topic.CHANGE: _arms_methods(found), Topic.RELIABILITY: _methods(found)}
    return Section("Retest and change", parts, methods, [_KOO, SHROUT, *TEST_REFERENCES])


def _arms_parts(found: Reliability) -> Parts:
    if not (text := arms_answer(found)):
        return []
    tests = pd.concat([each.tests for each in found.arms]).dropna(subset="p_value")
    top = clearest_first(tests).head(_TOP)
    shown = top[["feature", "contrast", "effect_size"]].assign(
        **{"95% CI": interval_texts(top), "p": top["p_value"], "p, corrected": top["p_corrected"]}
    )
    caption = (
        "The features whose change differs most clearly between the arms; tests.csv has all. The "
        f"effect size is {listed(top['effect'].unique())} of the changes."
    )
    shown = shown.rename(columns={"effect_size": "effect"})
    return [text, Table("change_by_arm", caption, shown, features=top["feature"].tolist())]


def _design(found: Reliability) -> str:
    visits, sentences = found.visits, []
    if visits.condition_columns:
        sentences.append(
            f"Responses were compared within each {listed(visits.condition_columns, None)}, so "
            "differences between those do not count as agreement. The SDC is pooled over them, "
            "and is too small for the noisier ones."
        )
    if alone := int((~visits.repeated).sum()):
        sentences.append(
            f"Left out here, for want of a second visit: {counted(alone, 'response')}."
        )
    return " ".join(sentences)


def _reliability_parts(found: Reliability) -> Parts:
    families = found.families
    summary = {
        "family": families["family"],
        "features": families["n_features"],
        "median ICC": families["icc"],
        "median 95% interval": interval_texts(families),
        "reliable features": families["n_reliable"],
        "verdict": families["verdict"],
    }
    judged = found.table[found.table["ci_low"].notna() & (found.table["sem"] > 0)]
    top = _rounded(judged.nlargest(_TOP, "ci_low"), "sem", "sdc")
    top = top.assign(ci_low=interval_texts(top)).drop(columns=["ci_high", "reliable"])
    titles = {"icc": "ICC", "ci_low": "95% interval", "sem": "SEM", "sdc": "SDC"}
    return [
        Table(
            "reliability_by_family",
            f"A feature is reliable where its whole interval lies above {GOOD_ICC}, and a family "
            "where its median interval does. Features with only two values are not judged.",
            pd.DataFrame(summary),
        ),
        Plot(
            "reliability",
            "Agreement between visits. A dot is a feature.",
            [partial(plot_reliability, found.table, GOOD_ICC)],
            panel_height=1.0 + 0.35 * found.table["family"].nunique(),
        ),
        Table(
            "most_reliable",
            "The most reliable features; reliability.csv has all. Those picked this way look too "
            "good. The standard error of measurement (SEM) and the SDC are in the feature's unit.",
            top.rename(columns=titles | {"n_subjects": "subjects"}),
            features=top["feature"].tolist(),
        ),
    ]


def _rounded(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    """Each feature has its own unit, so a column cannot share its decimals."""
    return table.assign(**{name: table[name].map(significant) for name in names})


def _methods(found: Reliability) -> str:
    conditions = listed(found.visits.condition_columns, None)
    pooled = (
        f" Variances were pooled within {conditions}, with the degrees of freedom of one condition."
    )
    who = "retested subjects"
    if found.reference:
        who = f"the subjects with {found.reference}, the arm that changed least"
    return (
        f"Agreement between the values of {found.visits.column} was measured by the two-way, "
        f"absolute-agreement intraclass correlation of a single response, ICC(2,1) ({SHROUT}), "
        f"from all available visits of {who}."
        f"{pooled if conditions else ''} Features that learn from waveforms were refitted "
        "without the subject, and those that learn from labels were left out. A feature was called "
        f"reliable if its 95% interval lay above {GOOD_ICC} ({_KOO}). The smallest "
        "detectable change was 1.96 × √2 × the root of the variance within subjects. A subject's "
        "changes were tested against those of the others, with Bonferroni's correction and against "
        "the others' most extreme changes. A change shared by the cohort was looked for by paired "
        "tests."
    )


def _arms_methods(found: Reliability) -> str:
    if not found.arms:
        return ""
    columns = listed(dict.fromkeys(each.column for each in found.arms))
    what = f"The change from the first visit was compared between the values of {columns}"
    text = tests_text(what, pd.concat([each.tests for each in found.arms]))
    if len(found.arms) > 1:
        text += f" Bonferroni's correction allowed for the {len(found.arms)} such comparisons."
    return text
