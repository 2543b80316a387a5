"""What the analyses that compare classes share: their check, and their turns of phrase."""

from collections.abc import Iterable

import pandas as pd

from skabr.recordings.container import Recordings
from skabr.recordings.errors import InputError
from skabr.stats.permutation import design_of

NO_PROOF_OF_SAMENESS = (
    "That does not show that the classes are alike: a study of this size can miss a small "
    "difference."
)
_DESIGNS = {
    "within": "The same subjects appear in several classes, which the corrected tests allow for.",
    "between": "Each subject belongs to one class.",
    "mixed": "Some subjects appear in several classes, which the corrected tests allow for.",
}


def require_classes(data: Recordings, target: str | None) -> None:
    """Refuse labels whose classes cannot be compared."""
    if target is None or target not in data.meta:
        named = "no target is given" if target is None else f"there is no column {target!r}"
        raise InputError(
            f"This analysis compares classes, but {named}. "
            f"Set the target to one of {', '.join(map(str, data.meta))}."
        )
    if data.meta[target].isna().any():
        raise InputError(f"Some responses have no {target!r}. Fill it in or leave them out.")
    sizes = data.meta["subject"].groupby(data.meta[target].astype(str)).nunique()
    if (sizes > 1).sum() < 2:
        found = ", ".join(f"{size} in {name!r}" for name, size in sizes.head(8).items())
        raise InputError(
            f"A comparison needs two classes of at least two subjects, but {target!r} has {found}. "
            "Add subjects or choose another target."
        )


def describe_design(data: Recordings, target: str) -> str:
    pairs = data.meta[["subject", target]].astype(str)
    text = _DESIGNS[design_of(pairs.iloc[:, 1], pairs.iloc[:, 0])]
    if pairs.duplicated().any():
        text += " Where a subject has several responses in a class, their values were averaged."
    return text


def listed(items: Iterable[str], most: int = 6) -> str:
    """``a, b and c``, with a count in place of those beyond ``most``."""
    names = list(items)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def p_text(p: float) -> str:
    if p < 0.001:
        return "p < 0.001"
    # A value just under 0.05 must not be rounded up to it.
    return f"p = {min(p, 0.049) if p < 0.05 else p:.{3 if p < 0.1 else 2}f}"


def effect_text(test: pd.Series) -> str:
    """A test's effect size and interval, as in ``Hedges' g 0.94, 95% interval 0.15 to 1.76``."""
    if pd.isna(test["effect_size"]):
        return "no effect size, as the values do not vary"
    size, low, high = (round(test[name], 2) + 0.0 for name in ("effect_size", "ci_low", "ci_high"))
    return f"{test['effect']} {size:.2f}, 95% interval {low:.2f} to {high:.2f}"
