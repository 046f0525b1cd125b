"""Recordings in, results out."""

from typing import TYPE_CHECKING

from eyestate.lazy import lazy_exports

if TYPE_CHECKING:
    from eyestate.io.arrays import from_arrays
    from eyestate.io.discovery import find_recordings
    from eyestate.io.in_memory import from_dataframe, from_mne, from_pymovements
    from eyestate.io.mne_writer import to_mne_annotations
    from eyestate.io.quality import data_quality
    from eyestate.io.reading import read
    from eyestate.io.results_reader import StoredResult, read_result
    from eyestate.io.results_writer import write_result

__all__ = [
    "StoredResult",
    "data_quality",
    "find_recordings",
    "from_arrays",
    "from_dataframe",
    "from_mne",
    "from_pymovements",
    "read",
    "read_result",
    "to_mne_annotations",
    "write_result",
]

_HOMES = {
    "StoredResult": "results_reader",
    "data_quality": "quality",
    "find_recordings": "discovery",
    "from_arrays": "arrays",
    "from_dataframe": "in_memory",
    "from_mne": "in_memory",
    "from_pymovements": "in_memory",
    "read": "reading",
    "read_result": "results_reader",
    "to_mne_annotations": "mne_writer",
    "write_result": "results_writer",
}
__getattr__ = lazy_exports(__name__, _HOMES, ("live",))
