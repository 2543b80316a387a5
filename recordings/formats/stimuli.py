"""The ear, level and frequency of a stimulus, as devices and people write them."""

import re

import numpy as np

from skabr.recordings.formats.numbers import number

EARS = {
    **dict.fromkeys(["r", "re", "rt", "ad", "dx", "right", "rechts", "راست"], "right"),
    **dict.fromkeys(["l", "le", "lt", "lft", "as", "sx", "left", "links", "چپ"], "left"),
    **dict.fromkeys(["both", "bin", "binaural", "bilateral"], "both"),
}
_DECIMAL = r"\d+(?:[.,]\d+)?"
# A hyphen after a letter or digit joins words; it is no minus.
LEVEL = re.compile(
    rf"((?:(?<![^\W_])-)?{_DECIMAL})[ _]?d[ _]?b"
    r"(?:[ _]?\(?(?:p?pe ?spl|spl|[ne]?hl|sl)(?![a-z])\)?)?"
    rf"|(?<![a-z])(?:level|intensity|db)[ _=:]*(-?{_DECIMAL})(?![\d.,]|[ _]?(?:db|k?hz))",
    re.IGNORECASE,
)
FREQUENCY = re.compile(rf"({_DECIMAL})[ _]?(?:(k)[ _]?hz|hz|(k)(?![a-z]))", re.IGNORECASE)


def ear_of(text: str) -> str | None:
    """``left``, ``right`` or ``both`` for ``L``, ``Rt.``, ``Right ear`` and the like."""
    return EARS.get(re.sub(r"[\W_]+|ears?$", "", text.strip().lower()))


def level_in(text: str) -> float:
    """The dB in ``80 dB nHL`` or ``level 80``, or NaN."""
    found = LEVEL.search(text)
    return number(found[1] or found[2]) if found else np.nan


def frequency_in(text: str) -> float:
    """The Hz in ``500 Hz`` or ``8kHz``, or NaN."""
    found = FREQUENCY.search(text)
    return round(number(found[1]) * (1000 if found[2] or found[3] else 1), 3) if found else np.nan
