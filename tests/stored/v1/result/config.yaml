version: 1
name: stored
description: ''
data: null
read: {}
simulate: {cohort: stuttering, n_subjects: 8, effect: 3.0, n_sweeps: null, sfreq: 4500.0,
  seed: null}
where: {}
target: group
positive: null
confounds: []
preprocessing:
- BandPass: {low_hz: 100, high_hz: 1800, order: 2}
- Crop: {start_ms: -5, stop_ms: 55}
features:
  peaks:
  - PeakLatencies: {waves: auto, n_waves: 20, start_ms: null, stop_ms: null, tolerance_ms: 2.0,
      smooth_ms: 0.15, min_prominence: 2.0}
  spectral:
  - RMS: {start_ms: null, stop_ms: null, window_ms: null}
  - RMS: {start_ms: null, stop_ms: null, window_ms: 20.0}
  - SpectralAmplitude: {bands: thirds, start_ms: null, stop_ms: null, window_ms: null}
  - SpectralAmplitude: {bands: octaves, start_ms: null, stop_ms: null, window_ms: 20.0}
  - WaveletEnergies: {wavelet: db4, n_levels: 4, max_hz: null, relative: true, start_ms: null,
      stop_ms: null}
  - PitchTracking: {stimulus: null, low_hz: 70.0, high_hz: 400.0, window_ms: null,
      step_ms: 1.0, delay_ms: 8.0, start_ms: null, stop_ms: null}
  rqa:
  - WindowedRQA:
      dimension: 5
      delay_ms: 2.03
      window_ms: 21.875
      step_ms: 20
      rule: rate
      threshold: 0.1
      theiler: 1
      measures: [t2, det]
      norm: max
      min_diagonal: 2
      min_vertical: 2
      units: samples
      zscore: true
      start_ms: null
      stop_ms: null
  fractal:
  - BoxCountingDimension: {n_levels: null}
  - HiguchiDimension: {max_lag_ms: 2.0}
  - KatzDimension: {}
  - HurstRS: {min_scale_ms: 2.0, max_scale_ms: null, n_scales: 12, corrected: true}
  - DFA: {min_scale_ms: 2.0, max_scale_ms: null, n_scales: 12, order: 1}
  - MFDFA:
      min_scale_ms: 1.0
      max_scale_ms: null
      n_scales: 20
      q_max: 2.0
      n_q: 25
      order: 1
      crossover_ms: auto
      measures: [width, h2, crossover_ms, h2_above, hurst, asymmetry, fit_r2, h_rise]
pipelines:
- name: combined
  features: [peaks, spectral, rqa, fractal]
  classifier:
    lda: {}
  select: null
  tune: {}
  trials: 20
only: [combined]
classifier:
  lda: {}
select: null
auto: true
compare: []
cv: {folds: 2, repeats: 1, inner_folds: 2}
permutations: 2
importance: [combined]
time_course: false
prestimulus: false
analyses: {recurrence: null, fractal_groups: null, multifractal: null}
seed: 0
jobs: 1
cache: true
