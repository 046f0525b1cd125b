"""Blinks and lost data, with the false motion at their edges."""

import math

import numpy as np
from numpy.typing import NDArray

from eyestate.arrays import Floats, Ints, Mask, kernel_array, runs
from eyestate.detectors.survey import Survey
from eyestate.jit import compiled, inlined
from eyestate.labels import BLINK, LOST

LONGEST_DROPOUT_MS = 20.0  # the filter bridges a gap this short, and the event goes on
_LONGEST_BLINK_MS = 1000.0
_SHORTEST_VENDOR_BLINK_MS = 40.0
_CLOSING_MS, _OPENING_MS = 150.0, 250.0  # the most that the lid's motion can last
_LULL_MS = 12.0  # the motion may turn, and so be slow, for this long
_EDGE_SPEED_DEG_S, _EDGE_OVER_BACKGROUND = 7.0, 2.0


def label_gaps(survey: Survey) -> NDArray[np.int8]:
    """BLINK, LOST, or 0 for the samples that a read-out should label, short dropouts among them.

    A gap is a blink if the lid shows: gaze swings out and back, the pupil shrinks, or the tracker itself
    reported one. Any other gap is lost, and so is the motion into and out of it.
    """
    track, gaze = survey.track, survey.recording.gaze[survey.eye]
    labels = np.zeros(len(track.time_ms), np.int8)
    if not gaze.lost.any():
        return labels
    limit = _EDGE_SPEED_DEG_S + _EDGE_OVER_BACKGROUND * survey.background_deg_s
    pupil = np.empty(0) if gaze.pupil is None else kernel_array(gaze.pupil)
    moving, reported = survey.speed_deg_s > limit, _reported_blinks(survey)
    for start, stop in track.segments.tolist():
        span = slice(start, stop)
        _label_gaps(
            runs(gaze.lost[span]),
            track.time_ms[span],
            track.x_deg[span],
            track.y_deg[span],
            pupil[span],
            moving[span],
            reported[span],
            track.interval_ms,
            labels[span],
        )
    return labels


def _reported_blinks(survey: Survey) -> Mask:
    recording, events = survey.recording, survey.recording.vendor_events
    reported = np.zeros(recording.n_samples, bool)
    if len(events):
        blinks = events[(events["label"] == "blink") & (events["eye"] == survey.eye)]
        for number, *times_ms in zip(blinks["block"], blinks["onset_ms"], blinks["offset_ms"], strict=True):
            block = recording.blocks[number]
            first, last = block.start + np.searchsorted(recording.time_ms[block.start : block.stop], times_ms)
            reported[first:last] = True
    return reported


@inlined
def _edge(time_ms: Floats, moving: Mask, start: int, step: int, reach_ms: float) -> int:
    """The farthest sample from `start`, going by `step`, that the same motion reaches."""
    edge, i = start, start + step
    while 0 <= i < len(time_ms) and abs(time_ms[i] - time_ms[start]) <= reach_ms:
        if moving[i]:
            edge = i
        elif abs(time_ms[i] - time_ms[edge]) > _LULL_MS:
            break
        i += step
    return edge


@inlined
def _detour_deg(x_deg: Floats, y_deg: Floats, a: int, b: int) -> tuple[float, float]:
    """How far gaze strays from the straight way between samples a and b, and that way's length."""
    dx, dy, detour = x_deg[b] - x_deg[a], y_deg[b] - y_deg[a], 0.0
    for i in range(a, b):
        px, py = x_deg[i] - x_deg[a], y_deg[i] - y_deg[a]
        share = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-12), 0.0), 1.0)
        distance = math.sqrt((px - share * dx) ** 2 + (py - share * dy) ** 2)
        if distance > detour:
            detour = distance
    return detour, math.sqrt(dx * dx + dy * dy)


@compiled
def _label_gaps(
    gaps: Ints,
    time_ms: Floats,
    x_deg: Floats,
    y_deg: Floats,
    pupil: Floats,
    moving: Mask,
    reported: Mask,
    interval_ms: float,
    labels: NDArray[np.int8],
) -> None:
    n = len(time_ms)
    for g in range(len(gaps)):
        start, stop = gaps[g, 0], gaps[g, 1]
        gap_ms = time_ms[stop - 1] - time_ms[start] + interval_ms
        first = _edge(time_ms, moving, start, -1, _CLOSING_MS)
        last = _edge(time_ms, moving, stop - 1, 1, _OPENING_MS)
        before, after = max(first - 1, 0), min(last + 1, n - 1)
        detour_deg, way_deg = _detour_deg(x_deg, y_deg, before, after)
        shrinkage = 0.0
        if len(pupil):
            inner, outer = (max(start - 1, 0), min(stop, n - 1)), (max(before - 2, 0), min(after + 2, n - 1))
            for side in range(2):
                if 1 - pupil[inner[side]] / pupil[outer[side]] > shrinkage:
                    shrinkage = 1 - pupil[inner[side]] / pupil[outer[side]]
        if start > 0 and stop < n and (gap_ms <= LONGEST_DROPOUT_MS or stop - start == 1):
            if not (detour_deg > max(3.0, way_deg) or shrinkage > 0.3):
                continue
            label = BLINK
        else:
            vendor = gap_ms >= _SHORTEST_VENDOR_BLINK_MS and reported[(start + stop) // 2]
            lid_shows = detour_deg > 0.5 or shrinkage > 0.1 or vendor
            label = BLINK if lid_shows and gap_ms <= _LONGEST_BLINK_MS else LOST
        for i in range(first, last + 1):
            if labels[i] != BLINK:
                labels[i] = label
    _join_flickers(time_ms, labels)


@inlined
def _join_flickers(time_ms: Floats, labels: NDArray[np.int8]) -> None:
    """A glimpse of the eye between two gaps is too short to be an event."""
    previous = -1
    for i in range(len(labels)):
        if labels[i]:
            if 0 <= previous < i - 1 and time_ms[i] - time_ms[previous + 1] <= LONGEST_DROPOUT_MS:
                for j in range(previous + 1, i):
                    labels[j] = min(labels[previous], labels[i])
            previous = i
