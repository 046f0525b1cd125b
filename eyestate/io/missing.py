"""Recognise the numbers that trackers write in place of a lost sample."""

import numpy as np

from eyestate.arrays import Floats, Mask, runs

_IMPOSSIBLE = 30_000  # -32768 and 1e8 are in use; no screen or angle is that large
_PLACEHOLDERS = (0.0, -1.0)
_FASTEST_EYE_DEG_MS = 0.9


def lost_samples(time_ms: Floats, x: Floats, y: Floats, in_degrees: bool) -> Mask:
    """NaN, impossible values, and the placeholders (0, 0) and (-1, -1).

    In degrees those two are ordinary places to look. There they count as lost only if gaze leaps to
    and from them: out of a noisy signal, or faster than an eye moves.
    """
    lost = ~((np.abs(x) < _IMPOSSIBLE) & (np.abs(y) < _IMPOSSIBLE))
    for value in _PLACEHOLDERS:
        parked = (x == value) & (y == value)
        if not in_degrees:
            lost |= parked
        elif parked.any():
            lost |= _leapt_to(parked, lost, time_ms, np.hypot(x - value, y - value))
    return lost


def _leapt_to(parked: Mask, lost: Mask, time_ms: Floats, distance_deg: Floats) -> Mask:
    others = distance_deg[~parked & ~lost]
    steps_deg = np.abs(np.diff(others))
    noisy = len(steps_deg) > 0 and np.count_nonzero(steps_deg) > 0.75 * len(steps_deg)
    result = np.zeros(len(parked), bool)
    for start, stop in runs(parked).tolist():
        edges = [
            (i, j) for i, j in ((start - 1, start), (stop, stop - 1)) if 0 <= i < len(parked) and not lost[i]
        ]
        leaps = [
            distance_deg[i] > max(0.3, _FASTEST_EYE_DEG_MS * abs(time_ms[i] - time_ms[j]))
            or (noisy and distance_deg[i] > 0.5)
            for i, j in edges
        ]
        frozen = noisy and stop - start >= 8
        result[start:stop] = frozen or (all(leaps) and (len(leaps) == 2 or noisy))
    return result
