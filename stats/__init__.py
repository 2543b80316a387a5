"""Group tests, permutation tests, intervals and model comparison."""

from skabr.stats.comparison import compare_scores
from skabr.stats.groups import feature_tests
from skabr.stats.intervals import subject_interval
from skabr.stats.permutation import design_of, permute_labels
from skabr.stats.reliability import retest_reliability

__all__ = [
    "compare_scores",
    "design_of",
    "feature_tests",
    "permute_labels",
    "retest_reliability",
    "subject_interval",
]
