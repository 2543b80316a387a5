"""All that a study has found, before it is written down."""

from dataclasses import dataclass, field

import pandas as pd

from skabr.experiments.papers.findings import Findings
from skabr.experiments.study import Study
from skabr.models.evaluation import Evaluation
from skabr.models.model import Model
from skabr.recordings.container import Recordings


@dataclass(frozen=True)
class Classification:
    evaluation: Evaluation
    comparisons: pd.DataFrame
    importance: pd.DataFrame
    time_course: pd.DataFrame
    controls: pd.DataFrame
    feature_tests: pd.DataFrame
    model: Model


@dataclass
class Outcome:
    """``data`` is as it was read, and ``prepared`` as preprocessing left it."""

    study: Study
    data: Recordings
    prepared: Recordings
    quality: pd.DataFrame
    features: pd.DataFrame = field(default_factory=pd.DataFrame)
    classification: Classification | None = None
    findings: list[Findings] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
