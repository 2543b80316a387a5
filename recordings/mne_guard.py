"""Tell a user who passes an MNE object how to convert it. MNE is not imported for this."""

from typing import Any

from skabr.recordings.errors import InputError

_BASES = {"BaseRaw", "BaseEpochs", "Evoked"}


def refuse_mne(given: Any, expected: str) -> None:
    """Refuse a ``Raw``, ``Epochs`` or ``Evoked``, or a list or a dict that starts with one."""
    first = given
    while type(first) in (list, tuple, dict) and first:  # a sparse matrix may derive from dict
        first = next(iter(first.values() if isinstance(first, dict) else first))
    kinds = type(first).__mro__
    if any(kind.__module__.startswith("mne.") and kind.__name__ in _BASES for kind in kinds):
        raise InputError(
            f"An MNE {type(first).__name__} is not {expected}. Convert it first: "
            "data = Recordings.from_mne(eeg, subject=...), whose table is data.waveforms."
        )
