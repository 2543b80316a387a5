"""Recurrence time over the response, by class: Jafarpisheh et al. (2015)."""

from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from skabr.experiments.figures.averages import plot_class_curves
from skabr.experiments.figures.groups import plot_post_hoc
from skabr.experiments.figures.recurrence import WINDOW_LABEL, plot_window_p_values
from skabr.experiments.papers.classes import require_classes
from skabr.experiments.papers.embedding import describe_embedding
from skabr.experiments.papers.findings import Findings
from skabr.experiments.papers.window_text import WindowTests, published_text, sound_text
from skabr.experiments.phrases import describe_design
from skabr.experiments.report.adjustment import adjustment_text
from skabr.experiments.sections import Plot, Section, Table
from skabr.features.recurrence import WindowedRQA
from skabr.recordings.container import Recordings
from skabr.stats.assumptions import normality_tests
from skabr.stats.cells import ALPHA, Cells, ratio
from skabr.stats.grouping import Grouping
from skabr.stats.groups import pairwise_tests, sound_tests
from skabr.stats.published import one_way_anova, pooled, tukey
from skabr.stats.table import tidy_tests
from skabr.stats.windows import Correction, window_tests

_PAPER = WindowedRQA()


class RecurrenceSettings(BaseModel):
    """Settings of the analysis of T2. All but these three are parameters of `WindowedRQA`.

    Attributes
    ----------
    brief : bool
        Report only the window tests and T2 over time. The table of tests stays whole.
    correction : {"max", "cluster"}
        The permutation test that corrects for the number of windows.
    permutations : int
    """

    model_config = ConfigDict(extra="forbid")

    brief: bool = False
    correction: Correction = "max"
    permutations: int = Field(1999, ge=99, le=100_000)
    dimension: int | str = _PAPER.dimension
    delay_ms: float | str = _PAPER.delay_ms
    window_ms: float = _PAPER.window_ms
    step_ms: float = _PAPER.step_ms
    rule: str = _PAPER.rule
    threshold: float = _PAPER.threshold
    theiler: int = _PAPER.theiler
    norm: str = _PAPER.norm
    units: Literal["samples", "ms"] = "samples"
    start_ms: float | None = None
    stop_ms: float | None = None


def check(data: Recordings, target: str | None, settings: RecurrenceSettings) -> None:
    """Raise `InputError` if the analysis cannot run on these data."""
    require_classes(data, target)
    rqa = _quantifier(settings)
    # Estimating the dimension is slow, and it is capped so that it fits the window.
    rqa.set_params(dimension=1 if rqa.dimension == "auto" else rqa.dimension).fit(data.waveforms)


def analyse(
    data: Recordings,
    target: str,
    settings: RecurrenceSettings,
    *,
    seed: int = 0,
    n_jobs: int = 1,
    grouping: Grouping | None = None,
) -> Findings:
    """Compare the classes in T2 in each window, as published and corrected."""
    require_classes(data, target)
    rqa = _quantifier(settings).fit(data.waveforms)
    t2 = pd.DataFrame(
        np.asarray(rqa.transform(data.waveforms)), columns=rqa.get_feature_names_out()
    )
    grouping = grouping or Grouping.plain(data.meta, target)
    labels, subjects, cells = grouping.labels, grouping.subjects, grouping.cells_as_published(t2)
    tests = _test(grouping, t2, rqa, settings, seed)
    published = [normality_tests(cells, "Kolmogorov-Smirnov"), tests.anova, tests.tukey]
    shapiro = normality_tests(cells, "Shapiro-Wilk")
    every = [tests.sound, tests.pairs, shapiro, tidy_tests(published, as_published=True)]
    label = f"Recurrence time T2 ({settings.units})"
    parts: list[str | Table | Plot] = [f"{_method_text(rqa)} {describe_design(grouping)}"]
    if tests.sound["p_value"].isna().all():
        reason = (
            adjustment_text(tests.sound, "window") or "It is undefined or constant in every window."
        )
        parts.insert(0, f"T2 could not be tested. {reason}")
    else:
        curves = t2.set_axis(tests.spans_ms[:, 0], axis=1)
        draw = partial(plot_class_curves, curves, labels, subjects, WINDOW_LABEL, label)
        found = f"{sound_text(tests)} {adjustment_text(tests.sound, 'window')}".strip()
        parts = [found, published_text(tests), *parts, _over_time(draw, tests)]
        parts.append(_windows_table(tests, settings.brief))
    if not settings.brief:
        if tests.anova["p_value"].notna().any():
            best = int(tests.anova["p_value"].argmin())
            draw = partial(plot_post_hoc, t2.iloc[:, best], labels, subjects, label)
            parts += _post_hoc(
                cells.take([best]),
                grouping.cells(t2.iloc[:, [best]]),
                tests.spans_ms[best, 0],
                draw,
            )
        parts += [_normality_text(published[0], shapiro)]
        parts += describe_embedding(data, target, rqa, n_jobs)
    return Findings(Section("Recurrence time", parts), tidy_tests(every, analysis="recurrence"))


def _quantifier(settings: RecurrenceSettings) -> WindowedRQA:
    return WindowedRQA(**settings.model_dump(exclude={"brief", "correction", "permutations"}))


