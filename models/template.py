"""Match a response to the average response of each class."""

import functools
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d

from skabr.features.validation import check_waveforms, require_number, require_samples
from skabr.models.scoring import ABSENT, ScoreClassifier
from skabr.recordings.axis import Axis, Floats
from skabr.stats.permutation import Ints

Spectra = NDArray[np.complex128]

_TINY = 1e-12
# Of the strongest frequency's power. Bands that a filter emptied must not be weighted up again.
_NOISE_FLOOR = 1e-3
# Some difference always remains, so that two classes never tie.
_LEAST_GAIN = 0.01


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
        self._set_axis(axis)
        self._learn(self._spectra(values), labels, len(self.classes_), self._advances())
        return self

    def _check(self, X: Any, *, reset: bool) -> tuple[Floats, Axis | None]:
        return check_waveforms(self, X, reset=reset)

    def _class_scores(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self._match(self._spectra(self._check(X, reset=False)[0]), self._advances())

    def _batch_scores(
        self, train: Floats, test: Floats, axis: Axis | None, labelings: Ints, n_classes: int
    ) -> Floats:
        """Test scores for each set of training labels, sharing all work that needs no labels."""
        self._set_axis(axis)
        known, new, advances = self._spectra(train), self._spectra(test), self._advances()
        scores = np.empty((len(labelings), len(test), n_classes))
        for index, labels in enumerate(labelings):
            self._learn(known, labels, n_classes, advances)
            scores[index] = self._match(new, advances)
        return scores

    def _check_settings(self) -> None:
        require_number(self, "max_lag_ms", at_least=0, at_most=50)
        require_number(self, "n_alignments", at_least=0, whole=True)
        require_number(self, "smoothing_hz", above=0, at_most=1e4)
        require_number(self, "smoothing_ms", above=0, at_most=1e4)
        require_number(self, "high_hz", above=0)

    def _set_axis(self, axis: Any) -> None:
        self._check_settings()
        require_samples(self, axis.n_samples, 8, "a template")
        self.axis_ = axis
        # Padding keeps a shifted response from wrapping round.
        self.n_fft_ = fft.next_fast_len(axis.n_samples + axis.samples(self.max_lag_ms), real=True)
        frequencies = fft.rfftfreq(self.n_fft_, 1 / axis.sfreq)[1:]
        require_number(self, "high_hz", at_least=frequencies[0])
        self.frequencies_ = frequencies[frequencies <= self.high_hz]

    def _spectra(self, values: Floats) -> Spectra:
        centred = values - values.mean(axis=1, keepdims=True)
        spectra = fft.rfft(centred, self.n_fft_)[:, 1 : len(self.frequencies_) + 1]
        size = np.sqrt(_power(spectra).sum(axis=1, keepdims=True))
        return spectra / np.where(size > 0, size, 1)

    def _lags_ms(self) -> Floats:
        # Six steps a cycle of the highest frequency; no lag comes first, to win a tie.
        steps = int(np.ceil(6 * self.frequencies_[-1] * self.max_lag_ms / 1000))
        lags = np.linspace(-self.max_lag_ms, self.max_lag_ms, 2 * steps + 1)
        return lags[np.argsort(np.abs(lags), kind="stable")]

    def _advances(self) -> Spectra:
        """For each lag, the factors that undo it."""
        return _advances(self._lags_ms().tobytes(), self.frequencies_.tobytes())

    def _learn(self, spectra: Spectra, labels: Ints, n_classes: int, advances: Spectra) -> None:
        member = (labels == np.arange(n_classes)[:, None]).astype(float)
        self.counts_ = member.sum(axis=1)
        total = _power(spectra).sum(axis=0)  # which no shift changes
        conjugate = spectra.conj()
        aligned, best = spectra, np.zeros(len(spectra), dtype=np.intp)
        sums, noise, kept = self._estimate(aligned, member, total)
        for _ in range(self.n_alignments if len(advances) > 1 else 0):
            # A response would always match best at its own place in the mean, so it is left out.
            products = (sums[labels] - aligned) * conjugate * (kept / noise)
            best = _by_lag(products, advances).argmax(axis=1)
            aligned = spectra * advances[best]
            sums, noise, kept = self._estimate(aligned, member, total)
        self.lags_ms_, self.weights_ = self._lags_ms()[best], 1 / noise
        present = self.counts_ > 0
        templates = np.zeros_like(sums)
        templates[present] = self._denoised(sums[present], self.counts_[present], noise, kept)
        # Real and imaginary parts side by side: a model file holds plain floats.
        self.templates_ = templates.view(np.float64)

    def _estimate(
        self, spectra: Spectra, member: Floats, total: Floats
    ) -> tuple[Spectra, Floats, Floats]:
        """Class sums, the noise power of one response, and the share of a mean that is signal."""
        sums = (member @ spectra.view(np.float64)).view(np.complex128)
        n_rows, n_present = len(spectra), np.count_nonzero(self.counts_)
        between = (1 / np.maximum(self.counts_, 1)) @ _power(sums)
        width = max(3, 2 * int(self.smoothing_hz / self.frequencies_[0] / 2) + 1)
        between, within = uniform_filter1d([between, total - between], width, mode="nearest")
        noise = np.maximum(within, 0) / max(n_rows - n_present, 1)
        noise += _NOISE_FLOOR * (between + within).max() / n_rows + _TINY
        kept = np.maximum(1 - n_present * noise / (between + _TINY), _TINY)
        return sums, noise, kept

    def _denoised(self, sums: Spectra, counts: Floats, noise: Floats, kept: Floats) -> Spectra:
        """Class means that differ only at those times where they differ by more than noise."""
        means = sums / counts[:, None] * kept
        common, size, n_classes = means.mean(axis=0), np.sqrt(noise), len(counts)
        n_times = fft.next_fast_len(len(noise))
        gaps = fft.ifft((means - common) / size, n_times)
        by_noise = (kept @ kept) / n_times**2 * (1 / counts).sum() * (1 - 1 / n_classes)
        width = max(1, int(n_times * self.frequencies_[0] * self.smoothing_ms / 1000))
        observed = uniform_filter1d(_power(gaps).sum(axis=0), width, mode="wrap")
        real = np.maximum(1 - by_noise / np.maximum(observed, 1e-300), _LEAST_GAIN)
        return np.asarray(common + fft.fft(gaps * real)[:, : len(noise)] * size)

    def _match(self, spectra: Spectra, advances: Spectra) -> Floats:
        """The log-likelihood of each template, at its best lag and its best positive size."""
        templates = self.templates_.view(np.complex128)
        products = (templates * self.weights_)[None] * spectra.conj()[:, None]
        sizes = np.sqrt(_power(templates) @ self.weights_ + 1e-300)
        match = _by_lag(products, advances).max(axis=-1) / sizes
        return np.where(self.counts_ > 0, match * np.abs(match), ABSENT)


def _power(spectra: Spectra) -> Floats:
    return spectra.real**2 + spectra.imag**2


def _by_lag(products: Spectra, advances: Spectra) -> Floats:
    """The real part of ``products @ advances.conj().T``, at half the cost."""
    flat = products.reshape(-1, products.shape[-1]).view(np.float64)
    return (flat @ advances.view(np.float64).T).reshape(*products.shape[:-1], -1)


@functools.lru_cache(maxsize=2)  # every fold asks for the same, and it costs more than a fit
def _advances(lags_ms: bytes, frequencies: bytes) -> Spectra:
    return np.exp(2j * np.pi * np.outer(np.frombuffer(lags_ms), np.frombuffer(frequencies)) / 1000)
