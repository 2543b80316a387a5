"""A study: its settings, its file, and the data and pipelines that they stand for."""
