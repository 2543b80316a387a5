"""Tune a pipeline with Optuna on the inner folds."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone

from skabr.models.engine.fold import Fold
from skabr.models.engine.selection import Choice, Plain, Procedure
from skabr.models.engine.step_graph import Graph, step_key
from skabr.models.estimators.nested_fitting import parts_of
from skabr.recordings.errors import InputError
from skabr.recordings.wording import nearest
from skabr.stats.permutation import Ints


@dataclass(frozen=True)
class Range:
    """Numbers from ``low`` to ``high``: whole ones if both ends are integers."""

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        if not self.low < self.high or (self.log and self.low <= 0):
            raise InputError(
                f"A range from {self.low} to {self.high} cannot be searched. "
                "Put low below high, and above zero on a log scale."
            )


@dataclass(frozen=True)
class Tuned:
    """A pipeline whose parameters are tuned anew inside each training fold.

    Parameters
    ----------
    estimator : classifier or Pipeline
    space : mapping of parameter to a list of values or a ``Range``
        A parameter is ``"Class.parameter"``, which reaches every step of that class, or a name
        that ``set_params`` takes. Lists suit features best: each value is computed only once.
    n_trials : int
        Trials of Optuna's tree-structured Parzen estimator; they run in sequence and are seeded.
    """

    estimator: Any
    space: Mapping[str, Sequence[Any] | Range]
    n_trials: int = 20


def configured(estimator: Any, params: Mapping[str, Any]) -> Any:
    """A copy with ``params`` set. Whole steps are swapped first, so that others can reach them."""
    steps = {key: clone(value, safe=False) for key, value in params.items() if "." not in key}
    estimator = clone(estimator)
    if "detrend" in steps:  # wherever the pipeline has that step
        detrend = steps.pop("detrend")
        steps |= {key: clone(detrend, safe=False) for key in _detrend_steps(estimator)}
    estimator.set_params(**steps)
    for key, value in params.items():
        kind, _, name = key.partition(".")
        for part in parts_of(estimator):
            if name and type(part).__name__ == kind:
                part.set_params(**{name: value})
    return estimator


def _detrend_steps(estimator: Any) -> list[str]:
    return [key for key in estimator.get_params() if key.rpartition("__")[2] == "detrend"]


def check_space(tuned: Tuned) -> None:
    """Refuse a parameter that reaches no step, which would be tuned to no effect."""
    options = [each for each in tuned.space.values() if not isinstance(each, Range)]
    offered = [value for each in options for value in each if hasattr(value, "get_params")]
    parts = [part for whole in (tuned.estimator, *offered) for part in parts_of(whole)]
    known = [f"{type(part).__name__}.{name}" for part in parts for name in part.get_params(False)]
    known += [*tuned.estimator.get_params(), *["detrend"] * bool(_detrend_steps(tuned.estimator))]
    for key, values in tuned.space.items():
        if key not in known:
            raise InputError(f"The pipeline has no parameter {key} to tune. {nearest(key, known)}")
        if not isinstance(values, Range) and (isinstance(values, str) or len(values) == 0):
            raise InputError(f"{key} has no values to try. Give a list of them, or a range.")
    if tuned.n_trials < 1 or not tuned.space:
        raise InputError("Tuning needs at least one parameter and one trial.")


class Search(Procedure):
    """The trial that does best on the inner folds."""

    def __init__(self, name: str, tuned: Tuned, graph: Graph, seed: int) -> None:
        check_space(tuned)
        self.name, self.tuned, self.graph, self.seed = name, tuned, graph, seed
        self.start = Plain(name, tuned.estimator, graph, seed)
        self.key = f"{step_key(graph.source, tuned)} {self.start.key} {seed}"
        self._plains: dict[str, Plain] = {}

    def choose(self, fold: Fold, labelings: Ints) -> list[Choice]:
        done = fold.memo.setdefault((self.key, "choices"), {})
        for labels in labelings:
            if labels.tobytes() not in done:
                done[labels.tobytes()] = self._search(fold, labels)
        return [done[labels.tobytes()] for labels in labelings]

    def _search(self, fold: Fold, labels: Ints) -> Choice:
        import optuna

        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        n_random = max(3, self.tuned.n_trials // 2)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            sampler = optuna.samplers.TPESampler(seed=self.seed, n_startup_trials=n_random)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        optuna.logging.set_verbosity(verbosity)
        log: list[dict[str, Any]] = []
        tried, refusal = [], None
        for number in range(self.tuned.n_trials):
            trial = study.ask()
            params = {key: _suggest(trial, key, each) for key, each in self.tuned.space.items()}
            shown = {key: _shown(value) for key, value in params.items()}
            try:
                (choice,) = self._plain(params, repr(trial.params)).choose(fold, labels[None])
            except InputError as error:  # an embedding longer than its window, say
                refusal, score = error, np.nan
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            else:
                score = round(fold.target.sign * choice.merit, 5)
                study.tell(trial, choice.merit)
                tried.append(Choice(choice.plain, choice.merit, shown, log))
            log.append({"trial": number, f"inner_{fold.target.metric}": score, **shown})
        if not tried:
            raise InputError(f"No trial of pipeline '{self.name}' could run. {refusal}")
        return max(tried, key=lambda choice: choice.merit)

    def _plain(self, params: dict[str, Any], key: str) -> Plain:
        if key not in self._plains:
            estimator = configured(self.tuned.estimator, params)
            self._plains[key] = Plain(self.name, estimator, self.graph, self.seed)
        return self._plains[key]


def _suggest(trial: Any, key: str, values: Sequence[Any] | Range) -> Any:
    if not isinstance(values, Range):
        return values[trial.suggest_categorical(key, list(range(len(values))))]
    whole = isinstance(values.low, Integral) and isinstance(values.high, Integral)
    suggest = trial.suggest_int if whole else trial.suggest_float
    return suggest(key, _shown(values.low), _shown(values.high), log=bool(values.log))


def _shown(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float | str | None) else " ".join(repr(value).split())
