"""The check of numbers that a user passes to the simulator or for the handling of sweeps."""

from numbers import Integral, Real
from typing import Any

from skabr.recordings.errors import InputError


def require_range(name: str, value: Any, least: float, most: float, *, whole: bool = False) -> None:
    """Refuse a ``value`` that is not a number from ``least`` to ``most``."""
    number: Any = value
    if isinstance(value, bool) or not (
        isinstance(value, Integral if whole else Real) and least <= number <= most
    ):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} is {value!r}. It must be {kind} from {least:g} to {most:g}.")
