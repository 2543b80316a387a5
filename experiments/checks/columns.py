"""Columns of the subject table that go with the target, and so could explain a finding."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from skabr.experiments.checks.against_target import (
    FALSE_ALARMS,
    goes_with,
    relation_text,
    tests_against_target,
    values_by_group,
)
from skabr.experiments.document.check import Check
from skabr.experiments.study.cohort import Cohort
from skabr.experiments.study.column_names import (
    PLACES,
    RELATIVES,
    describes_condition,
    is_circumstance,
    is_of_wave,
    is_sweep_count,
)
from skabr.experiments.study.dataset import marked_columns, other_columns
from skabr.experiments.study.visit_order import readings_as_dates
from skabr.models.columns import as_text
from skabr.models.targets.classes import MIN_SUBJECTS_A_CLASS
from skabr.recordings.wording import counted, listed
from skabr.stats.association import design_parts
from skabr.stats.cells import ALPHA
from skabr.stats.formatting import p_text, percent
from skabr.stats.permutation import codes_of

_MOST_CODES = 8
_MOST_MISSING = 0.1
_LARGEST_FAMILY = 0.25  # of the responses
_LIKE_COUNTS = 1.1  # of sweeps, which changes the noise by under 5%
_METHOD = (
    "Every other column of the participant table was tested for an association with the target "
    "(in level, spread, category or missing values) by a permutation test."
)


def check_columns(cohort: Cohort) -> Iterator[Check]:
    """Test every column, whether or not the study lists it as a covariate."""
    if cohort.grouping is None:
        return
    study, names = cohort.study, _names(cohort)
    excused = [
        name
        for name in names
        if name in study.consequences or describes_condition(name, str(study.target))
    ]
    names = [name for name in names if name not in excused]
    tests = tests_against_target(cohort, _comparable(cohort, names))
    found = [each for name, test in tests.iterrows() if (each := _verdict(cohort, name, test))]
    found = _with_overlap_judged(cohort, found)
    found += [*_passes(found, names)]
    yield from (replace(check, method=_METHOD) if len(tests) else check for check in found)
    yield from _excused(cohort, excused)


def _names(cohort: Cohort) -> list[str]:
    study, meta = cohort.study, cohort.meta
    sweeps = [name for name in meta if is_sweep_count(name)]
    marks = [name for name in marked_columns(cohort.data) if not is_of_wave(name)]
    return [
        name
        for name in dict.fromkeys([*other_columns(cohort.data, patchy=True), *sweeps, *marks])
        if name not in (study.target, study.channels)
        and not is_of_wave(str(name))
        # Days that each count as one may still lie years apart. Families' numbers mean nothing.
        and (name != study.together or _holds_dates(meta[name]))
    ]


def _holds_dates(column: pd.Series) -> bool:
    is_number = pd.api.types.is_numeric_dtype
    return not is_number(column) and is_number(_dated(column))


def _comparable(cohort: Cohort, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame({name: _dated(cohort.meta[name]) for name in names})


def _dated(column: pd.Series) -> pd.Series:
    """Dates as numbers, since groups recorded one after the other share no date at all."""
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    for dates in readings_as_dates(column.dropna().astype(str)):
        return (dates - dates.min()).dt.total_seconds().reindex(column.index)
    return column


def _verdict(cohort: Cohort, name: str, test: pd.Series) -> Check | None:
    study, column, labels = cohort.study, cohort.meta[name], cohort.labels
    is_listed, same = name in study.confounds, _coinciding_rows(cohort, name, test["p_value"])
    is_clear = same is not None or test["p_corrected"] < FALSE_ALARMS["columns"]
    if not is_clear and not test["p_value"] < ALPHA:
        return None
    if same is None and is_sweep_count(name) and pd.api.types.is_numeric_dtype(column):
        means = column.groupby(labels).mean()
        if means.notna().all() and means.max() < _LIKE_COUNTS * means.min():
            return None
    details = f"{relation_text(cohort, column)}; {p_text(test['p_value'])}"
    found, code = f"Column '{name}' {goes_with(cohort)} ({details}).", "associated"
    if same is not None:
        found, code = _coincidence_text(cohort, name, same), "coincides"
    elif is_listed and not is_sweep_count(name):
        return _adjusted(cohort, name, details)
    elif not is_clear:
        text = (
            f"{found} Among several columns that can be chance. If it could shape a response, "
            "list it under 'confounds'."
        )
        return Check("confound.imbalance", "noted", text, columns=(name,))
    if RELATIVES.search(name) and column.value_counts(normalize=True).max() <= _LARGEST_FAMILY:
        text = (
            f"Participants who share a value in column '{name}' tend to share their group. If they "
            f"are relatives or one person, they inflate the scores: set 'together: {name}'."
        )
        return Check("related_subjects.column", "failed", text, columns=(name,))
    kind = "sweeps" if is_sweep_count(name) else "confound"
    text = f"{found} {_cure(cohort, name, coincides=same is not None)}"
    return Check(f"{kind}.{code}", "failed", text, columns=(name,))


def _cure(cohort: Cohort, name: str, *, coincides: bool) -> str:
    if is_sweep_count(name):
        return "Fewer sweeps leave more noise. Average the same number for everyone."
    cure = "If it could shape a response, list it under 'confounds'."
    if coincides:
        cure = "Record participants of each group under the same conditions."
        n_values = pd.Series(as_text(cohort.meta[name])).groupby(cohort.labels).nunique()
        is_mixed = not _ranges_are_apart(_dated(cohort.meta[name]), cohort.labels)
        is_batch = n_values.min() >= MIN_SUBJECTS_A_CLASS and _is_shared(cohort, cohort.meta[name])
        if is_mixed and is_batch:
            cure = f"To count those who share a value as one, set 'together: {name}'."
    if name not in cohort.study.confounds and not is_circumstance(name):
        cure += " If it only describes the condition under study, list it under 'consequences'."
    return cure


def _adjusted(cohort: Cohort, name: str, details: str) -> Check:
    if (share := cohort.meta[name].isna().mean()) > _MOST_MISSING:
        text = (
            f"Column '{name}' {goes_with(cohort)} ({details}), and is empty for {percent(share)} "
            "of the responses. The score cannot be adjusted for what is not known. Fill it in, or "
            "keep only those who have a value, with 'where'."
        )
        return Check("confound.missing", "failed", text, columns=(name,))
    differed = cohort.study.kind.words.column_differed.format(target=cohort.study.target)
    text = (
        f"Column '{name}' {goes_with(cohort)}, and the results are adjusted for it. You could "
        f'write: "The covariate {name} {differed} ({details}). The analyses were adjusted for it, '
        'but some residual confounding cannot be excluded."'
    )
    return Check("confound.adjusted", "limitation", text, columns=(name,))


def _with_overlap_judged(cohort: Cohort, found: list[Check]) -> list[Check]:
    """Adjusting needs participants of each group who are alike in the covariates."""
    study = cohort.study
    adjusted = [check for check in found if check.code == "confound.adjusted"]
    if not adjusted:
        return found
    names = tuple(name for check in adjusted for name in check.columns)
    units = codes_of(cohort.units)
    share = study.kind.share_explained(cohort.meta[list(names)], cohort.values, units)
    if share < study.kind.most_explained:
        return found
    values = "; ".join(relation_text(cohort, cohort.meta[name]) for name in names)
    text = (
        f"The covariate {listed(map(repr, names))} alone explains {percent(share)} of "
        f"'{study.target}' ({values}). With so little overlap, no adjustment can be trusted. Keep "
        "the participants who are alike in it with 'where', or record matched ones."
    )
    failed = Check("confound.no_overlap", "failed", text, columns=names)
    return [failed, *(check for check in found if check not in adjusted)]


def _coinciding_rows(cohort: Cohort, name: str, p: float) -> np.ndarray | None:
    """The rows in which the column alone gives everyone's group, if there are such."""
    if not cohort.compares_groups:
        return None
    column, labels, units = _dated(cohort.meta[name]), cohort.labels, codes_of(cohort.units)
    for rows in design_parts(codes_of(labels), units):
        sizes = pd.Series(units[rows]).groupby(labels[rows]).nunique()
        if len(sizes) < 2 or sizes.min() < MIN_SUBJECTS_A_CLASS:
            continue
        own = column[rows]
        if _ranges_are_apart(own, labels[rows]):
            return rows
        groups_a_level = pd.Series(labels[rows]).groupby(as_text(own)).nunique()
        # Levels that few share are often pure by chance.
        is_shared = len(groups_a_level) <= sizes.sum() / 2 and p < ALPHA / 5
        if (groups_a_level == 1).all() and (len(groups_a_level) <= len(sizes) or is_shared):
            return rows
    return None


