"""The multifractal paper's analysis: MFDFA of each response, plain and after three detrendings."""

import warnings
from functools import partial
from typing import Any, Literal

import joblib
import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from skabr.experiments.papers import classes
from skabr.experiments.papers import multifractal_section as section
from skabr.experiments.papers.findings import Findings
from skabr.experiments.papers.multifractal_section import PLAIN, Scaling
from skabr.experiments.report.adjustment import adjustment_tables, adjustment_text
from skabr.experiments.sections import Plot, Section, Table
from skabr.features.base import flat_rows
from skabr.features.measures.crossover import Regimes, split_regimes
from skabr.features.measures.fluctuation import polynomial_fluctuations
from skabr.features.measures.surrogates import SurrogateTest, surrogate_test
from skabr.features.multifractal import MFDFA, faint_rows
from skabr.features.preprocessing.detrend import AdaptiveDetrend, EMDDetrend, SVDDetrend
from skabr.recordings.axis import Floats
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.stats.cells import Cells
from skabr.stats.grouping import Grouping
from skabr.stats.groups import sound_tests, with_fdr
from skabr.stats.table import tidy_tests

_DETRENDERS = {"SVD": SVDDetrend, "EMD": EMDDetrend, "adaptive": AdaptiveDetrend}
_SURROGATES = {"shuffled": "shuffled", "phase": "phase-randomised", "iaaft": "IAAFT"}
_ROWS_A_TASK = 5


class MultifractalSettings(BaseModel):
    """Settings of the multifractal analysis.

    Attributes
    ----------
    mfdfa, svd, emd, adaptive : dict
        Parameters of `MFDFA`, `SVDDetrend`, `EMDDetrend` and `AdaptiveDetrend`.
    crossover_ms : "auto" or float
        Where all responses are split. By default, the median of their own crossovers.
    n_surrogates : int
        Of each kind, for each response. Fewer than 39 cannot give a two-sided p of 0.05.
    iaaft : bool
        Also make IAAFT surrogates, which take most of the time, of the plain responses.
    """

    model_config = ConfigDict(extra="forbid")

    mfdfa: dict[str, Any] = Field(default_factory=dict)
    svd: dict[str, Any] = Field(default_factory=dict)
    emd: dict[str, Any] = Field(default_factory=dict)
    adaptive: dict[str, Any] = Field(default_factory=dict)
    crossover_ms: Literal["auto"] | float = "auto"
    n_surrogates: int = Field(39, ge=39, le=9999)
    iaaft: bool = True


def check(data: Recordings, target: str | None, settings: MultifractalSettings) -> None:
    """Raise `InputError` if the analysis cannot run on these data."""
    _prepare(data, target, settings)


def analyse(
    data: Recordings,
    target: str | None,
    settings: MultifractalSettings,
    *,
    seed: int = 0,
    n_jobs: int = 1,
    grouping: Grouping | None = None,
) -> Findings:
    """The paper's tables and figures, and tests of the width against surrogates.

    With a ``target`` the exponents are also compared between its classes.
    """
    flat, mfdfa, detrenders = _prepare(data, target, settings)
    if target is not None:
        grouping = (grouping or Grouping.plain(data.meta, target)).select(~flat)
    data = data.select(~flat)
    with joblib.Parallel(n_jobs) as parallel:
        methods = {
            name: _scaling(data, step, mfdfa, settings, seed, parallel)
            for name, step in ({PLAIN: None} | detrenders).items()
        }
    any_faint = bool(faint_rows(methods[PLAIN].rows, data.axis).any())
    if doubts := section.describe_doubts(np.flatnonzero(flat), any_faint, methods[PLAIN]):
        warnings.warn(f"Multifractal analysis: {doubts}", DataWarning, stacklevel=2)
    tests = [_width_tests(methods, grouping.units if grouping else data.meta["subject"])]
    against = section.surrogate_table(methods, tests[0])
    parts: list[str | Table | Plot] = [
        section.describe_scaling(methods[PLAIN], settings.crossover_ms == "auto"),
        section.describe_surrogates(against),
        *([doubts] if doubts else []),
        section.describe_method(mfdfa, detrenders, settings.n_surrogates),
        section.exponents_table(methods),
        section.h2_table(methods),
        against,
    ]
    if grouping is not None:
        exponents = methods[PLAIN].exponents.drop(columns="hurst")  # which is h2 again
        labels = data.meta[target].astype(str)
        tests.append(grouping.tests(exponents))
        parts.append(section.class_table(exponents, labels, tests[-1]))
        parts.append(adjustment_text(tests[-1], "exponent"))
        parts += adjustment_tables("multifractal_adjusted", tests[-1], list(exponents))
    parts += section.plots(methods, data)
    return Findings(
        Section("Multifractal analysis", parts), tidy_tests(tests, analysis="multifractal")
    )


