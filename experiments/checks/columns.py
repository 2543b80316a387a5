"""Columns that go with the classes: confounds, counts of sweeps, and consequences of the class."""

import re
import warnings

import numpy as np
import pandas as pd

from skabr.experiments.checks.check import FALSE_ALARMS, Check
from skabr.experiments.phrases import p_text
from skabr.experiments.study.dataset import other_columns
from skabr.experiments.study.settings import Study
from skabr.models.columns import as_text
from skabr.models.targets.classes import MIN_SUBJECTS_A_CLASS
from skabr.recordings.container import Recordings
from skabr.recordings.wording import counted, listed
from skabr.stats.association import Mask, association_tests, design_parts
from skabr.stats.cells import ALPHA
from skabr.stats.grouping import Grouping
from skabr.stats.permutation import Ints, codes_of


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})", re.IGNORECASE)


_SWEEPS = _words(r"n?sweeps?|n_kept|n_rejected|n_?(?:trials|epochs|av)|averages|avgs|trials|epochs")
_CONDITION = _words(r"severity|ssi(?![a-z])|%ss|oases|stutter|d[iy]sfluen|diagnos|symptom")
_PLACES = _words(
    r"site|cent(?:re|er)|clinic|lab(?!e)|hospital|device|system|amplifier|tester|batch"
)
_CIRCUMSTANCES = _words(r"age|sex|gender|ear|year|date|hand|level|order|operator|examiner")
_RELATIVES = _words(r"family|twin|sibling|pair|match|person|household|litter")
_NOTHING = ("", "0", "none", "no", "n/a", "na", "-")
_MOST_CODES = 8
_LIKE_COUNTS = 1.1  # of sweeps, which changes the noise by under 5%


def is_sweep_count(name: object) -> bool:
    return bool(_SWEEPS.search(str(name)))


def column_checks(data: Recordings, study: Study, grouping: Grouping) -> list[Check]:
    """Every column of labels is tested, whether or not the study lists it as a confound."""
    labels, units = np.asarray(grouping.labels), codes_of(grouping.units)
    meta = data.meta.reset_index(drop=True)
    sweeps = [name for name in meta if is_sweep_count(name) and name != study.target]
    patchy = [name for name in meta if 0 < meta[name].count() < len(meta)]
    names = [
        name
        for name in dict.fromkeys([*other_columns(data), *sweeps, *patchy])
        if name not in (study.target, study.together, study.channels, "file", *study.consequences)
        and not str(name).startswith(("latency_", "amplitude_"))
    ]
    checks = [
        _category_check(meta[name]) for name in study.confounds if _looks_coded(meta[name], study)
    ]
    follow = [name for name in names if _follows_from_class(meta[name], labels, str(study.target))]
    checks += [_consequence_check(name, study) for name in follow]
    columns = pd.DataFrame({name: _dated(meta[name]) for name in names if name not in follow})
    if columns.size:
        tests = association_tests(columns, codes_of(labels), units, study.seed)
        for name, test in tests.iterrows():
            checks += _verdict(columns[name], meta[name], test, labels, units, study)
    return checks + _passes(checks, [name for name in columns if name not in sweeps], sweeps)


def _passes(failed: list[Check], others: list[str], sweeps: list[str]) -> list[Check]:
    kinds, passes = {check.kind for check in failed if check.is_caution}, []
    if not others:
        text = "The data have no further columns, such as age or site, to compare by class."
        passes.append(Check("confound", "not run", text))
    elif not kinds & {"confound", "related_subjects"}:
        text = f"The classes do not clearly differ in {listed(others)}."
        passes.append(Check("confound", "passed", text))
    if not sweeps:
        text = "The number of sweeps could not be compared. To have it, add a column 'sweeps'."
        passes.append(Check("sweeps", "not run", text))
    elif "sweeps" not in kinds:
        text = f"The classes do not clearly differ in the count of sweeps ({listed(sweeps)})."
        passes.append(Check("sweeps", "passed", text))
    return passes


def _dated(column: pd.Series) -> pd.Series:
    """Dates as numbers, since groups recorded one after the other share no date at all."""
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    text = column.dropna().astype(str)
    if len(text) and text.str.match(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}").all():
        for day_first in (False, True):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                dates = pd.to_datetime(text, errors="coerce", dayfirst=day_first, utc=True)
            if dates.notna().all():
                return (dates - dates.min()).dt.total_seconds().reindex(column.index)
    return column


def _looks_coded(column: pd.Series, study: Study) -> bool:
    if study.categories is not None or not pd.api.types.is_numeric_dtype(column):
        return False
    levels = np.unique(column.dropna().to_numpy(dtype=float))
    if len(levels) < 3 or (levels != levels.round()).any():
        return False
    few = len(levels) <= min(_MOST_CODES, len(column) / 3)
    counts_up = few and levels[0] in (0, 1) and levels[-1] <= len(levels) + 1
    return bool(counts_up or (_PLACES.search(str(column.name)) and len(levels) <= len(column) / 2))


def _category_check(column: pd.Series) -> Check:
    return Check(
        "category",
        "failed",
        f"Is the confound '{column.name}' a category? It holds "
        f"{listed(as_text(column.dropna().drop_duplicates().sort_values()), 4)}, and was removed "
        "as a quantity, which leaves most of a category's effect in place. If it is one, set "
        f"'categories: [{column.name}]'; if not, 'categories: []'.",
    )


