"""Match a response to the average response of each class."""

from typing import Any, Self

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d

from skabr.features.validation import check_waveforms, require_number, require_samples
from skabr.models.estimators.base import ScoreClassifier
from skabr.models.estimators.template_matching import (
    Grid,
    Spectra,
    Templates,
    grid_of,
    learn_templates,
    match,
    unit_spectra,
)
from skabr.recordings.axis import Axis, Floats
from skabr.stats.permutation import Ints


class TemplateClassifier(ScoreClassifier):
    """Correlate a response with each class's template, at the latency that fits best.

    This is a matched filter. Responses are scaled to equal size. Each frequency is weighted by
    the inverse of its noise (the power of responses about their template), and a template keeps
    of each frequency only the share that is signal. Training responses are aligned to the mean
    of the others in their class, so that differences in latency do not blur the template.
    Finally the templates are drawn together at the times where they differ by no more than
    noise, such as a vowel that all syllables share.

    ``X`` is a frame of shape (n_responses, n_samples) whose columns are times in ms, with at
    least 8 samples. A shift of the whole response by up to ``max_lag_ms`` is ignored, so classes
    that differ in nothing but such a delay need ``max_lag_ms=0``, or peak latencies.

    Parameters
    ----------
    max_lag_ms : float
        How much earlier or later than the template a person's response may be.
    n_alignments : int
        Rounds of aligning the training responses.
    smoothing_hz : float
        Width over which signal and noise power are averaged. It should be well under the pitch.
    smoothing_ms : float
        Time over which the difference between templates is averaged: about two pitch periods.
    high_hz : float
        Higher frequencies are left out: the brainstem does not follow them.

    Attributes
    ----------
    lags_ms_ : ndarray of shape (n_responses,)
        How much later than its template each training response is.
    """

    def __init__(
        self,
        max_lag_ms: float = 1.0,
        n_alignments: int = 2,
        smoothing_hz: float = 25.0,
        smoothing_ms: float = 20.0,
        high_hz: float = 3000.0,
    ) -> None:
        self.max_lag_ms = max_lag_ms
        self.n_alignments = n_alignments
        self.smoothing_hz = smoothing_hz
        self.smoothing_ms = smoothing_ms
        self.high_hz = high_hz

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the templates and the weight of each frequency."""
        values, axis = self._check(X, reset=True)
        y = column_or_1d(y, warn=True)
        check_consistent_length(values, y)
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        self.axis_, grid = axis, self._grid(axis)
        found = self._learn(unit_spectra(values, grid), labels, len(self.classes_), grid)
        # Real and imaginary parts side by side: a model file holds plain floats.
        self.templates_ = found.spectra.view(np.float64)
        self.weights_, self.counts_, self.lags_ms_ = found[1:]
        self.n_fft_, self.frequencies_ = grid.n_fft, grid.frequencies
        return self

    def _check(self, X: Any, *, reset: bool) -> tuple[Floats, Axis | None]:
        return check_waveforms(self, X, reset=reset)

    def _class_scores(self, X: Any) -> Floats:
        check_is_fitted(self)
        grid, spectra = self._grid(self.axis_), self.templates_.view(np.complex128)
        templates = Templates(spectra, self.weights_, self.counts_, self.lags_ms_)
        return match(unit_spectra(self._check(X, reset=False)[0], grid), templates, grid)

    def _batch_scores(
        self, train: Floats, test: Floats, axis: Axis | None, labelings: Ints, n_classes: int
    ) -> Floats:
        """Test scores for each set of training labels, sharing all work that needs no labels."""
        grid = self._grid(axis)
        known, new = unit_spectra(train, grid), unit_spectra(test, grid)
        return np.array(
            [match(new, self._learn(known, y, n_classes, grid), grid) for y in labelings]
        )

    def _check_settings(self) -> None:
        require_number(self, "max_lag_ms", at_least=0, at_most=50)
        require_number(self, "n_alignments", at_least=0, whole=True)
        require_number(self, "smoothing_hz", above=0, at_most=1e4)
        require_number(self, "smoothing_ms", above=0, at_most=1e4)
        require_number(self, "high_hz", above=0)

    def _grid(self, axis: Any) -> Grid:
        self._check_settings()
        require_samples(self, axis.n_samples, 8, "a template")
        grid = grid_of(axis, self.max_lag_ms, self.high_hz)
        require_number(self, "high_hz", at_least=grid.frequencies[0])
        return grid

    def _learn(self, spectra: Spectra, labels: Ints, n_classes: int, grid: Grid) -> Templates:
        member = (labels == np.arange(n_classes)[:, None]).astype(float)
        smoothing = self.smoothing_hz, self.smoothing_ms
        return learn_templates(spectra, member, grid, self.n_alignments, *smoothing)
