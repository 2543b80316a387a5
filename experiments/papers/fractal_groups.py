"""Fractal dimension against wave latencies, by class: Mozaffarilegha et al. (2019)."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from skabr.experiments.figures.groups import plot_by_class, plot_effect_sizes
from skabr.experiments.papers.classes import require_classes
from skabr.experiments.papers.findings import Findings
from skabr.experiments.phrases import (
    NO_PROOF_OF_SAMENESS,
    describe_design,
    effect_text,
    interval_against_test,
    p_text,
)
from skabr.experiments.report.adjustment import adjustment_tables, adjustment_text
from skabr.experiments.sections import Plot, Section, Table
from skabr.features.complexity import DFA, HurstRS
from skabr.features.fractal import BoxCountingDimension
from skabr.features.peaks import DA40_LATENCIES_MS, PeakLatencies
from skabr.features.preprocessing.filters import Smooth
from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError
from skabr.recordings.wording import counted, listed
from skabr.stats.assumptions import levene_tests, normality_tests
from skabr.stats.cells import ALPHA, Cells, moments
from skabr.stats.grouping import Grouping
from skabr.stats.groups import ON_RANKS, pairwise_tests, sound_tests, with_fdr
from skabr.stats.published import one_way_anova, student_t
from skabr.stats.table import tidy_tests

_TITLE = "Fractal dimension and wave latencies"
_D, _H = "box_dimension", "box_hurst"
_LATENCY = "latency_"
_NAMES = {
    _D: "box dimension D",
    _H: "Hurst exponent H = 2 − D",
    "hurst_rs": "R/S Hurst exponent",
    "dfa_exponent": "DFA exponent",
}


class FractalGroupsSettings(BaseModel):
    """Settings of the analysis of fractal dimension and latencies.

    Attributes
    ----------
    brief : bool
        Report one table and one figure. The table of tests stays whole.
    smooth_ms : float
        A moving average before the fractal measures, on top of the study's preprocessing; 0 for
        none. Latencies are read without it.
    n_levels : int, optional
        The number of box sizes; see `BoxCountingDimension`.
    waves : {"auto", "da40", "learn"}
        The waves to pick where the user marked none; see `PeakLatencies`.
    n_waves : int
        The most waves to learn from the grand average.
    """

    model_config = ConfigDict(extra="forbid")

    brief: bool = False
    smooth_ms: float = Field(0, ge=0, allow_inf_nan=False)
    n_levels: int | None = None
    waves: Literal["auto", "da40", "learn"] = "auto"
    n_waves: int = Field(7, ge=1, le=30)


@dataclass(frozen=True)
class _Steps:
    smooth: Smooth | None
    fractal: list[Any]
    peaks: PeakLatencies | None
    marks: pd.DataFrame


def check(data: Recordings, target: str | None, settings: FractalGroupsSettings) -> None:
    """Raise `InputError` if the analysis cannot run on these data."""
    _prepare(data, target, settings)


def analyse(
    data: Recordings,
    target: str,
    settings: FractalGroupsSettings,
    *,
    seed: int = 0,
    n_jobs: int = 1,
    grouping: Grouping | None = None,
) -> Findings:
    """Compare the classes in D, H and latencies. Nothing here is random or needs a second core."""
    steps = _prepare(data, target, settings)
    measures = _measure(data, steps)
    grouping = grouping or Grouping.plain(data.meta, target)
    labels, subjects = grouping.labels, grouping.subjects
    cells = grouping.cells_as_published(measures)
    sound = grouping.tests(measures, _sound_tests).set_index("feature", drop=False)
    distinct = sound.drop(_H)
    published = (student_t if len(cells.classes) == 2 else one_way_anova)(cells)
    assumed = tidy_tests([normality_tests(cells, "Anderson-Darling"), levene_tests(cells)])
    tests = [sound, tidy_tests([published, assumed], as_published=True)]
    if len(cells.classes) > 2:
        passed = distinct.index[distinct["p_corrected"] < ALPHA]
        tests.append(pairwise_tests(grouping.cells(measures).take(measures.columns.isin(passed))))
    published = published.set_index("feature")
    assumed = assumed[assumed["feature"] == _D].reset_index(drop=True)
    parts: list[str | Table | Plot] = [
        f"{_answer_text(distinct)} {adjustment_text(distinct, 'measure')}".strip(),
        _family_text(distinct),
        _published_text(published, assumed),
        f"{_method_text(steps, settings)} {describe_design(grouping)}",
        _effects_plot(distinct),
        *_test_tables(cells, sound, published, settings.brief),
        *adjustment_tables("fractal_adjusted", distinct, [_title(name) for name in distinct.index]),
    ]
    if not settings.brief:
        caption = (
            "D and H by class. A dot is a subject; a diamond is the mean with its 95% interval. "
            "H is 2 − D, so it mirrors D and is no second piece of evidence."
        )
        draw = [partial(plot_by_class, measures[m], labels, subjects, _title(m)) for m in (_D, _H)]
        by_class = Plot("fractal_by_class", caption, [*draw], columns=2)
        parts += [by_class, _means_table(cells), _assumptions_table(assumed)]
    return Findings(Section(_TITLE, parts), tidy_tests(tests, analysis="fractal_groups"))


def _prepare(data: Recordings, target: str | None, settings: FractalGroupsSettings) -> _Steps:
    require_classes(data, target)
    one = data.waveforms.iloc[:1]
    smooth = Smooth(settings.smooth_ms).fit(one) if settings.smooth_ms else None
    fractal = [BoxCountingDimension(settings.n_levels), HurstRS(), DFA()]
    marks = _marks(data.meta)
    peaks = None
    if marks.empty:
        peaks = PeakLatencies(settings.waves, n_waves=settings.n_waves).fit(data.waveforms)
    elif set(marks) < {_LATENCY + wave for wave in DA40_LATENCIES_MS}:
        # A marked V may be a click's, so the other six are picked only if they seem to be there.
        picker = PeakLatencies(settings.waves).fit(data.waveforms)
        peaks = picker if picker.waves_ == "da40" else None
    return _Steps(smooth, [step.fit(one) for step in fractal], peaks, marks)


def _marks(meta: pd.DataFrame) -> pd.DataFrame:
    """The user's own latencies: the columns ``latency_V`` and the like that hold any."""
    marks = {}
    for column in meta:
        if not str(column).startswith(_LATENCY):
            continue
        numbers = pd.to_numeric(meta[column], errors="coerce")
        text = meta[column].dropna().astype(str).str.strip()
        if len(bad := text[(text != "") & numbers.isna()]):
            raise InputError(
                f"The column {column!r} holds {bad.iloc[0]!r}. "
                "Give latencies in ms, and leave the cell of an absent wave empty."
            )
        if numbers.notna().any():
            marks[column] = numbers.to_numpy(dtype=float, na_value=np.nan)
    return pd.DataFrame(marks)


