"""Group tests, permutation tests, intervals and model comparison."""
