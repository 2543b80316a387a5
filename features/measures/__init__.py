"""The mathematics: pure functions on arrays, which count in samples."""

from skabr.features.measures.multifractal import MultifractalSpectrum, mfdfa, mfdma
from skabr.features.measures.surrogates import SurrogateTest, make_surrogates, surrogate_test

__all__ = [
    "MultifractalSpectrum",
    "SurrogateTest",
    "make_surrogates",
    "mfdfa",
    "mfdma",
    "surrogate_test",
]