def _ranges_are_apart(column: pd.Series, labels: np.ndarray) -> bool:
    if not pd.api.types.is_numeric_dtype(column) or column.isna().any():
        return False
    ranges = column.groupby(labels).agg(["min", "max"]).sort_values("min").to_numpy()
    return bool((ranges[1:, 0] > ranges[:-1, 1]).all())


def _is_shared(cohort: Cohort, column: pd.Series) -> bool:
    """Whether its values stand for batches of participants, such as days, and not for amounts."""
    is_amount = pd.api.types.is_numeric_dtype(column)
    return not is_amount and column.nunique() <= len(set(cohort.units)) / 2


def _coincidence_text(cohort: Cohort, name: str, rows: np.ndarray) -> str:
    among, values = "", values_by_group(cohort.meta[name][rows], cohort.labels[rows])
    if not rows.all():
        everyone = counted(len(set(cohort.units)), "participant")
        among = f" in {len(set(cohort.units[rows]))} of the {everyone}"
    return (
        f"Column '{name}' coincides with the groups{among} ({values}), so its effect cannot be "
        "told from that of the group."
    )


def _excused(cohort: Cohort, names: list[str]) -> Iterator[Check]:
    """A consequence of the condition is no confounder, but the reader has to know of it."""
    study, tests = cohort.study, tests_against_target(cohort, _comparable(cohort, names))
    for name, p in tests["p_value"].items():
        values = relation_text(cohort, cohort.meta[name])
        method = (
            f"The variable {name} {goes_with(cohort)} ({values}); it was regarded as a "
            "consequence of the condition, and was not adjusted for."
        )
        if name in study.confounds:
            text = (
                f"Column '{name}' seems to describe the condition itself, so adjusting for it "
                "removes the very difference under study. Move it from 'confounds' to "
                "'consequences'."
            )
            yield Check("confound.consequence", "failed", text, columns=(name,))
        elif not p < ALPHA and _coinciding_rows(cohort, name, p) is None:
            continue
        elif name in study.consequences:
            text = (
                f"Column '{name}' {goes_with(cohort)} ({values}). The caution about it is switched "
                "off, because you listed it under 'consequences'. If it could have shaped the "
                "recordings itself, it may explain this result."
            )
            yield Check("confound.silenced", "switched off", text, method, columns=(name,))
        else:
            text = (
                f"Column '{name}' {goes_with(cohort)} ({values}). By its name it describes the "
                "condition itself, so it was not treated as a confounder."
            )
            yield Check("consequence.by_name", "noted", text, method, columns=(name,))


