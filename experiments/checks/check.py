"""The outcome of one check."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import pandas as pd

Result = Literal["passed", "failed", "not run", "noted"]

# How often each check may fail in a sound study. They are kept small because they add up, and a
# caution that most studies get would be ignored.
FALSE_ALARMS = {"columns": 0.04, "noise": 0.04, "control": 0.02, "likeness": 0.001}


@dataclass(frozen=True)
class Check:
    """A check that failed is a caution, and so is one that was ``needed`` and could not run."""

    kind: str
    result: Result
    text: str
    needed: bool = False

    @property
    def is_caution(self) -> bool:
        return self.result == "failed" or (self.result == "not run" and self.needed)


def caution_table(checks: Iterable[Check]) -> pd.DataFrame:
    """What failed comes before what could not run."""
    cautions = sorted((c for c in checks if c.is_caution), key=lambda c: c.result != "failed")
    return pd.DataFrame([(c.kind, c.text) for c in cautions], columns=["kind", "text"], dtype=str)
