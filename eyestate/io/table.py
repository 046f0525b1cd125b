"""Plain delimited tables with the columns time_ms, x_deg and y_deg (or x_px and y_px), and pupil."""

import io
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from eyestate.arrays import Floats
from eyestate.errors import EyestateError
from eyestate.geometry import Geometry
from eyestate.io.assembly import RawGaze, assemble
from eyestate.io.text import byte_chunks, decode
from eyestate.recording import Recording


def read_table(path: Path, geometry: Geometry | None) -> Recording:
    text = decode(b"".join(byte_chunks(path)))
    separator = max(",;\t", key=text.partition("\n")[0].count)
    try:
        table = pd.read_csv(io.StringIO(text), sep=separator, index_col=False, low_memory=False)
    except ValueError as error:
        raise EyestateError(f"Not a table that can be read: {error}") from None
    table.columns = table.columns.str.strip().str.lower()
    unit: Literal["deg", "px"] = "deg" if "x_deg" in table else "px"
    eyes = {}
    for eye, prefix in (("unknown", ""), ("left", "left_"), ("right", "right_")):
        if any(f"{prefix}x_{each}" in table for each in ("deg", "px")):
            unit = "deg" if f"{prefix}x_deg" in table else "px"
            pupil = _numbers(table, f"{prefix}pupil") if f"{prefix}pupil" in table else None
            eyes[eye] = RawGaze(
                _numbers(table, f"{prefix}x_{unit}"), _numbers(table, f"{prefix}y_{unit}"), pupil
            )
    if not eyes:
        raise EyestateError("No gaze columns. Name them x_deg and y_deg, or x_px and y_px.")
    return assemble(
        _numbers(table, "time_ms"), eyes, unit, geometry=geometry or Geometry(), format="table", path=path
    )


def _numbers(table: pd.DataFrame, name: str) -> Floats:
    if name not in table:
        raise EyestateError(f"There is no column {name}. Add it, or rename the one that holds it.")
    try:
        return np.array(table[name], dtype=float)
    except ValueError as error:
        raise EyestateError(f"The column {name} must hold numbers: {error}.") from None
