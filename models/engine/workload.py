"""Refuse an amount of cross-validation that only a slip of the finger would ask for."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from skabr.models.engine.tuning import Tuned
from skabr.recordings.errors import InputError

MOST_PERMUTATIONS, MOST_REPEATS, MOST_TRIALS = 1_000_000, 1_000, 10_000
MOST_IN_ALL = 100_000_000


def trials_of(pipelines: Mapping[str, Any]) -> list[int]:
    return [each.n_trials for each in pipelines.values() if isinstance(each, Tuned)]


def check_workload(permutations: int, repeats: int, trials: Sequence[int]) -> None:
    """``trials`` has an entry for each tuned pipeline."""
    _check("permutations", permutations, 0, MOST_PERMUTATIONS)
    _check("repeats", repeats, 1, MOST_REPEATS)
    for each in trials:
        _check("trials", each, 1, MOST_TRIALS)
    factors = {"permutations": permutations, "repeats": repeats, "trials": sum(trials)}
    factors = {name: int(count) for name, count in factors.items() if count > 1}
    if (product := math.prod(factors.values())) > MOST_IN_ALL:
        asked = " x ".join(f"{count:,} {name}" for name, count in factors.items())
        raise InputError(
            f"{asked} are {product:,} cross-validations, and the limit is {MOST_IN_ALL:,}. "
            "Lower one of them."
        )


def _check(name: str, count: Any, least: int, most: int) -> None:
    if not isinstance(count, Integral) or int(count) < least:
        raise InputError(f"'{name}' is {count!r:.40}. Give a whole number from {least} up.")
    if int(count) > most:
        raise InputError(f"'{name}' is {int(count):,}, and the limit is {most:,}. Give fewer.")
