"""Fixations of the two eyes that coincide, and their disparity."""

import numpy as np
import pandas as pd

from eyestate.arrays import Floats, Ints
from eyestate.corrections.fixations import positions

ALIGNMENTS = ("crossed", "aligned", "uncrossed")

_LEAST_OVERLAP = 0.5  # of the shorter fixation


def pair_fixations(fixations: pd.DataFrame) -> tuple[Ints, Ints]:
    """The rows of the left and of the right eye that overlap each other more than they do any other."""
    left, right = (np.flatnonzero(fixations["eye"] == eye) for eye in ("left", "right"))
    starts = fixations["first_sample"].to_numpy()
    lengths = fixations["n_samples"].to_numpy()
    stops = starts + lengths
    first = np.searchsorted(stops[right], starts[left], side="right")
    counts = np.maximum(np.searchsorted(starts[right], stops[left]) - first, 0)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    left, right = np.repeat(left, counts), right[np.repeat(first, counts) + within]
    overlap = np.minimum(stops[left], stops[right]) - np.maximum(starts[left], starts[right])
    ranked = pd.DataFrame({"left": left, "right": right}).iloc[np.argsort(-overlap, kind="stable")]
    is_best = ~(ranked.duplicated("left") | ranked.duplicated("right")).sort_index().to_numpy(bool)
    keep = is_best & (overlap >= _LEAST_OVERLAP * np.minimum(lengths[left], lengths[right]))
    return left[keep], right[keep]


def pair_table(fixations: pd.DataFrame, left: Ints, right: Ints, character_deg: float) -> pd.DataFrame:
    """Disparity is the right eye less the left, so it is negative where the lines of sight cross."""
    lefts, rights = (fixations.iloc[rows].reset_index(drop=True) for rows in (left, right))
    table = lefts[["pair", "calibration", "block", "trial"]].assign(
        onset_ms=np.maximum(lefts["onset_ms"], rights["onset_ms"]),
        offset_ms=np.minimum(lefts["offset_ms"], rights["offset_ms"]),
        x_deg=(lefts["x_deg"] + rights["x_deg"]) / 2,
        y_deg=(lefts["y_deg"] + rights["y_deg"]) / 2,
    )
    for stage in ("", "_corrected"):
        x, y = (positions(rights, f"{{}}{stage}_deg") - positions(lefts, f"{{}}{stage}_deg")).T
        table[f"disparity_x{stage}_deg"], table[f"disparity_y{stage}_deg"] = x, y
        table[f"alignment{stage}"] = _alignments(x, character_deg)
    return table


def _alignments(disparity_deg: Floats, character_deg: float) -> np.ndarray:
    return np.array(ALIGNMENTS, object)[
        1 + (disparity_deg > character_deg) - (disparity_deg < -character_deg)
    ]
