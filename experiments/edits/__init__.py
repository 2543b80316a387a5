"""The edits file of ``skabr review``: its format, where it lies, and what its lines refer to."""
