"""The fitted parameters, and what was assumed or could not be identified."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

BOTH = "both"
_COLUMNS = ["calibration", "eye", "correction", "parameter", "value", "standard_error", "status", "reason"]


def eye_phrase(eye: str) -> str:
    """For the end of a clause; empty where there is no eye to tell from another."""
    return f" of the {eye} eye" if eye in ("left", "right", "combined") else ""


@dataclass(frozen=True)
class Findings:
    """A shared record. `about` gives a view of it that files under one calibration and correction."""

    calibration: int = 0
    correction: str = ""
    _rows: list[tuple[object, ...]] = field(default_factory=list)
    _notes: dict[str, list[int]] = field(default_factory=dict)

    def about(self, calibration: int, correction: str) -> "Findings":
        return replace(self, calibration=calibration, correction=correction)

    def add(self, eye: str, name: str, value: float, error: float = math.nan, status: str = "fitted") -> None:
        self._rows.append((self.calibration, eye, self.correction, name, value, error, status, ""))

    def lack(self, eye: str, names: Sequence[str], *, what: str, why: str, so: str) -> None:
        """Parameters that the data cannot identify."""
        for name in names:
            row = (self.calibration, eye, self.correction, name, math.nan, math.nan, "not identified", why)
            self._rows.append(row)
        self.note(f"Cannot identify {what}{eye_phrase(eye)}: {why}. {so}")

    def note(self, text: str) -> None:
        self._notes.setdefault(text, []).append(self.calibration)

    def table(self) -> pd.DataFrame:
        types = {"calibration": int, "value": float, "standard_error": float}
        return pd.DataFrame(self._rows, columns=_COLUMNS).astype(types)

    def notes(self, n_calibrations: int) -> tuple[str, ...]:
        """A note that holds for only some calibrations names them."""
        notes = []
        for text, numbers in self._notes.items():
            numbers = sorted(set(numbers))
            holds_for_all = 0 in numbers or len(numbers) == n_calibrations
            notes.append(text if holds_for_all else f"Calibration {', '.join(map(str, numbers))}: {text}")
        return tuple(notes)