def _prepare(
    data: Recordings, target: str | None, settings: MultifractalSettings
) -> tuple[Any, MFDFA, dict[str, Any]]:
    """Which rows are flat, and the fitted steps."""

    def fitted(kind: Any, key: str, **fixed: Any) -> Any:
        given = getattr(settings, key)
        known = [name for name in kind().get_params() if name not in fixed]
        if unknown := [name for name in given if name not in known]:
            raise InputError(
                f"The multifractal setting {key} has no key {unknown[0]!r}. "
                f"Its keys are {', '.join(known)}."
            )
        return kind(**given, **fixed).fit(data.waveforms)

    mfdfa = fitted(MFDFA, "mfdfa", crossover_ms=settings.crossover_ms, measures=["width"])
    detrenders = {name: fitted(kind, name.lower()) for name, kind in _DETRENDERS.items()}
    flat = flat_rows(data.waveforms.to_numpy(dtype=float))
    if flat.all():
        raise InputError("Every response is flat, so none has a scaling. Check the recordings.")
    if target is not None:
        classes.require_classes(data.select(~flat), target)
    return flat, mfdfa, detrenders


def _scaling(
    data: Recordings,
    detrender: Any,
    mfdfa: MFDFA,
    settings: MultifractalSettings,
    seed: int,
    parallel: joblib.Parallel,
) -> Scaling:
    tasks = [slice(first, first + _ROWS_A_TASK) for first in range(0, len(data), _ROWS_A_TASK)]
    rows = data.waveforms.to_numpy(dtype=float)
    if detrender is not None:
        detrend = joblib.delayed(detrender.transform)
        rows = np.vstack(parallel(detrend(data.waveforms.iloc[task]) for task in tasks))
    own = _regimes(rows, mfdfa.scales_, mfdfa, None).crossover
    if np.isnan(own).all():
        raise InputError(
            "No response fluctuates at every scale. Check the recordings."
            if detrender is None
            else f"{detrender} leaves nothing of the responses. Change its settings."
        )
    period_ms, fixed_ms = data.axis.period_ms, settings.crossover_ms
    crossover = float(np.nanmedian(own)) if fixed_ms == "auto" else fixed_ms / period_ms
    statistic = partial(_statistic, mfdfa=mfdfa, crossover=crossover)
    surrogates = {}
    for kind, name in _SURROGATES.items():
        if kind == "iaaft" and not (settings.iaaft and detrender is None):
            continue
        test = joblib.delayed(surrogate_test)
        done = parallel(test(rows[t], statistic, kind, settings.n_surrogates, seed) for t in tasks)
        observed, null = zip(*((each.observed, each.null) for each in done), strict=True)
        surrogates[name] = SurrogateTest(np.vstack(observed), np.vstack(null))
    fit = _regimes(rows, mfdfa.scales_, mfdfa, crossover)
    return Scaling(rows, period_ms, own * period_ms, fit, surrogates)


def _regimes(rows: Floats, scales: Any, mfdfa: MFDFA, crossover: float | None) -> Regimes:
    found = polynomial_fluctuations(rows, scales, np.append(mfdfa.q_, 2.0), mfdfa.order)
    return split_regimes(found, crossover)


def _statistic(rows: Floats, mfdfa: MFDFA, crossover: float) -> Floats:
    """Width, h(2) and h(q) below the crossover, in the columns that `Scaling` names."""
    below = mfdfa.scales_[mfdfa.scales_ <= crossover * (1 + 1e-9)]
    fit = _regimes(rows, below, mfdfa, np.inf)
    return np.column_stack([fit.spectrum.width, fit.below.slope, fit.spectrum.h])


def _width_tests(methods: dict[str, Scaling], subjects: Any) -> pd.DataFrame:
    """Each subject's width against the mean of its surrogates, for each method and kind."""
    tests = []
    for method, scaling in methods.items():
        for kind, test in scaling.surrogates.items():
            widths = np.concatenate([test.observed, test.null.mean(axis=1)])[:, Scaling.WIDTH]
            sides = np.repeat(["response", "surrogates"], len(subjects))
            cells = Cells.of({f"width ({method})": widths}, sides, np.tile(subjects, 2))
            # Widths are skewed and their means are not, so ranks would differ under the null.
            tests.append(sound_tests(cells, ranks=False).assign(contrast=f"response - {kind}"))
    return with_fdr(tidy_tests(tests)).assign(correction="FDR over methods and surrogates")
