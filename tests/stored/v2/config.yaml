version: 2
name: stuttering
description: People with persistent developmental stuttering (PDS) against fluent
  speakers, on the 40 ms /da/, with the fractal analysis of Mozaffarilegha et al.
data: null
read: {}
simulate: {cohort: stuttering, n_subjects: 12, effect: null, n_sweeps: null, sfreq: 4500.0,
  seed: 7}
where: {}
exclude: {}
target: group
task: classification
channels: null
positive: null
confounds: []
categories: null
consequences: []
together: null
repeat: null
preprocessing:
- BandPass: {low_hz: 70, high_hz: 1800, order: 2}
features:
  delay_size:
  - DelayAndSize: {max_lag_ms: 1.5, high_hz: 3000.0}
pipelines:
- name: delay_size
  features: [delay_size]
  classifier:
    lda: {}
  select: null
  tune: {}
  trials: 20
- name: waveform
  features: []
  classifier:
    lda: {}
  select: null
  tune: {}
  trials: 20
- name: template
  features: []
  classifier:
    template: {shape_only: false}
  select: null
  tune: {}
  trials: 20
only: null
classifier:
  lda: {}
select: null
auto: blend
primary: null
margin: null
compare:
- [waveform, delay_size]
- [template, delay_size]
cv: {folds: 3, repeats: 1, inner_folds: 4, by: null}
permutations: 0
importance: false
time_course: false
learning_curve: false
prestimulus: false
analyses: {recurrence: null, fractal_groups: null, multifractal: null}
seed: 0
jobs: 1
cache: true
withhold_participants: false
