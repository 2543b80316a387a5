"""The stretch of a response that a step's ``start_ms`` and ``stop_ms`` pick."""

from typing import Any

from skabr.features.validation import require_number
from skabr.recordings.axis import Axis
from skabr.recordings.errors import InputError

# Less than this before onset says little about the noise.
MIN_BASELINE_MS = 5.0


def checked_stretch(
    step: Any,
    *,
    usual_start_ms: float | None = None,
    usual_stop_ms: float | None = None,
    min_samples: int = 2,
    defaults_ms: tuple[float, ...] = (),
) -> slice:
    """The samples from ``step.start_ms`` to ``step.stop_ms``, both included.

    An end that the user gave must lie within a sample of the response. One left at ``None`` takes
    the usual value; that, and any of the step's ``defaults_ms``, holds as far as the response
    reaches.
    """
    axis, name = step.axis_, type(step).__name__
    reach_ms = 1.001 * axis.period_ms
    for end in ("start_ms", "stop_ms"):
        require_number(step, end, optional=True)
        time = getattr(step, end)
        if time is None or time in defaults_ms:
            continue
        if not axis.start_ms - reach_ms <= time <= axis.stop_ms + reach_ms:
            raise InputError(
                f"{name}: {end} is {time:g}, outside the response ({axis}). "
                "Choose a time within it, in milliseconds."
            )
    start_ms = usual_start_ms if step.start_ms is None else step.start_ms
    stop_ms = usual_stop_ms if step.stop_ms is None else step.stop_ms
    whole = start_ms is None and stop_ms is None
    stretch = slice(0, axis.n_samples) if whole else axis.span(start_ms, stop_ms)
    if stretch.stop - stretch.start < min_samples:
        raise InputError(
            f"{name} needs at least {min_samples} samples, but the response ({axis}) has "
            f"{stretch.stop - stretch.start} from {_time(start_ms, 'its start')} to "
            f"{_time(stop_ms, 'its end')}. Put start_ms further before stop_ms, in milliseconds, "
            "or use a longer response."
        )
    return stretch


def evoked_stretch(step: Any, min_samples: int, defaults_ms: tuple[float, ...] = ()) -> slice:
    """As `checked_stretch`, by default from onset; or all of a response that ends there."""
    ends_at_onset = step.axis_.n_samples - samples_before_onset(step.axis_) <= 1
    usual_start_ms = None if ends_at_onset else 0.0
    return checked_stretch(
        step, usual_start_ms=usual_start_ms, min_samples=min_samples, defaults_ms=defaults_ms
    )


def samples_before_onset(axis: Axis) -> int:
    """How many samples precede the stimulus."""
    return axis.span(0.0, None).start


def _time(time_ms: float | None, otherwise: str) -> str:
    return otherwise if time_ms is None else f"{time_ms:g} ms"
