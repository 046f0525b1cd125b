"""MATLAB files, as a table: vectors of one length, the columns of a matrix, or those in a struct."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eyestate.errors import EyestateError
from eyestate.extras import import_extra
from eyestate.io.binary_tables import foreign_errors
from eyestate.io.column_names import listed
from eyestate.io.sources import Table, frame_table
from eyestate.io.text import check_unpacked_size

_COMPRESSED = 15
_MAX_DEPTH, _MAX_MATRIX_COLUMNS = 8, 200

Arrays = Iterator[tuple[str, np.ndarray]]


def matlab_table(path: Path, variable: str | None, is_hdf5: bool) -> Table:
    """The longest columns of the file, or of one variable. Column 2 of the matrix `pos` is `pos.2`."""
    with foreign_errors("MATLAB file"):
        arrays = dict(_version_73(path) if is_hdf5 else _version_5(path))
    if variable is not None:
        chosen = {name: array for name, array in arrays.items() if f"{name}.".startswith(f"{variable}.")}
        if arrays and not chosen:
            raise EyestateError(f"There is no variable {variable!r}. The numbers are {listed(list(arrays))}.")
        arrays = chosen
    columns = {name: column for each in arrays.items() for name, column in _columns(*each)}
    if not columns:
        raise EyestateError(
            "The MATLAB file has no vectors or matrices of numbers. A MATLAB table cannot be read from "
            'outside: save table2struct(T, "ToScalar", true), or use writetable.'
        )
    longest = max(map(len, columns.values()))
    names = [name for name, column in columns.items() if len(column) == longest]
    shared = _shared_prefix(names)
    return frame_table(pd.DataFrame({name.removeprefix(shared): columns[name] for name in names}))


def _shared_prefix(names: list[str]) -> str:
    parts = names[0].split(".")
    prefixes = ("".join(f"{part}." for part in parts[:n]) for n in reversed(range(len(parts))))
    return next(prefix for prefix in prefixes if all(name.startswith(prefix) for name in names))


def _columns(name: str, array: np.ndarray) -> Arrays:
    array = np.squeeze(array)
    if array.dtype.kind not in "iufb" or array.size < 2:
        return
    array = array.astype(array.dtype.newbyteorder("="))
    if array.ndim == 1:
        yield name, array
    elif array.ndim == 2 and min(array.shape) <= _MAX_MATRIX_COLUMNS:
        for i, column in enumerate(array.T if len(array) >= array.shape[1] else array):
            yield f"{name}.{i + 1}", column


def _version_5(path: Path) -> Arrays:
    from scipy.io import loadmat

    _check_packed_variables(path)
    with path.open("rb") as file:
        variables = loadmat(file, simplify_cells=True)
    yield from _leaves({name: value for name, value in variables.items() if not name.startswith("__")}, "", 0)


def _leaves(value: Any, name: str, depth: int) -> Arrays:
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        # A struct array: a sample an element if the fields are single numbers, else a trial an element.
        if all(np.ndim(field) == 0 for field in value[0].values()):
            value = {key: np.array([_scalar(each[key]) for each in value]) for key in value[0]}
        else:
            raise EyestateError(
                f"{name} is an array of structs with several samples each. Join them into vectors, with "
                "one more that holds each sample's trial."
            )
    if isinstance(value, dict) and depth < _MAX_DEPTH:
        for key, field in value.items():
            yield from _leaves(field, f"{name}.{key}".lstrip("."), depth + 1)
    elif isinstance(value, np.ndarray):
        yield name, value


def _scalar(value: Any) -> Any:
    return value if np.ndim(value) == 0 else np.nan


def _check_packed_variables(path: Path) -> None:
    """SciPy would unpack a variable of any size."""
    unpacked, size = 0, path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            if length > size:
                raise ValueError("a variable is longer than the file")
            data, unpacker = file.read(length), zlib.decompressobj()
            for start in range(0, len(data) if kind == _COMPRESSED else 0, 1 << 14):
                unpacked += len(unpacker.decompress(data[start : start + (1 << 14)]))
                check_unpacked_size(unpacked, size)


def _version_73(path: Path) -> Arrays:
    h5py = import_extra("h5py", "tables", "Reading a MATLAB 7.3 file")
    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)  # follows no link to another file
        unpacked = 0
        for name in names:
            item = file[name]
            if name.startswith("#") or not isinstance(item, h5py.Dataset) or item.dtype.kind not in "iuf":
                continue
            is_text = item.attrs.get("MATLAB_class") == b"char"
            is_object = "MATLAB_object_decode" in item.attrs or "MATLAB_empty" in item.attrs
            if not (is_text or is_object or item.external or item.is_virtual):
                unpacked += item.nbytes
                check_unpacked_size(unpacked, path.stat().st_size)
                yield name.replace("/", "."), item[()].T
