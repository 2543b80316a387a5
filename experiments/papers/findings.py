"""What a paper's analysis hands to the runner."""

from dataclasses import dataclass

import pandas as pd

from skabr.experiments.sections import Section


@dataclass(frozen=True, eq=False)
class Findings:
    """A section of the report, and the tests behind it.

    ``tests`` has a row a test, in the columns `skabr.stats.table.TEST_COLUMNS`. Make it with
    `skabr.stats.table.tidy_tests`; it goes into ``tests.csv``.
    """

    section: Section
    tests: pd.DataFrame
