"""A first manifest and study from a folder, for the researcher to check."""
