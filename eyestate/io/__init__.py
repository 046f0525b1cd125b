"""Recordings in, results out."""

from eyestate.io.arrays import from_arrays
from eyestate.io.in_memory import from_dataframe, from_mne, from_pymovements
from eyestate.io.quality import data_quality
from eyestate.io.reading import find_recordings, read

__all__ = [
    "data_quality",
    "find_recordings",
    "from_arrays",
    "from_dataframe",
    "from_mne",
    "from_pymovements",
    "read",
]
