"""The mathematics: pure functions on arrays, which count in samples."""