def _follows_from_class(column: pd.Series, labels: np.ndarray, target: str) -> bool:
    """Whether it describes the condition: by its name, or by grading one class only."""
    name = str(column.name)
    if any(known.search(name) for known in (_SWEEPS, _PLACES, _RELATIVES)):
        return False
    by_class = pd.Series(as_text(column)).str.lower().groupby(labels)
    renames = (by_class.nunique() == 1).all() and name.lower().startswith(f"{target.lower()}_")
    if _CONDITION.search(name) or (renames and not _CIRCUMSTANCES.search(name[len(target) :])):
        return True
    empty = by_class.agg(lambda texts: texts.isin(_NOTHING).all()).astype(bool)
    graded = by_class.agg(lambda t: t.nunique() > 1 and t.isin(_NOTHING).mean() < 0.25).astype(bool)
    return bool(empty.any() and graded.any() and not _CIRCUMSTANCES.search(name))


def _consequence_check(name: str, study: Study) -> Check:
    seems = f"Column '{name}' seems to describe the condition itself"
    if name in study.confounds:
        return Check(
            "confound",
            "failed",
            f"{seems}, so removing it removes the very difference under study. Move it from "
            "'confounds' to 'consequences'.",
        )
    text = (
        f"{seems}: a consequence of the class, which must not be adjusted away. It was left alone."
    )
    return Check("consequence", "noted", text)


def _verdict(
    column: pd.Series,
    shown: pd.Series,
    test: pd.Series,
    labels: np.ndarray,
    units: Ints,
    study: Study,
) -> list[Check]:
    name, parts = str(column.name), design_parts(codes_of(labels), units)
    same = [
        rows
        for rows in parts
        if _coincides(column[rows], labels[rows], units[rows], test["p_value"])
    ]
    if not same and not test["p_corrected"] < FALSE_ALARMS["columns"]:
        return []
    if not same and is_sweep_count(name) and column.dtype.kind == "f":
        means = column.groupby(labels).mean()
        if means.notna().all() and means.max() < _LIKE_COUNTS * means.min():
            return []
    if _RELATIVES.search(name) and column.nunique() > _MOST_CODES / 2:
        text = (
            f"Subjects who share a value in column '{name}' tend to share their class. If they are "
            f"relatives or one person, they inflate the scores: set 'together: {name}'."
        )
        return [Check("related_subjects", "failed", text)]
    if same:
        found = f"Column '{name}' coincides with the classes{_among(same[0], units)}"
        found += f" ({_by_class(shown[same[0]], labels[same[0]])})."
        found += " No analysis can tell its effect there from that of the class."
        cure = "Record subjects of each class under the same conditions."
    else:
        found = f"Column '{name}' goes with the classes ({_by_class(shown, labels)}; "
        found += f"corrected {p_text(test['p_corrected'])})."
        cure = "If it could shape a response, list it under 'confounds'."
        if name in study.confounds:
            cure = "Scores and tests are adjusted for it, but no adjustment is complete."
    if is_sweep_count(name):
        text = f"{found} Fewer sweeps leave more noise. Average the same number for everyone."
        return [Check("sweeps", "failed", text)]
    if name not in study.confounds and not (_PLACES.search(name) or _CIRCUMSTANCES.search(name)):
        cure += " If it only follows from the class, list it under 'consequences'."
    return [Check("confound", "failed", f"{found} {cure}")]


def _coincides(column: pd.Series, labels: np.ndarray, units: Ints, p: float) -> bool:
    """Whether the column alone gives the class of everyone."""
    sizes = pd.Series(units).groupby(labels).nunique()
    if len(sizes) < 2 or sizes.min() < MIN_SUBJECTS_A_CLASS:
        return False
    if pd.api.types.is_numeric_dtype(column) and column.notna().all():
        ranges = column.groupby(labels).agg(["min", "max"]).sort_values("min").to_numpy()
        if (ranges[1:, 0] > ranges[:-1, 1]).all():
            return True
    classes_a_level = pd.Series(labels).groupby(as_text(column)).nunique()
    # Levels that few share are often pure by chance.
    many = len(classes_a_level) > len(sizes)
    shared = len(classes_a_level) <= sizes.sum() / 2
    return bool((classes_a_level == 1).all() and (not many or (shared and p < ALPHA / 5)))


def _among(rows: Mask, units: Ints) -> str:
    if rows.all():
        return ""
    return f" in {len(set(units[rows]))} of the {counted(len(set(units)), 'subject')}"


def _by_class(column: pd.Series, labels: np.ndarray) -> str:
    """As in ``PDS: A; fluent: B``, with a median for numbers and shares for other levels."""
    texts = []
    for label, values in column.groupby(labels):
        shares = pd.Series(as_text(values)).replace("", "empty").value_counts(normalize=True)
        if len(shares) == 1:
            text = str(shares.index[0])
        elif pd.api.types.is_numeric_dtype(column) and column.nunique() > 3:
            text = f"median {values.median():.4g}"
            text += f" and {values.isna().mean():.0%} empty" * bool(values.isna().any())
        elif len(shares) > _MOST_CODES / 2:
            text = listed(shares.index, 2)
        else:
            text = listed(f"{share:.0%} {level}" for level, share in shares.head(2).items())
        texts.append(f"{label}: {text}")
    return "; ".join(texts[:4]) + "; ..." * (len(texts) > 4)