def _passes(found: list[Check], names: list[str]) -> Iterator[Check]:
    told = {name for check in found for name in check.columns}
    sweeps = [name for name in names if is_sweep_count(name)]
    others = [name for name in names if name not in sweeps]
    if not others:
        text = "The data have no further columns, such as age or site, to compare with the target."
        yield Check("confound", "not run", text)
    elif passed := [name for name in others if name not in told]:
        text = f"No clear association with the target was found in {listed(passed)}."
        yield Check("confound", "passed", text, columns=tuple(passed))
    if not sweeps:
        text = "The number of sweeps could not be compared. To compare it, add a column 'sweeps'."
        yield Check("sweeps", "not run", text)
    elif not told & set(sweeps):
        text = f"The number of sweeps ({listed(sweeps)}) is not clearly related to the target."
        yield Check("sweeps", "passed", text, columns=tuple(sweeps))


def check_coded_categories(cohort: Cohort) -> Iterator[Check]:
    """A category that is coded 1, 2, 3 is adjusted for as a quantity, unless the study says so."""
    study = cohort.study
    for name in study.confounds if cohort.grouping else ():
        column = cohort.meta[name]
        if not _looks_coded(column):
            continue
        codes = listed(as_text(column.dropna().drop_duplicates().sort_values()), 4)
        if study.categories is None:
            text = (
                f"Is the covariate '{name}' a category? It holds {codes}, and was adjusted for as "
                "a quantity, which leaves most of a category's effect in place. If it is one, set "
                f"'categories: [{name}]'; if not, set 'categories: []'."
            )
            yield Check("category.asked", "failed", text, columns=(name,))
        else:
            text = (
                f"The covariate '{name}' holds {codes}, like the codes of a category. It was "
                "adjusted for as a quantity, because 'categories' does not list it."
            )
            method = f"The covariate {name} was treated as a quantity."
            yield Check("category.silenced", "switched off", text, method, columns=(name,))


def _looks_coded(column: pd.Series) -> bool:
    if not pd.api.types.is_numeric_dtype(column):
        return False
    levels = np.unique(column.dropna().to_numpy(dtype=float))
    if len(levels) < 3 or (levels != levels.round()).any():
        return False
    few = len(levels) <= min(_MOST_CODES, len(column) / 3)
    counts_up = few and levels[0] in (0, 1) and levels[-1] <= len(levels) + 1
    return bool(counts_up or (PLACES.search(str(column.name)) and len(levels) <= len(column) / 2))
