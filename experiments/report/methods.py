"""The methods paragraph: the settings, versions and references that a study really used."""

from collections.abc import Mapping
from typing import Any

from skabr.experiments.outcome import Classification, Outcome
from skabr.experiments.sections import Section
from skabr.experiments.study import PipelineSettings, Study
from skabr.recordings.wording import listed
from skabr.stats.permutation import design_of

_REFERENCES = {
    "Akiba et al., 2019": "Akiba T, Sano S, Yanase T, Ohta T, Koyama M (2019). Optuna: a "
    "next-generation hyperparameter optimization framework. Proceedings of KDD 2019, 2623–2631.",
    "Jafarpisheh et al., 2015": "Jafarpisheh AS et al. (2015). Nonlinear feature extraction for "
    "objective classification of complex auditory brainstem responses to diotic perceptually "
    "critical consonant-vowel syllables. Auris Nasus Larynx. doi:10.1016/j.anl.2015.06.003",
    "Kantelhardt et al., 2002": "Kantelhardt JW et al. (2002). Multifractal detrended fluctuation "
    "analysis of nonstationary time series. Physica A 316, 87–114. "
    "doi:10.1016/S0378-4371(02)01383-3",
    "Ledoit and Wolf, 2004": "Ledoit O, Wolf M (2004). A well-conditioned estimator for "
    "large-dimensional covariance matrices. Journal of Multivariate Analysis 88, 365–411.",
    "Marwan et al., 2007": "Marwan N, Romano MC, Thiel M, Kurths J (2007). Recurrence plots for "
    "the analysis of complex systems. Physics Reports 438, 237–329. "
    "doi:10.1016/j.physrep.2006.11.001",
    "Mozaffarilegha et al., 2019": "Mozaffarilegha M, Namazi H, Tahaei AA, Jafari S (2019). "
    "Complexity-based analysis of the difference between normal subjects and subjects with "
    "stuttering in speech evoked auditory brainstem response. Journal of Medical and Biological "
    "Engineering 39, 490–497. doi:10.1007/s40846-018-0430-x",
    "Nadeau and Bengio, 2003": "Nadeau C, Bengio Y (2003). Inference for the generalization "
    "error. Machine Learning 52, 239–281. doi:10.1023/A:1024068626366",
    "Pedregosa et al., 2011": "Pedregosa F et al. (2011). Scikit-learn: machine learning in "
    "Python. Journal of Machine Learning Research 12, 2825–2830.",
    "Skoe and Kraus, 2010": "Skoe E, Kraus N (2010). Auditory brain stem response to complex "
    "sounds: a tutorial. Ear and Hearing 31, 302–324. doi:10.1097/AUD.0b013e3181cdb272",
}
_STEPS = {
    "BandPass": "a zero-phase Butterworth band-pass filter",
    "PeakLatencies": "peak latencies and amplitudes (Skoe and Kraus, 2010)",
    "SpectralAmplitude": "spectral amplitudes",
    "RMS": "root-mean-square amplitude",
    "PitchTracking": "pitch tracking",
    "WaveletEnergies": "wavelet-packet energies",
    "WindowedRQA": "recurrence quantification in sliding windows (Marwan et al., 2007)",
    "RQA": "recurrence quantification (Marwan et al., 2007)",
    "CrossRecurrence": "cross-recurrence with class templates (Marwan et al., 2007)",
    "BoxCountingDimension": "the box-counting dimension",
    "HiguchiDimension": "Higuchi's dimension",
    "KatzDimension": "Katz's dimension",
    "HurstRS": "the rescaled-range Hurst exponent",
    "DFA": "detrended fluctuation analysis",
    "MFDFA": "multifractal detrended fluctuation analysis (Kantelhardt et al., 2002)",
    "lda": "linear discriminant analysis with shrinkage (Ledoit and Wolf, 2004)",
    "logistic": "logistic regression",
    "svm": "a support vector machine",
    "forest": "a random forest",
    "boosting": "gradient-boosted trees",
    "knn": "nearest neighbours",
    "template": "matching to aligned class templates, with frequencies weighted by signal to noise",
}
_ANALYSES = {
    "recurrence": "Recurrence time was tested window by window (Jafarpisheh et al., 2015)",
    "fractal_groups": "Fractal dimension was compared by class (Mozaffarilegha et al., 2019)",
    "multifractal": "Multifractality was measured by MFDFA (Kantelhardt et al., 2002)",
}
_UNITS = {"ms": "ms", "hz": "Hz", "uv": "µV"}
_SHUFFLES = {
    "within": "within each subject",
    "between": "between whole subjects",
    "mixed": "within subjects who had several, and between those who had one",
}


