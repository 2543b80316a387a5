"""Group tests, permutation tests, intervals and model comparison."""

from skabr.stats.comparison import compare_scores
from skabr.stats.groups import feature_tests
from skabr.stats.intervals import subject_interval
from skabr.stats.permutation import design_of, permute_labels

__all__ = ["compare_scores", "design_of", "feature_tests", "permute_labels", "subject_interval"]
