"""The options for raw EEG, checked before any file is opened."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from skabr.recordings.continuous.units import microvolts_in
from skabr.recordings.errors import InputError
from skabr.recordings.parameters import require_range
from skabr.recordings.sweeps import Epoching, require_combination
from skabr.recordings.wording import nearest

# For each stimulus, the polarity of each of its trigger codes.
TriggerMap = dict[str, dict[str, int]]

EPOCHING = tuple(option.name for option in fields(Epoching))
_TRIGGER_FORMS = (
    "Write it like {da: 1}, like {da: [1, 2]} for the positive and the negative polarity, or like "
    "{da: {positive: [1, 3], negative: [2, 4]}}."
)


@dataclass(frozen=True)
class Options:
    """`read_continuous` explains each; ``given`` names those that the user set."""

    subject: Any = None
    channel: Any = None
    reference: Any = None
    triggers: Any = None
    trigger_channel: str | None = None
    trigger_mask: int = 0xFFFF
    sample_bits: int | None = None
    unit: str | None = None
    gain: float = 1.0
    reject_uv: float | None = 35.0
    n_sweeps: int | None = None
    combine: str = "sum"
    epoching: Epoching = field(default_factory=Epoching)
    given: Collection[str] = ()

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        for name in sorted(given.keys() - OPTION_NAMES):
            raise InputError(f"Raw EEG takes no option {name!r}. {nearest(name, OPTION_NAMES)}")
        epoching = Epoching(**{name: given[name] for name in EPOCHING if name in given})
        others = {name: value for name, value in given.items() if name not in EPOCHING}
        return cls(**others, epoching=epoching, given=tuple(given))

    def __post_init__(self) -> None:
        require_range("trigger_mask", self.trigger_mask, 1, 2**32, whole=True)
        require_range("gain", self.gain, -1e12, 1e12)
        require_combination(self.combine)
        if abs(self.gain) < 1e-12:
            raise InputError("gain is 0. Give the factor by which the samples are too large.")
        if self.unit is not None and microvolts_in(str(self.unit)) is None:
            raise InputError(f"unit is {self.unit!r}. It must be V, mV, uV or nV.")
        if self.sample_bits not in (None, 16, 32):
            raise InputError(f"sample_bits is {self.sample_bits!r}. It must be 16 or 32.")
        if self.reject_uv is not None:
            require_range("reject_uv", self.reject_uv, 1e-9, 1e12)
        if self.n_sweeps is not None:
            require_range("n_sweeps", self.n_sweeps, 1, 1e9, whole=True)
        self.trigger_map()

    def microvolts_in_unit(self, channel: str) -> float:
        if (microvolts := microvolts_in(str(self.unit))) is None:
            raise InputError(
                f"The header gives no unit of voltage for the channel {channel}. Set unit to uV, "
                "mV, V or nV, as the recording software was set; most write uV."
            )
        return microvolts

    def trigger_map(self) -> TriggerMap | None:
        if self.triggers is None:
            return None
        if not isinstance(self.triggers, Mapping) or not self.triggers:
            raise InputError(f"triggers is {self.triggers!r}. {_TRIGGER_FORMS}")
        pairs = {str(name): _polarities(name, codes) for name, codes in self.triggers.items()}
        codes = [code for stimulus in pairs.values() for code, _ in stimulus]
        for code in codes:
            if codes.count(code) > 1:
                raise InputError(f"triggers uses the code {code} twice. Give each one meaning.")
        return {name: dict(stimulus) for name, stimulus in pairs.items()}


OPTION_NAMES = (
    *(option.name for option in fields(Options) if option.name not in ("epoching", "given")),
    *EPOCHING,
)


def _polarities(stimulus: Any, codes: Any) -> list[tuple[str, int]]:
    sides = codes
    if not isinstance(codes, Mapping):
        listed = as_list(codes)
        sides = dict(zip(("positive", "negative", "extra"), listed, strict=False))
    signs = {"positive": 1, "negative": -1}
    pairs = [(code, signs.get(side, 0)) for side in sides for code in as_list(sides[side])]
    if not pairs or any(not sign or isinstance(code, Mapping | list) for code, sign in pairs):
        raise InputError(f"triggers gives {codes!r} for {stimulus!r}. {_TRIGGER_FORMS}")
    return [(trigger_code(code), sign) for code, sign in pairs]


def as_list(value: Any) -> list[Any]:
    several = isinstance(value, list | tuple | np.ndarray | pd.Index | pd.Series)
    return [] if value is None else list(value) if several else [value]


def trigger_code(label: Any) -> str:
    """One spelling for 1, "1.0", "S  1" and "Stimulus/S  1"."""
    text = " ".join(str(label).split())
    number = re.fullmatch(r"(?:Stimulus/)?[Ss]? ?0*(\d+)(?:\.0*)?", text)
    return number[1] if number else text
