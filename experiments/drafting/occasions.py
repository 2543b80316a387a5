"""The ear and the session in a file's name, however they are spelt."""

import re

import pandas as pd

from skabr.recordings.formats.stimuli import EARS, ear_of

# Not after a letter, but perhaps after a digit, as in S01R.
_EAR = re.compile(rf"(?<![^\W\d_])(?:{'|'.join(EARS)})(?:[ _-]?ear)?(?![^\W_])", re.IGNORECASE)
_SURE_EAR = re.compile(r"(?<![^\W\d_])(?:left|right)(?:[ _-]?ear)?(?![^\W_])", re.IGNORECASE)
_SESSION = re.compile(
    r"(?<![^\W\d_])(?:(?:run|rep|ses|sess|session|visit|trial|take)[ _-]?(?P<counted>\d{1,2})"
    r"|(?P<again>re-?test|repeat|rerun|redo|again)(?P<times>\d)?)(?![^\W_])"
    r"| \((?P<copy>\d)\)",
    re.IGNORECASE,
)
_FIRST_TEST = re.compile(r"(?<![^\W_])test(?![^\W_])", re.IGNORECASE)


def ears_and_sessions(names: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Columns ``ear`` and ``session`` where the names have them, and the names without them."""
    found = pd.DataFrame(index=range(len(names)))
    # In a few names only, AS or RE are someone's initials.
    usual = 2 * sum(bool(_EAR.search(name)) for name in names) > len(names)
    spelling = _EAR if usual else _SURE_EAR
    ears, rests = [], []
    for name in names:
        words = _SURE_EAR.findall(name) or spelling.findall(name)
        ears.append(ear_of(words[-1]) if words else None)
        rests.append(_without(name, spelling, ears[-1]))
    if any(ears):
        found["ear"] = ears
    marks = [_SESSION.search(rest) for rest in rests]
    if any(marks):
        found["session"] = [_session(mark) for mark in marks]
        rests = [_SESSION.sub("", rest) for rest in rests]
        if any(mark and mark["again"] for mark in marks):
            rests = [_FIRST_TEST.sub("", rest) for rest in rests]
    return found, rests


def _without(name: str, spelling: re.Pattern[str], ear: str | None) -> str:
    return spelling.sub(lambda word: "" if ear_of(word[0]) == ear else word[0], name)


def _session(mark: re.Match[str] | None) -> int:
    if mark is None:
        return 1
    return 1 + int(mark["times"] or 1) if mark["again"] else int(mark["counted"] or mark["copy"])