def _measure(data: Recordings, steps: _Steps) -> pd.DataFrame:
    def features(step: Any, waveforms: pd.DataFrame) -> pd.DataFrame:
        values = np.asarray(step.transform(waveforms))
        return pd.DataFrame(values, columns=step.get_feature_names_out())

    smooth = data.waveforms if steps.smooth is None else steps.smooth.transform(data.waveforms)
    latencies = steps.marks
    if steps.peaks is not None:
        latencies = features(steps.peaks, data.waveforms).filter(like=_LATENCY)
        latencies = latencies.assign(**steps.marks)
    return pd.concat([*(features(step, smooth) for step in steps.fractal), latencies], axis=1)


def _sound_tests(cells: Cells) -> pd.DataFrame:
    tests = sound_tests(cells).set_index("feature", drop=False)
    # H is D again, so it must not count as another discovery.
    corrected = with_fdr(tests.drop(_H))
    corrected.loc[_H] = corrected.loc[_D]
    return tests.assign(**corrected[["p_corrected", "correction"]]).reset_index(drop=True)


def _name(feature: str) -> str:
    return _NAMES.get(feature, f"latency of wave {feature.removeprefix(_LATENCY)}")


def _title(feature: str) -> str:
    return _name(feature)[0].upper() + _name(feature)[1:]


