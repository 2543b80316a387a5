"""Simulated responses: a synthetic syllable, heard through a simple auditory model."""

from skabr.recordings.simulator.cohorts import simulate
from skabr.recordings.simulator.session import simulate_trace
from skabr.recordings.simulator.speech import synthesize

__all__ = ["simulate", "simulate_trace", "synthesize"]
