"""Runs pipelines on folds and shuffles, sharing whatever work they have in common."""
