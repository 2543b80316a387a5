"""Responses: their container, the readers of users' files, and the simulator."""

from skabr.recordings.axis import Axis
from skabr.recordings.container import Recordings
from skabr.recordings.errors import DataWarning, InputError
from skabr.recordings.reading import read

__all__ = ["Axis", "DataWarning", "InputError", "Recordings", "read"]
