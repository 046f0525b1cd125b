"""Read a recording, choosing the reader by the file's content."""

from os import PathLike
from pathlib import Path

from eyestate.errors import EyestateError
from eyestate.geometry import Geometry
from eyestate.io import eyelink_asc
from eyestate.io.table import read_table
from eyestate.io.text import head
from eyestate.recording import Recording


def read(path: str | PathLike[str], *, geometry: Geometry | None = None) -> Recording:
    """Read an EyeLink ASC file or a plain table, gzipped or not.

    Whatever `geometry` states takes the place of what the file says. Without any geometry a file in
    pixels is still read, but `detect` will ask for it.
    """
    path = Path(path)
    try:
        start = head(path)
        if not start.strip():
            raise EyestateError("The file is empty. Export the recording again.")
        reader = eyelink_asc.read_asc if eyelink_asc.is_asc(start) else read_table
        return reader(path, geometry)
    except EyestateError as error:
        raise EyestateError(f"{path}: {error}") from None