def _method_text(steps: _Steps, settings: FractalGroupsSettings) -> str:
    smoothed = f" after a moving average of {settings.smooth_ms:g} ms" if steps.smooth else ""
    if steps.peaks is None:
        source = "The latencies are your own marks."
    elif not steps.marks.empty:
        marked = listed(name.removeprefix(_LATENCY) for name in steps.marks)
        source = f"Your own marks give the latency of {marked}; the rest were picked automatically."
    elif steps.peaks.waves_ == "da40":
        source = "Waves V, A, C, D, E, F and O were picked automatically; check them by eye."
    else:
        source = (
            "The waves are the most prominent peaks (P) and troughs (N) of the average of all "
            "responses, named by their time in ms and picked automatically in each response."
        )
    return (
        "The box-counting dimension D says how rough a response is, from 1 for a smooth line to 2 "
        "for one that fills the page; noise raises it too. It and two Hurst exponents (R/S and "
        f"DFA) were measured{smoothed} and set against wave latencies, as in Mozaffarilegha et al. "
        f"(2019). {source}"
    )


def _answer_text(sound: pd.DataFrame) -> str:
    tested = sound.dropna(subset="p_value").sort_values("p_value")
    if tested.empty:
        if sound["unadjusted_p_value"].notna().any():
            return "No measure could be tested."
        return "No measure could be tested: each is constant, or undefined in most responses."
    passed = tested[tested["p_corrected"] < ALPHA]
    allowing = f"After allowing for the {counted(len(tested), 'measure')} tested"
    best = f"the {_name(tested.index[0])} ({_evidence(tested.iloc[0])})"
    if passed.empty:
        text = (
            f"{allowing}, none clearly differs between the classes. {NO_PROOF_OF_SAMENESS} "
            f"The nearest is {best}.{interval_against_test(tested.iloc[0], 'measures')}"
        )
    elif len(passed) == 1:
        text = f"{allowing}, the classes differ only in {best}."
    else:
        text = f"{allowing}, the classes differ in {_named(passed.index)}. The clearest is {best}."
    if len(untested := sound.index.difference(tested.index, sort=False)):
        text += f" There were too few distinct values to test {_named(untested)}."
    return text


def _named(features: pd.Index) -> str:
    names = [f"the {_NAMES[name]}" for name in features if name in _NAMES]
    if waves := [name.removeprefix(_LATENCY) for name in features if name not in _NAMES]:
        noun = "latency of wave" if len(waves) == 1 else "latencies of waves"
        names.append(f"the {noun} {listed(waves)}")
    return listed(names)


def _evidence(test: pd.Series) -> str:
    words = ("later", "latest") if test["feature"].startswith(_LATENCY) else ("higher", "highest")
    how = "by rank" if test["test"].endswith(ON_RANKS) else "on average"
    return (
        f"{words[test['contrast'] == 'all']} {how} in {test['highest']}; "
        f"{effect_text(test)}; corrected {p_text(test['p_corrected'])}"
    )


def _family_text(sound: pd.DataFrame) -> str:
    size = sound["effect_size"].abs().dropna()
    is_latency = size.index.str.startswith(_LATENCY)
    if is_latency.all() or not is_latency.any():
        return "Linear and nonlinear measures cannot be compared, as one kind has no effect size."
    linear, nonlinear = size[is_latency].idxmax(), size[~is_latency].idxmax()
    if size.max() == 0:
        return "Neither a latency nor a fractal measure explains any of the variance."
    return (
        f"The largest linear effect is in the {_name(linear)} ({effect_text(sound.loc[linear])}), "
        f"and the largest nonlinear one in the {_name(nonlinear)} "
        f"({effect_text(sound.loc[nonlinear])}). Each is the largest of several and so flatters "
        "its kind. Their order is no test of which kind tells the classes apart better."
    )


