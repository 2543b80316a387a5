"""Responses: their container, the readers of users' files, and the simulator."""

from skabr.recordings.axis import Axis
from skabr.recordings.container import Recordings
from skabr.recordings.continuous import from_mne
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.public import load_human_syllables
from skabr.recordings.quality import check_quality
from skabr.recordings.reading import combined_responses, read
from skabr.recordings.simulator import simulate, simulate_trace, synthesize
from skabr.recordings.stimulus import Stimulus, read_stimulus
from skabr.recordings.sweeps import Sweeps, Trace

__all__ = [
    "Axis",
    "DataWarning",
    "InputError",
    "Recordings",
    "Stimulus",
    "Sweeps",
    "Trace",
    "check_quality",
    "combined_responses",
    "from_mne",
    "load_human_syllables",
    "read",
    "read_stimulus",
    "simulate",
    "simulate_trace",
    "synthesize",
]
