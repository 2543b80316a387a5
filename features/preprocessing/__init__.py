"""Waveform in, waveform out; and raw EEG down to waveforms."""