def _published_text(published: pd.DataFrame, assumed: pd.DataFrame) -> str:
    d = published.loc[_D]
    if np.isnan(d["p_value"]):
        return "D does not vary within the classes, so the paper's test of it is undefined."
    p = published["p_value"].filter(like=_LATENCY)
    waves = [f"{name.removeprefix(_LATENCY)} ({p_text(p[name])})" for name in p.index[p < ALPHA]]
    text = (
        f"By the paper's procedure ({d['test']} of each measure, with no correction or "
        f"adjustment), D {'differs' if d['p_value'] < ALPHA else 'does not clearly differ'} "
        f"between the classes ({p_text(d['p_value'])}), and among the latencies "
        + (f"there is a difference in {listed(waves)}." if waves else "no wave differs.")
    )
    failed = assumed[assumed["p_value"] < ALPHA]
    if len(failed):
        tests = listed(dict.fromkeys(failed["test"]))
        text += f" D fails an assumption of that test ({tests}), so prefer the corrected result."
    return text


def _assumptions_table(assumed: pd.DataFrame) -> Table:
    return Table(
        "fractal_assumptions",
        "Whether D is normal in each class (Anderson-Darling) and equally spread (Levene). "
        "A p-value under 0.05 speaks against the assumption.",
        assumed[["test", "contrast", "statistic", "p_value"]].rename(
            columns={"contrast": "classes"}
        ),
    )


def _means_table(cells: Cells) -> Table:
    count, mean, variance = moments(cells.values)
    summary = {
        "measure": np.repeat([_title(name) for name in cells.features], len(cells.classes)),
        "class": np.tile(cells.classes, len(cells.features)),
        "n_subjects": count.T.ravel().astype(int),
        "mean": mean.T.ravel(),
        "sd": np.sqrt(variance.T.ravel()),
    }
    caption = "Each measure by class; latencies are in ms. A subject without a wave is not counted."
    return Table("fractal_means", caption, pd.DataFrame(summary))


def _test_tables(
    cells: Cells, sound: pd.DataFrame, published: pd.DataFrame, brief: bool
) -> list[Table]:
    frame = pd.DataFrame({"measure": [_title(name) for name in sound.index]}, index=sound.index)
    frame["p_as_published"] = published["p_value"]
    columns = ["test", "p_value", "p_corrected", "effect_size", "ci_low", "ci_high", "n_subjects"]
    frame[columns] = sound[columns]
    effect = " or ".join(dict.fromkeys(sound["effect"]))
    sign = f" of {cells.contrast}" if len(cells.classes) == 2 else ""
    legend = (
        f"The effect size is {effect}{sign}, with its 95% interval. p_corrected controls the false "
        "discovery rate over the fractal measures and the latencies together; the intervals are "
        "not corrected, and can exclude zero where it finds nothing."
    )
    is_latency = frame.index.str.startswith(_LATENCY)
    if brief:
        shown = frame.drop(_H).reset_index(drop=True)
        return [Table("fractal_tests", f"Fractal measures and latencies. {legend}", shown)]
    fractal, latency = (frame[rows].reset_index(drop=True) for rows in (~is_latency, is_latency))
    return [
        Table("fractal_tests", f"Fractal measures. {legend}", fractal),
        Table("latency_tests", f"Wave latencies (the paper's Table 1). {legend}", latency),
    ]


def _effects_plot(sound: pd.DataFrame) -> Plot:
    families = {_title(m): "linear" if m.startswith(_LATENCY) else "nonlinear" for m in sound.index}
    return Plot(
        "linear_against_nonlinear",
        "Nonlinear against linear effect sizes, with 95% intervals that are not corrected. "
        "A filled mark is significant after correction.",
        [partial(plot_effect_sizes, sound.assign(feature=list(families)), families)],
        panel_height=1.0 + 0.22 * len(sound),
    )
