from types import SimpleNamespace

from skabr.recordings.formats.merging import _resampled


def resample_onto(values, old, new):
    return _resampled(SimpleNamespace(values=values, axis=old), new)
