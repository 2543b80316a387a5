"""Preprocessing steps and features, each a scikit-learn transformer."""
