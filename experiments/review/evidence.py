"""What a rater is shown of the recordings: their curves, their picks, and what is doubtful."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, stats

from skabr.experiments.study.cohort import NO_RESPONSE, make_cohort
from skabr.experiments.study.column_names import RUNS
from skabr.experiments.study.dataset import marked_columns
from skabr.experiments.study.families import picker_of, pickers_in, preprocessing_of
from skabr.experiments.study.marks import FAR_APART_MS, are_of_da40, wave_measures
from skabr.experiments.study.settings import Study
from skabr.experiments.study.step_names import make_family
from skabr.experiments.study.visit_order import kind_columns, visit_column
from skabr.features.peaks import DA40_WAVES, WAVE_NAME, PeakLatencies
from skabr.models.columns import as_text, heading_among
from skabr.models.estimators.covariates import LATENCY
from skabr.recordings import quality
from skabr.recordings.axis import Floats
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.wording import listed

NamedWaves = dict[str, tuple[str, float]]

_NOISY_FACTOR = 2.0  # times the cohort's median noise
_UNUSUAL_SDS = 3.0
_FEWEST_FOR_USUAL = 5
_NEARLY_ALWAYS = 0.9
_MOST_REPEATS = 5
_SUGGESTED_WAVES = 6
_EARLIEST_MS = 0.8  # anything earlier is a stimulus artefact
_HIGHEST_HZ, _LOWEST_RESOLUTION_HZ = 1500.0, 5.0
# The checks' own messages may name another participant, which would undo the blinding.
_FAULTS = {
    quality.ALL_FLAT: "The recording is flat.",
    quality.PARTLY_FLAT: "A part of the recording is flat.",
    quality.CLIPPED: "The recording seems to be clipped.",
    quality.DUPLICATE: "The recording is a copy of another.",
    quality.IMPLAUSIBLE: "The size of the recording is implausible.",
    quality.OTHER_UNIT: "The recording may be in another unit than the rest.",
}


class Flag(NamedTuple):
    kind: str
    text: str


@dataclass(frozen=True)
class Picks:
    """The automatic picks of each recording, and each wave's usual latency with its tolerance.

    ``guesses`` are where the picker would put the waves if it ignored the noise.
    """

    latencies: list[dict[str, float]]
    guesses: list[dict[str, float]]
    usual: dict[str, tuple[float, float]]
    nearly_always_found: set[str]


class Evidence:
    """None of this looks at the groups, so it tells a blind rater nothing of them."""

    def __init__(self, study: Study, data: Recordings) -> None:
        self._study, unlabelled = study, study.model_copy(update={"target": None, "together": None})
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # shown as flags
            cohort = make_cohort(unlabelled, data, preprocessing_of(study, data), [])
        self._prepared, self.axis = cohort.prepared, cohort.prepared.axis
        self.values = cohort.prepared.waveforms.to_numpy(dtype=float)
        # A recording in the wrong unit would be all that an average shows.
        usable = ~cohort.flagged(quality.OTHER_UNIT, quality.IMPLAUSIBLE)
        self.average = self.values[usable if usable.any() else slice(None)].mean(axis=0)
        self.noise = cohort.noise.rms if cohort.noise else np.full(len(data), np.nan)
        marks = cohort.meta[marked_columns(data)].rename(columns=lambda n: n[len(LATENCY) :])
        self._marks, self.device_marks = marks.astype(float), _known(marks)
        self._codes = cohort.quality.groupby("row")["code"].agg(set).to_dict()
        self._usual_noise = pd.Series(self.noise).median()
        self._repeats = _repeats(cohort.meta, study.target)
        self._picks: dict[str, Picks] = {}
        self.expected_waves = self._expected_waves()

    def _expected_waves(self) -> NamedWaves:
        """The waves to mark unless the rater names others. There may be none."""
        own = self._study.features.get("peaks")
        for picker in pickers_in(make_family(own, "features.peaks")) if own else ():
            if picker.waves not in ("auto", "learn"):
                waves = DA40_WAVES if isinstance(picker.waves, str) else picker.waves
                return {name: (kind, ms) for name, (kind, ms) in waves.items()}
        return DA40_WAVES if are_of_da40(self._marks, self._prepared) else {}

    def suggested_waves(self) -> NamedWaves:
        """The waves that the device's marks name, or else the largest of the grand average."""
        times, waves = self.axis.times, {}
        for name, ms in self._marks.median().items():
            if WAVE_NAME.fullmatch(name) and max(0, times[0]) < ms < times[-1]:
                around = np.interp([ms - 0.5, ms, ms + 0.5], times, self.average)
                waves[name] = ("peak" if around[1] > around.mean() else "trough", round(ms, 1))
        if waves:
            return waves
        try:
            average = pd.DataFrame([self.average], columns=times)
            learnt = PeakLatencies("learn", n_waves=_SUGGESTED_WAVES, start_ms=_EARLIEST_MS).fit(
                average
            )
        except InputError:
            return {}
        kinds = ["peak" if sign > 0 else "trough" for sign in learnt.signs_]
        pairs = zip(learnt.expected_ms_.items(), kinds, strict=True)
        return {name: (kind, round(ms, 1)) for (name, ms), kind in pairs}

    def picks(self, waves: NamedWaves) -> Picks:
        if (key := repr(waves)) not in self._picks:
            table = guesses = pd.DataFrame(index=range(len(self.values)))
            if waves:
                waveforms = self._prepared.waveforms
                picker = picker_of(self._study, "da40" if waves == DA40_WAVES else waves)
                table = wave_measures(picker.fit(waveforms), waveforms).round(3)
                picker.set_params(min_prominence=0)
                guesses = wave_measures(picker.fit(waveforms), waveforms).round(3)
            usual = {
                wave: (found.median(), _tolerance(found))
                for wave, column in table.items()
                if len(found := column.dropna()) >= _FEWEST_FOR_USUAL
            }
            common = set(table.columns[table.notna().mean() >= _NEARLY_ALWAYS])
            self._picks[key] = Picks(_known(table), _known(guesses), usual, common)
        return self._picks[key]

    def repeats(self, row: int) -> list[int]:
        return [other for other in self._repeats[row] if other != row][:_MOST_REPEATS]

    def spectrum(self, values: Floats) -> tuple[Floats, Floats]:
        """The frequencies in Hz, and the amplitude in µV at each, after stimulus onset."""
        after, sfreq = values[self.axis.span(0.0, None)], self.axis.sfreq
        n_fft = max(len(after), round(sfreq / _LOWEST_RESOLUTION_HZ))
        hz, power = signal.periodogram(after, sfreq, ("tukey", 0.2), n_fft, scaling="spectrum")
        return hz[hz <= _HIGHEST_HZ], np.sqrt(2 * power[hz <= _HIGHEST_HZ])

    def flags(
        self, row: int, picks: Picks, decided: Mapping[str, float], device: Mapping[str, float]
    ) -> Iterator[Flag]:
        """What is doubtful about a recording, with the ``decided`` latencies in place of picks."""
        codes, times_usual = self._codes.get(row, set()), self.noise[row] / self._usual_noise
        if times_usual > _NOISY_FACTOR:
            yield Flag("noisy", f"The noise is {times_usual:.1f} times the usual.")
        elif quality.LOW_SNR in codes and NO_RESPONSE not in codes:
            yield Flag("noisy", "The response is hardly larger than the noise.")
        if NO_RESPONSE in codes:
            yield Flag("no response", "No response stands out from the noise.")
        yield from (Flag("faulty", text) for code, text in _FAULTS.items() if code in codes)
        latencies = {**device, **picks.latencies[row], **decided}
        unusual = [
            w for w, (ms, far) in picks.usual.items() if abs(latencies.get(w, ms) - ms) > far
        ]
        if unusual:
            yield Flag("unusual latency", f"The latency of {_waves(unusual)} is unusual.")
        elif NO_RESPONSE not in codes and (missing := picks.nearly_always_found - set(latencies)):
            yield Flag("unusual latency", f"The picker did not find {_waves(sorted(missing))}.")
        in_order = [latencies[w] for w in picks.usual if np.isfinite(latencies.get(w, np.nan))]
        if any(later <= earlier for earlier, later in pairwise(in_order)):
            yield Flag("unusual latency", "The waves are not in their usual order.")
        if far := [w for w, ms in device.items() if abs(latencies[w] - ms) > FAR_APART_MS]:
            text = f"The device's mark of {_waves(far)} is more than {FAR_APART_MS:g} ms away."
            yield Flag("far from mark", text)
        if unfound := [w for w in device if w not in picks.latencies[row] and w not in decided]:
            text = f"The picker did not find {_waves(unfound)}, so the device's mark is shown."
            yield Flag("far from mark", text)


def _known(table: pd.DataFrame) -> list[dict[str, float]]:
    rows = table.to_numpy(dtype=float, na_value=np.nan).tolist()
    return [{w: ms for w, ms in zip(table, row, strict=True) if np.isfinite(ms)} for row in rows]


def _tolerance(latencies: pd.Series) -> float:
    return max(FAR_APART_MS, _UNUSUAL_SDS * stats.median_abs_deviation(latencies, scale="normal"))


def _waves(names: list[str]) -> str:
    return f"wave{'s' if len(names) > 1 else ''} {listed(names)}"


def _repeats(meta: pd.DataFrame, target: str | None) -> list[list[int]]:
    """For each row, the rows of the same participant, ear and stimulus, from any run or visit."""
    visit = visit_column(meta, None)
    kinds = kind_columns(meta if visit else meta.assign(visit=1), visit or "visit")
    names = ["subject", *(name for name in kinds if not RUNS.fullmatch(name))]
    names += filter(None, [target and heading_among(target, map(str, meta))])
    kind = meta.groupby([as_text(meta[name]) for name in names]).ngroup()
    members = kind.index.to_series().groupby(kind).agg(list)
    return members[kind].tolist()
