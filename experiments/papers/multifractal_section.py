"""The sentences, tables and plots of the multifractal analysis."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skabr.experiments.figures import multifractal as figures
from skabr.experiments.phrases import effect_text, interval_against_test, p_text
from skabr.experiments.sections import Plot, Table
from skabr.features.measures.crossover import Regimes
from skabr.features.measures.multifractal import RISE_TOLERANCE
from skabr.features.measures.surrogates import SurrogateTest
from skabr.features.multifractal import FAINT_ADVICE, MFDFA
from skabr.recordings.axis import Floats
from skabr.recordings.container import Recordings
from skabr.recordings.wording import counted, listed
from skabr.stats.cells import ALPHA

PLAIN = "plain"
_TEST_COLUMNS = ["effect_size", "ci_low", "ci_high", "p_value", "p_corrected"]
_BANDS = "Lines are means over responses, and bands one SD."


@dataclass(frozen=True)
class Scaling:
    """The responses after one way of detrending. ``fit`` splits them all at one crossover."""

    rows: Floats
    period_ms: float
    own_crossovers_ms: Floats
    fit: Regimes
    surrogates: dict[str, SurrogateTest]

    # The columns of the surrogates' statistic.
    WIDTH: ClassVar[int] = 0
    H2: ClassVar[int] = 1
    H_OF_Q: ClassVar[slice] = slice(2, None)

    @property
    def crossover_ms(self) -> float:
        return float(self.fit.crossover[0] * self.period_ms)

    @property
    def exponents(self) -> pd.DataFrame:
        """A row a response."""
        fit = self.fit
        return pd.DataFrame(
            {
                "crossover_ms": self.own_crossovers_ms,
                "h2": fit.below.slope,
                "hurst": fit.hurst,
                "h2_above": fit.above.slope,
                "width": fit.spectrum.width,
                "asymmetry": fit.spectrum.asymmetry,
            }
        )


def describe_scaling(plain: Scaling, fitted: bool) -> str:
    found = plain.exponents.apply(_mean_and_sd)
    count = len(plain.rows)
    split = "the median crossover" if fitted else "as the settings ask"
    spread = f"Values are means ± SD over {count} responses. " if count > 1 else ""
    text = (
        f"F(s) says how much a response fluctuates within stretches of length s. {spread}"
        "Two joined lines fit it best with a crossover at "
        f"{found['crossover_ms']} ms. Split at {plain.crossover_ms:.1f} ms, {split}, its slope "
        f"h(2) is {found['h2']} below and {found['h2_above']} above; white noise would give 0.5 "
        f"on both sides. The Hurst exponent is {found['hurst']}, and the width of the singularity "
        f"spectrum {found['width']}."
    )
    if rising := int(plain.fit.spectrum.rising.sum()):
        text += (
            f" In {rising} of {counted(count, 'response')} h(q) rises somewhere, as that of a true "
            "multifractal cannot. Their spectrum is folded, so its width is only a description."
        )
    return text


def describe_surrogates(table: Table) -> str:
    plain = table.frame[table.frame["method"] == PLAIN]
    text = ["Short noise has a width too, so the surrogates are the yardstick."]
    for _, row in plain.iterrows():
        theirs = f"{row['surrogates']} surrogates ({row['surrogate_width']:.2f})"
        if np.isnan(row["p_value"]):
            text.append(
                f"The width ({row['width']:.2f}) lies beyond that of {theirs} in "
                f"{counted(row['n_wider'] + row['n_narrower'], 'response')}."
            )
            continue
        verdict = "not clearly different from"
        if row["p_corrected"] < ALPHA:
            verdict = "wider than" if row["effect_size"] > 0 else "narrower than"
        effect = effect_text(pd.Series({**row, "effect": "Hedges' g"}))
        text.append(
            f"The spectrum ({row['width']:.2f}) is {verdict} that of {theirs}: {effect}; "
            f"corrected {p_text(row['p_corrected'])}.{interval_against_test(row, 'comparisons')}"
        )
    if plain["p_value"].isna().all():
        text.append("There are too few subjects for a test of the group.")
    text.append(
        "Width that phase-randomised surrogates share follows from the power spectrum alone. Width "
        "beyond theirs can come from a response that waxes and wanes, and is no proof of "
        "nonlinear dynamics."
    )
    return " ".join(text)


def describe_doubts(flat: Any, any_faint: bool, plain: Scaling) -> str:
    text = []
    if len(flat):
        text.append(f"Left out as flat: row {listed(flat)} (counted from 0).")
    if any_faint:
        text.append(f"At least one response {FAINT_ADVICE}")
    if padded := int(np.count_nonzero(plain.fit.spectrum.flat_share)):
        text.append(
            "Flat segments, such as padding or blanked artefacts, were left out of "
            f"{counted(padded, 'response')}. Surrogates smear such stretches, so crop them away."
        )
    return " ".join(text)


def describe_method(mfdfa: MFDFA, detrenders: dict[str, Any], n_surrogates: int) -> str:
    low, high = mfdfa.scales_[[0, -1]] * mfdfa.axis_.period_ms
    svd, emd, adaptive = (detrenders[name] for name in ("SVD", "EMD", "adaptive"))
    return (
        f"Multifractal detrended fluctuation analysis (MFDFA) of order {mfdfa.order} used "
        f"{len(mfdfa.scales_)} scales from {low:.3g} to {high:.3g} ms and {mfdfa.n_q} moments q "
        f"from −{mfdfa.q_max:g} to {mfdfa.q_max:g}. It was repeated after removing each of three "
        f"trends: the {counted(svd.rank_, 'largest singular value')} of a {svd.window_ms:g} ms "
        f"delay matrix (SVD); the residue and the modes under {emd.cutoff_hz:g} Hz "
        f"({emd.method.upper()}); and blended polynomials of order {adaptive.order} over "
        f"{adaptive.window_ms:g} ms (adaptive). Each response, as detrended, had {n_surrogates} "
        "surrogates of each kind, made from the seven eighths of it whose ends match best and "
        "fitted on the same scales."
    )


def exponents_table(methods: dict[str, Scaling]) -> Table:
    rows = [
        {
            "method": name,
            "split_ms": scaling.crossover_ms,
            **scaling.exponents.apply(_mean_and_sd),
            "fit_r2": pd.Series(scaling.fit.spectrum.r2.min(axis=1)).median(),
            "n_rising": int(scaling.fit.spectrum.rising.sum()),
        }
        for name, scaling in methods.items()
    ]
    caption = (
        "Exponents by detrending method, as mean ± SD (the paper's Table 1 is the width). All but "
        "h2_above are fitted below split_ms; crossover_ms is each response's own. hurst is h2, "
        "less 1 where h2 > 1. fit_r2 is the median of each response's worst R². n_rising counts "
        f"responses whose h(q) rises by over {RISE_TOLERANCE}, which makes their width unsound."
    )
    return Table("multifractal_exponents", caption, pd.DataFrame(rows))


def h2_table(methods: dict[str, Scaling]) -> Table:
    rows = [
        {"method": name, "response": _mean_and_sd(scaling.fit.below.slope)}
        | {
            kind: _mean_and_sd(scaling.surrogates[kind].null[..., Scaling.H2].mean(axis=1))
            for kind in ("phase-randomised", "shuffled")
        }
        for name, scaling in methods.items()
    ]
    caption = (
        "h(2) below the crossover, as mean ± SD over responses (the paper's Table 2). Phase "
        "randomisation keeps h(2) by design. Shuffling should give 0.5, and gives a little more "
        "where segments hold few samples."
    )
    return Table("multifractal_h2", caption, pd.DataFrame(rows))


def surrogate_table(methods: dict[str, Scaling], tests: pd.DataFrame) -> Table:
    rows = []
    for name, scaling in methods.items():
        for kind, test in scaling.surrogates.items():
            width = SurrogateTest(test.observed[:, Scaling.WIDTH], test.null[..., Scaling.WIDTH])
            beyond = width.p_value <= ALPHA
            rows.append(
                {
                    "method": name,
                    "surrogates": kind,
                    "width": pd.Series(width.observed).mean(),
                    "surrogate_width": pd.Series(width.null.mean(axis=1)).mean(),
                    "n_wider": int(np.sum(beyond & (width.z > 0))),
                    "n_narrower": int(np.sum(beyond & (width.z < 0))),
                }
            )
    caption = (
        "Mean width of the responses, trimmed to matching ends, and of their surrogates. n_wider "
        "and n_narrower count responses beyond their own surrogates at p ≤ 0.05; chance gives "
        "2.5% each. Hedges' g, its 95% interval and the paired t-test are over subjects, and "
        "p_corrected controls the false discovery rate over this table."
    )
    return Table("multifractal_surrogates", caption, pd.DataFrame(rows).join(tests[_TEST_COLUMNS]))


def class_table(exponents: pd.DataFrame, labels: pd.Series, tests: pd.DataFrame) -> Table:
    means = {f"in {name}": rows.apply(_mean_and_sd) for name, rows in exponents.groupby(labels)}
    frame = pd.DataFrame(means).reset_index(names="measure").join(tests[["test", *_TEST_COLUMNS]])
    sign = f" of {tests['contrast'].iloc[0]}" if len(means) == 2 else ""
    caption = (
        "Exponents of the plain responses by class, as mean ± SD. The effect size is "
        f"{' or '.join(tests['effect'].unique())}{sign}, with its uncorrected 95% interval. "
        "p_corrected controls the false "
        "discovery rate over this table."
    )
    return Table("multifractal_by_class", caption, frame)


def plots(methods: dict[str, Scaling], data: Recordings) -> list[Plot]:
    plain = methods[PLAIN]
    q, scales_ms = plain.fit.spectrum.q, plain.fit.spectrum.scales * plain.period_ms
    typical = int(np.argmin(np.linalg.norm(plain.rows - plain.rows.mean(axis=0), axis=1)))
    spectra = {name: scaling.fit.spectrum for name, scaling in methods.items()}
    trends: list[Any] = []
    fluctuations: list[Any] = []
    exponents: list[Any] = []
    for name, scaling in methods.items():
        title = "No detrending" if name == PLAIN else f"{name[0].upper()}{name[1:]} detrending"
        if name != PLAIN:
            pair = plain.rows[typical], scaling.rows[typical]
            trends.append(partial(figures.plot_trend, data.axis.times, *pair, title))
        curves = scales_ms, scaling.fit.f2 * scaling.period_ms
        fluctuations.append(partial(figures.plot_fluctuation, *curves, scaling.crossover_ms, title))
        h = {"response": spectra[name].h} | {
            kind: test.null[..., Scaling.H_OF_Q].mean(axis=1)
            for kind, test in scaling.surrogates.items()
        }
        exponents.append(partial(figures.plot_hurst_exponents, q, h, title))
    tau = {name: spectrum.tau for name, spectrum in spectra.items()}
    return [
        Plot(
            "multifractal_trends",
            "The response nearest the grand average, its trend by each method, and what is left.",
            trends,
            panel_height=1.9,
        ),
        Plot(
            "multifractal_fluctuation",
            "The fluctuation function of each response, and their geometric mean. Exponents are "
            "fitted on each side of the dashed line.",
            fluctuations,
            columns=2,
            panel_height=2.6,
        ),
        Plot(
            "multifractal_hurst",
            "h(q) below the crossover, for the responses and their surrogates. A flat line is "
            f"monofractal. {_BANDS}",
            exponents,
            columns=2,
            panel_height=2.6,
        ),
        Plot(
            "multifractal_tau",
            f"τ(q) = q h(q) − 1 by detrending method. A straight line is monofractal. {_BANDS}",
            [partial(figures.plot_mass_exponents, q, tau)],
        ),
        Plot(
            "multifractal_spectrum",
            "The singularity spectrum by detrending method, averaged over responses at each q. "
            "It folds where h(q) rises.",
            [partial(figures.plot_singularity_spectrum, spectra)],
        ),
    ]


def _mean_and_sd(values: Any) -> str:
    known = pd.Series(values).dropna()
    if known.empty:
        return "undefined"
    mean = f"{round(known.mean(), 2) + 0.0:.2f}"
    return mean if len(known) == 1 else f"{mean} ± {known.std():.2f}"
