"""From a reader's raw columns to a `Recording`: order, blocks, lost samples and degrees."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from eyestate.arrays import Floats, Ints, kernel_array
from eyestate.errors import EyestateError
from eyestate.geometry import Geometry
from eyestate.io.missing import lost_samples
from eyestate.recording import Block, Gaze, Recording, longest_step_ms, typical_interval_ms

_LOWEST_RATE_HZ, _HIGHEST_RATE_HZ = 10, 10_000
_LARGEST_ANGLE_DEG = 180


@dataclass(frozen=True)
class RawGaze:
    x: Floats
    y: Floats
    pupil: Floats | None = None


def assemble(
    time_ms: Floats,
    eyes: Mapping[str, RawGaze],
    unit: Literal["deg", "px"],
    *,
    geometry: Geometry,
    blocks: Sequence[Block] | None = None,
    notes: Sequence[str] = (),
    **details: Any,
) -> Recording:
    """Without `blocks`, each pause starts one. `details` are further fields of the `Recording`."""
    time_ms, notes = kernel_array(time_ms), list(notes)
    if not len(time_ms):
        raise EyestateError("There are no samples. Export the recording again, with its samples.")
    if not np.isfinite(time_ms).all():
        row = int(np.argmin(np.isfinite(time_ms))) + 1
        raise EyestateError(f"Sample {row} has no time. Fill it in or remove the row.")
    order, restarts = _chronological(time_ms, [block.start for block in blocks or ()], notes)
    time_ms = time_ms[order]
    interval_ms = typical_interval_ms(time_ms)
    if not details.get("stated_rate_hz"):
        _check_rate(interval_ms, len(time_ms))
    if blocks is None:
        pauses = np.flatnonzero(np.diff(time_ms) > longest_step_ms(interval_ms)) + 1
        blocks, restarts = [Block(0, len(time_ms), tuple(eyes))], np.union1d(restarts, pauses)
    gaze = {name: _gaze(time_ms, raw, order, unit, geometry) for name, raw in eyes.items()}
    return Recording(
        time_ms=time_ms,
        gaze=gaze,
        blocks=_split(blocks, restarts),
        geometry=geometry,
        notes=tuple(notes),
        **details,
    )


def _chronological(time_ms: Floats, starts: list[int], notes: list[str]) -> tuple[Ints | slice, Ints]:
    """Samples that are a little late are sorted; a clock that jumps far back starts a new block."""
    steps = np.diff(time_ms)
    back = np.setdiff1d(np.flatnonzero(steps < 0) + 1, starts)
    if not len(back):
        return slice(None), back
    restarts = back[steps[back - 1] < -longest_step_ms(typical_interval_ms(time_ms))]
    if len(restarts) > max(1, len(time_ms) // 10):
        raise EyestateError(
            f"Time jumps backwards {len(restarts)} times, first at sample {restarts[0] + 1}. "
            "Sort the rows by time, with one row for each sample."
        )
    if len(restarts):
        notes.append(f"The clock jumps back {len(restarts)} time(s); a new block starts at each jump.")
    if len(restarts) == len(back):
        return slice(None), restarts
    notes.append(f"{len(back) - len(restarts)} sample(s) were out of order and are now sorted by time.")
    stretch = np.searchsorted(np.union1d(restarts, starts), np.arange(len(time_ms)), side="right")
    return np.lexsort((time_ms, stretch)), restarts


def _check_rate(interval_ms: float, n_samples: int) -> None:
    if math.isnan(interval_ms):
        raise EyestateError(
            f"Time does not advance over the {n_samples} sample(s), so there is no rate. "
            "Give at least two samples, each with its own time."
        )
    if not _LOWEST_RATE_HZ * 0.99 <= 1000 / interval_ms <= _HIGHEST_RATE_HZ * 1.01:
        raise EyestateError(
            f"Samples are {interval_ms:.4g} ms apart, which is {1000 / interval_ms:.4g} Hz; eyestate reads "
            f"{_LOWEST_RATE_HZ} to {_HIGHEST_RATE_HZ} Hz. Check the unit of the time column."
        )


def _split(blocks: Sequence[Block], cuts: Ints) -> tuple[Block, ...]:
    result = []
    for block in blocks:
        inside = cuts[np.searchsorted(cuts, block.start, side="right") : np.searchsorted(cuts, block.stop)]
        edges = [block.start, *(int(cut) for cut in inside), block.stop]
        result += [Block(start, stop, block.eyes) for start, stop in itertools.pairwise(edges)]
    return tuple(result)


def _gaze(time_ms: Floats, raw: RawGaze, order: Ints | slice, unit: str, geometry: Geometry) -> Gaze:
    lost = lost_samples(time_ms, raw.x[order], raw.y[order], in_degrees=unit == "deg")
    x, y = np.where(lost, np.nan, raw.x[order]), np.where(lost, np.nan, raw.y[order])
    pupil = None if raw.pupil is None else np.where(raw.pupil[order] > 0, raw.pupil[order], np.nan)
    if unit == "deg":
        beyond = np.count_nonzero((np.abs(x) > _LARGEST_ANGLE_DEG) | (np.abs(y) > _LARGEST_ANGLE_DEG))
        if beyond > 0.25 * np.count_nonzero(~lost):
            raise EyestateError(
                f"{beyond} positions lie beyond {_LARGEST_ANGLE_DEG} degrees, so they are not in degrees. "
                "If they are pixels, name them x_px and y_px and give the screen geometry."
            )
        return Gaze(lost=lost, x_deg=x, y_deg=y, pupil=pupil)
    x_deg, y_deg = geometry.to_degrees(x, y) if geometry.gives_degrees else (None, None)
    return Gaze(lost=lost, x_deg=x_deg, y_deg=y_deg, x_px=x, y_px=y, pupil=pupil)
