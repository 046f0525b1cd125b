"""EyeLink ASC files, as SR Research's converter writes them."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

from eyestate.arrays import Floats, Mask
from eyestate.errors import EyestateError
from eyestate.geometry import Geometry
from eyestate.io.assembly import RawGaze, assemble
from eyestate.io.eyelink_header import BlockHeader, Header, parse_lines
from eyestate.io.eyelink_messages import message_tables, screen_px
from eyestate.io.eyelink_rows import FIELDS, FLAG_WIDTH, NUMBERS, Rows, scan
from eyestate.recording import TABLE_COLUMNS, Block, Recording

_SIGNS = re.compile(
    r"^(?:\*\* (?:CONVERTED FROM|DATE:|TYPE: EDF)|MSG[ \t]+\d+[. \t]|START[ \t]+\d|SAMPLES[ \t]+[A-Z]+[ \t]"
    r"|[SE](?:FIX|SACC|BLINK) [LR][ \t]|\d+(?:\.\d)?(?:[ \t]+-?[\d.]+){3,14}[ \t]+[.ICR]{3,5}(?:\s|$))",
    re.MULTILINE,
)


def is_asc(start: str) -> bool:
    return _SIGNS.search(start.replace("\r", "\n")) is not None


def read_asc(path: Path, geometry: Geometry | None) -> Recording:
    rows = scan(path)
    header = parse_lines(rows.lines, len(rows.values))
    notes = [f"{header.unreadable} damaged line(s) were skipped."] if header.unreadable else []
    headers = header.blocks or [BlockHeader(0, len(rows.values), ended=True)]
    kept = _sample_rows(rows, headers, notes)
    if not kept.any():
        raise EyestateError(
            "This EyeLink file has no samples, only events or messages. "
            "Convert the EDF again with samples (edf2asc without -e or -ns)."
        )
    if unended := sum(not block.ended for block in headers):
        notes.append(f"{unended} block(s) have no END line; the file may be cut off.")

    screen = screen_px(header.messages)
    time_ms, eyes, blocks, numbers = _columns(rows.values, kept, headers, screen[:2] if screen else (0, 0))
    geometry = _geometry(header, screen, geometry, notes)
    rates = [block.rate_hz for block in headers if block.rate_hz > 0]
    if len(set(rates)) > 1:
        notes.append(f"The blocks differ in rate, from {min(rates):g} to {max(rates):g} Hz.")
    return assemble(
        time_ms,
        eyes,
        "px",
        geometry=geometry,
        blocks=blocks if header.blocks else None,
        notes=notes,
        format="eyelink_asc",
        path=path,
        stated_rate_hz=max(rates, key=rates.count) if rates else None,
        pupil_measure=header.pupil_measure,
        metadata=header.metadata,
        vendor_events=_vendor_events(header, numbers),
        **message_tables(header.messages, float(time_ms[-1])),
    )


def _sample_rows(rows: Rows, headers: list[BlockHeader], notes: list[str]) -> Mask:
    """Which rows are samples. Numbers outside the blocks are calibration coefficients."""
    kept, damaged = np.zeros(len(rows.values), bool), 0
    for block in headers:
        span = slice(block.start, block.stop)
        shape, values = rows.shape[span], rows.values[span]
        if not len(shape):
            continue
        if block.sample_type != "GAZE":
            kind = "raw pupil" if block.sample_type == "PUPIL" else block.sample_type
            raise EyestateError(
                f"The samples are {kind} coordinates, not gaze on the screen. "
                "Convert the EDF again with gaze samples (edf2asc -sg)."
            )
        block.eyes = block.eyes or _infer_eyes(shape, notes)
        whole = shape[:, NUMBERS] >= 1 + 3 * len(block.eyes)
        short_and_lost = (shape[:, NUMBERS] >= 3) & np.isnan(values[:, 1]) & np.isnan(values[:, 4])
        kept[span] = whole | short_and_lost
        damaged += int(np.count_nonzero(~kept[span]))
        if len(shape) > 2 and not whole.any() and not short_and_lost.all():
            raise EyestateError(
                f"A block announces the eyes {'+'.join(block.eyes)}, but its rows have too few columns. "
                "Convert the EDF again."
            )
    if rows.ends_in_row and len(kept) > 1 and kept[-1] and _is_cut_off(rows):
        kept[-1], damaged = False, damaged + 1
    if damaged:
        notes.append(f"{damaged} cut-off or damaged sample row(s) were dropped.")
    inside = sum((block.stop or 0) - block.start for block in headers)
    stray = np.count_nonzero(np.isin(rows.shape[~kept, FLAG_WIDTH], (3, 5)))
    if inside < len(kept) and stray > damaged:
        notes.append(f"{stray - damaged} sample row(s) outside any START and END were dropped.")
    return kept


def _is_cut_off(rows: Rows) -> bool:
    before, last = rows.shape[-2:]
    return bool(last[FIELDS] < before[FIELDS] or last[FLAG_WIDTH] < before[FLAG_WIDTH])


def _infer_eyes(shape: np.ndarray, notes: list[str]) -> tuple[str, ...]:
    """The flag field has three characters for one eye and five for two."""
    width, numbers = (int(np.median(shape[:, column])) for column in (FLAG_WIDTH, NUMBERS))
    if width == 5 and numbers >= 7:
        notes.append("No line names the eyes; the rows are those of a binocular recording.")
        return ("left", "right")
    if width == 3 or numbers <= 5:
        return ("unknown",)
    raise EyestateError(
        "No START line names the eyes, and the rows could be those of one eye or of two. "
        "Convert the EDF again with its events (edf2asc without -s or -ne)."
    )


def _columns(
    values: Floats, kept: Mask, headers: list[BlockHeader], origin_px: tuple[float, float]
) -> tuple[Floats, dict[str, RawGaze], list[Block], list[int]]:
    """Time, each eye's signals, the blocks that have samples, and each header's number among those."""
    n = int(kept.sum())
    names = sorted({eye for block in headers if kept[block.start : block.stop].any() for eye in block.eyes})
    time_ms, signals = np.empty(n), {eye: np.full((3, n), np.nan) for eye in names}
    blocks: list[Block] = []
    numbers = []
    for block in headers:
        span = slice(block.start, block.stop)
        rows = values[span] if kept[span].all() else values[span][kept[span]]
        numbers.append(len(blocks) if len(rows) else -1)
        if not len(rows):
            continue
        start = blocks[-1].stop if blocks else 0
        target = slice(start, start + len(rows))
        time_ms[target] = _spread_repeats(rows[:, 0], block.rate_hz)
        for i, eye in enumerate(block.eyes):
            signals[eye][:, target] = rows[:, 1 + 3 * i : 4 + 3 * i].T
            signals[eye][:2, target] /= block.prescaler
            signals[eye][:2, target] -= np.array(origin_px)[:, None]
        blocks.append(Block(start, target.stop, block.eyes))
    return time_ms, {eye: RawGaze(*signal) for eye, signal in signals.items()}, blocks, numbers


def _spread_repeats(time_ms: Floats, rate_hz: float) -> Floats:
    """At 2000 Hz each whole millisecond stands twice, unless the converter was asked for fractions."""
    repeated = np.concatenate(([False], np.diff(time_ms) == 0))
    if not (rate_hz > 1000 or (math.isnan(rate_hz) and repeated.mean() > 0.4)) or not repeated.any():
        return time_ms
    if len(time_ms) > 2 and not repeated[1] and repeated[2]:
        repeated[0] = True  # the block opens on the half
    return time_ms + 0.5 * repeated


def _geometry(
    header: Header,
    screen: tuple[float, float, float, float] | None,
    given: Geometry | None,
    notes: list[str],
) -> Geometry:
    """One scale for the whole file, so that a place on the screen has one position in every block."""
    width_px, height_px = screen[2:] if screen else (None, None)
    stated = [block.px_per_deg for block in header.blocks if block.px_per_deg]
    implied = [
        event.length_px / event.amplitude_deg
        for event in header.events
        if 1 <= event.amplitude_deg <= 30 and event.length_px > 0
    ]
    scale_x = scale_y = None
    doubt = None
    if stated:
        scale_x, scale_y = np.median(stated, axis=0).tolist()
        if (np.max(stated, axis=0) > 1.25 * np.min(stated, axis=0)).any():
            doubt = f"The blocks differ in resolution; their median, {scale_x:.1f} px/deg, is used for all."
    elif len(implied) >= 3:
        scale_x = float(np.median(implied))
        doubt = f"No END line gives the resolution; EyeLink's own saccades imply {scale_x:.1f} px/deg."
    own = Geometry(px_per_deg=scale_x, px_per_deg_y=scale_y, width_px=width_px, height_px=height_px)
    geometry = own.overridden_by(given)
    if doubt and geometry.px_per_deg == scale_x:
        notes.append(doubt)
    if geometry.gives_degrees and geometry.width_px is None:
        notes.append("The screen size is not given, so degrees count from pixel (0, 0), not from the centre.")
    return geometry


def _vendor_events(header: Header, block_numbers: list[int]) -> pd.DataFrame:
    rows = [
        (
            event.eye,
            block_numbers[event.block],
            event.label,
            event.onset_ms,
            event.onset_ms + event.duration_ms,
            event.duration_ms,
            event.amplitude_deg,
            event.peak_velocity_deg_s,
        )
        for event in header.events
        if block_numbers[event.block] >= 0
    ]
    table = pd.DataFrame(rows, columns=list(TABLE_COLUMNS["vendor_events"]))
    return table.sort_values(["eye", "block", "onset_ms"], ignore_index=True)