def _test(
    grouping: Grouping, t2: pd.DataFrame, rqa: WindowedRQA, settings: RecurrenceSettings, seed: int
) -> WindowTests:
    test = partial(
        window_tests,
        correction=settings.correction,
        n_permutations=settings.permutations,
        seed=seed,
    )
    cells, as_published = grouping.cells(t2), grouping.cells_as_published(t2)
    sound = grouping.tests(t2, test=test, plain=partial(sound_tests, ranks=False))
    followed_up = (sound["p_corrected"] < ALPHA) & (len(cells.classes) > 2)
    pairs = pairwise_tests(cells.take(followed_up), ranks=False)
    return WindowTests(
        cells, rqa._feature_spans(), sound, pairs, one_way_anova(as_published), tukey(as_published)
    )


def _method_text(rqa: WindowedRQA) -> str:
    period = rqa.axis_.period_ms
    return (
        "The recurrence time T2 is how long a response takes, on average, to come back near a "
        f"state that it was in before. It was measured in windows of {rqa.window_ * period:.1f} ms "
        f"that start {rqa.step_ * period:.1f} ms apart, as in Jafarpisheh et al. (2015): dimension "
        f"{rqa.dimension_}, delay {rqa.delay_ * period:.2f} ms, threshold {rqa.threshold:g} by the "
        f"rule '{rqa.rule}', Theiler window {rqa.theiler}."
    )


def _over_time(draw_curves: partial, tests: WindowTests) -> Plot:
    p_values = tests.spans_ms[:, 0], tests.anova["p_value"], tests.sound["p_corrected"]
    return Plot(
        "t2_over_time",
        "Above, mean T2 in each window; a band, where there is room, is one standard error each "
        "way. Below, the p-value of the difference between classes, drawn no lower than 0.0001. "
        "The grey line dips under 0.05 by chance in most studies; trust the black one.",
        [draw_curves, partial(plot_window_p_values, *p_values)],
        panel_height=2.5,
    )


def _windows_table(tests: WindowTests, brief: bool) -> Table:
    sound, most = tests.sound, 5 if brief else 12
    frame = pd.DataFrame(tests.spans_ms.round(1), columns=["start_ms", "stop_ms"])
    frame["p_as_published"] = tests.anova["p_value"]
    columns = ["p_value", "p_corrected", "effect_size", "ci_low", "ci_high", "n_subjects"]
    frame[columns] = sound[columns]
    if sound["noise_adjusted_effect_size"].notna().any():
        frame["effect_beside_noise"] = sound["noise_adjusted_effect_size"]
    frame = frame.dropna(subset="p_value").sort_values(["p_corrected", "p_value"]).head(most)
    caption = (
        f"The windows with the clearest differences; tests.csv has all. p_value is from the "
        f"{' or '.join(sound['test'][frame.index].unique())}, and p_corrected allows for all "
        f"windows. The effect size is {' or '.join(sound['effect'][frame.index].unique())}, with "
        "its uncorrected 95% interval; picking the best windows inflates it."
    )
    return Table("t2_windows", caption, frame.sort_index().reset_index(drop=True))


def _post_hoc(
    window: Cells, by_design: Cells, start_ms: float, draw: partial
) -> list[Table | Plot]:
    count, mean, variance, _ = (each[..., 0] for each in pooled(window))
    means = {
        "class": window.classes,
        "n_subjects": count.astype(int),
        "mean": mean,
        "standard_error": np.sqrt(ratio(variance, count)),
    }
    pairs = tukey(window).rename(columns={"effect_size": "difference", "p_value": "p_tukey"})
    pairs["p_by_design"] = pairwise_tests(by_design, ranks=False)["p_corrected"]
    where = f"in the window that starts at {start_ms:.1f} ms"
    return [
        Plot(
            "t2_post_hoc",
            f"Post-hoc comparison {where}, which has the smallest p-value as published. Classes "
            "whose intervals do not overlap differ by Tukey's test. The best of many windows "
            "overstates the difference.",
            [draw],
            panel_height=0.9 + 0.35 * len(window.classes),
        ),
        Table(
            "t2_means",
            f"Mean T2 {where}, with the pooled standard error (the paper's Table 3).",
            pd.DataFrame(means),
        ),
        Table(
            "t2_pairs",
            f"Each pair of classes {where}, with Tukey's 95% interval. p_by_design is from the "
            "t-test that suits the design, corrected for the pairs. Neither allows for the other "
            "windows.",
            pairs[["contrast", "difference", "ci_low", "ci_high", "p_tukey", "p_by_design"]],
        ),
    ]


def _normality_text(published: pd.DataFrame, sound: pd.DataFrame) -> str:
    n_tested = published["p_value"].count()
    if not n_tested:
        return "The normality of T2 could not be tested, which takes four subjects in a class."
    lenient, strict = ((table["p_value"] < ALPHA).sum() for table in (published, sound))
    return (
        f"Of {n_tested} samples of T2 (one class in one window), the paper's Kolmogorov-Smirnov "
        f"test finds {lenient} not normal, and the more sensitive Shapiro-Wilk test {strict}; "
        f"chance alone would give about {round(ALPHA * n_tested)}. The corrected p-values do not "
        "assume normality."
    )
