"""Classifiers, named pipelines, evaluation and model files."""
