"""Read a recording, choosing the reader by the file's content."""

from os import PathLike
from pathlib import Path

from eyestate.errors import EyestateError
from eyestate.geometry import Geometry
from eyestate.io import eyelink_asc
from eyestate.io.table import read_table
from eyestate.io.text import decode, first_bytes
from eyestate.recording import Recording


def read(path: str | PathLike[str], *, geometry: Geometry | None = None) -> Recording:
    """Read an EyeLink ASC file or a plain table, gzipped or not.

    Whatever `geometry` states takes the place of what the file says. Without any geometry a file in
    pixels is still read, but `detect` will ask for it.
    """
    path = Path(path)
    try:
        start = decode(first_bytes(path))
        if not start.strip():
            raise EyestateError("The file is empty. Export the recording again.")
        reader = eyelink_asc.read_asc if eyelink_asc.is_asc(start) else read_table
        return reader(path, geometry)
    except EyestateError as error:
        raise EyestateError(f"{path}: {error}") from None


def find_recordings(folder: Path) -> list[Path]:
    """The recordings under a folder, sorted."""
    suffixes = (".asc", ".asc.gz", ".csv", ".csv.gz", ".tsv", ".tsv.gz")
    return sorted(
        path
        for path in Path(folder).rglob("*")
        if path.is_file()
        and path.name.lower().endswith(suffixes)
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and not (".events." in path.name or ".samples." in path.name or path.name == "summary.csv")
    )


def source_files(path: Path) -> list[Path]:
    """Every file that reading `path` depends on."""
    return [Path(path)]
