"""Recordings in, results out."""

from eyestate.io.arrays import from_arrays
from eyestate.io.reading import read

__all__ = [
    "from_arrays",
    "read",
]