def methods_sections(outcome: Outcome, versions: Mapping[str, str]) -> list[Section]:
    study, data = outcome.study, outcome.data
    kind = "simulated responses" if data.simulated else "responses"
    steps = [_step(step) for step in study.preprocessing or ()]
    opening = f"We analysed {len(data)} {kind} of {data.meta['subject'].nunique()} subjects"
    opening += f" ({data.axis}). " + (
        f"Preprocessing was {', then '.join(steps)}." if steps else ""
    )
    families = [
        f"The feature family '{name}' was {listed([_step(step) for step in family], None)}."
        for name, family in study.features.items()
    ]
    paragraphs = [opening, " ".join(families)]
    if outcome.classification:
        paragraphs += [_pipelines(outcome), _evaluation(outcome, outcome.classification)]
    analyses = [
        f"{_ANALYSES[name]}{_settings(settings.model_dump(exclude={'brief'}))}."
        for name, settings in study.analyses
        if settings is not None
    ]
    packages = [f"{name} {versions[name]}" for name in ("numpy", "scipy", "numba", "nolds")]
    software = (
        f"We used scikit-abr {versions['scikit-abr']} on Python {versions['python']}, with "
        f"scikit-learn {versions['scikit-learn']} (Pedregosa et al., 2011), {listed(packages)}, "
        f"and the random seed {study.seed}."
    )
    paragraphs += [" ".join(analyses), software]
    cited = [entry for key, entry in _REFERENCES.items() if key in " ".join(paragraphs)]
    return [Section("Methods", [*paragraphs]), Section("References", [*cited])]


def _step(spelling: Mapping[str, Any]) -> str:
    ((name, params),) = spelling.items()
    return _STEPS.get(name, name) + _settings(params)


def _settings(params: Mapping[str, Any]) -> str:
    given = []
    for key, value in params.items():
        name, _, last = key.rpartition("_")
        name, unit = (name, f" {_UNITS[last]}") if last in _UNITS else (key, "")
        if value is not None:
            words = name.replace("_", " ").replace("n ", "number of ", name.startswith("n_"))
            given.append(f"{words} {_value(value)}{unit * (not isinstance(value, str))}")
    return f" [{'; '.join(given)}]" if given else ""


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_value(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        texts = [f"({_value(x)})" if isinstance(x, list | tuple) else _value(x) for x in value]
        return ", ".join(texts)
    return f"{value:g}" if isinstance(value, float) else str(value)


def _pipelines(outcome: Outcome) -> str:
    study = outcome.study
    by_classifier: dict[str, list[str]] = {}
    for spec in study.pipelines or ():
        by_classifier.setdefault(_step(spec.classifier or {}), []).append(_inputs(spec))
    sentences = [
        f"We applied {classifier} to {listed(inputs, None)}."
        for classifier, inputs in by_classifier.items()
    ]
    if study.features:
        sentences.append(
            "Missing features took the training mean, all were standardised, and each family of "
            "a pipeline was given the same total variance."
        )
    if study.confounds:
        sentences.append(f"The linear effect of {listed(study.confounds, None)} was regressed out.")
    sentences += [
        f"In '{spec.name}', {listed(spec.tune, None)} were tuned in {spec.trials} trials of Optuna "
        f"(Akiba et al., 2019) on {study.cv.inner_folds} inner folds."
        for spec in study.pipelines or ()
        if spec.tune
    ]
    return " ".join(sentences)


def _inputs(spec: PipelineSettings) -> str:
    what = " + ".join(spec.features or ["the normalised waveform"])
    if spec.select:
        what = f"the {spec.select} features with the largest F ratio of {what}"
    return f"'{spec.name}'" if what == spec.name else f"'{spec.name}' ({what})"


def _splits(study: Study) -> str:
    if study.cv.folds == "loso":
        return "leaving one subject out at a time"
    repeats = f", repeated {study.cv.repeats} times" if study.cv.repeats > 1 else ""
    return f"stratified {study.cv.folds}-fold cross-validation by subject{repeats}"


def _evaluation(outcome: Outcome, found: Classification) -> str:
    study, meta = outcome.study, outcome.data.meta
    sentences = [
        f"Balanced accuracy was estimated by {_splits(study)}. Every step that learns from data "
        "was fitted on the training subjects alone."
    ]
    if "auto" in set(found.evaluation.scores["pipeline"]):
        sentences.append(
            f"For the reported score, the pipeline was chosen within each training set by "
            f"{study.cv.inner_folds}-fold cross-validation by subject."
        )
    sentences.append(
        "Intervals are Wilson intervals whose variance came from resampling subjects, and was "
        "doubled for the overlap of training sets (after Nadeau and Bengio, 2003)."
    )
    if study.permutations:
        shuffle = _SHUFFLES[design_of(meta[study.target], meta["subject"])]
        sentences.append(
            f"For p-values the whole procedure, with its splitting and every choice, was repeated "
            f"on {study.permutations} shuffles of the labels {shuffle}."
        )
    if len(found.comparisons):
        sentences.append(
            "Pipelines were compared by paired t-tests over subjects, with the same doubling of "
            "the variance and Holm's correction."
        )
    return " ".join(sentences)
