"""Raw gaze as the published methods expect it: evenly sampled, without blinks, in unbroken stretches."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eyestate.arrays import Floats, Ints, Mask, runs
from eyestate.detectors.blinks import label_gaps
from eyestate.detectors.survey import Labelling, Survey
from eyestate.labels import FIXATION, LOST

Labels = NDArray[np.int8]

_SHORTEST_OWN_BLOCK_MS = 1000.0  # a shorter block is judged by the noise of the whole recording
_DEGENERATE_SHARE = 0.15


@dataclass(frozen=True, kw_only=True, eq=False)
class Trace:
    """One eye on an even grid. Short dropouts are interpolated; a row of NaN follows each stretch."""

    position_deg: Floats  # n x 2
    stretches: Ints  # start and stop of each, in rows
    interval_ms: float
    noise_deg: float  # the typical SD of a sample; never 0
    resolves_pso: bool
    blocks: Ints  # the first row of each block, then n

    def __len__(self) -> int:
        return len(self.position_deg)

    def samples_in(self, duration_ms: float) -> int:
        return max(1, round(duration_ms / self.interval_ms))

    def filtered(self, function: Callable[[Floats], Floats], values: Floats | None = None) -> Floats:
        """`function` applied to each stretch of `values` (by default the positions) on its own."""
        values = self.position_deg if values is None else values
        result = np.full(values.shape, math.nan)
        for start, stop in self.stretches.tolist():
            result[start:stop] = function(values[start:stop])
        return result

    def velocity_deg_s(self, weights: Floats, values: Floats | None = None) -> Floats:
        """`weights`, odd in number and centred on each sample, turn positions into a change per sample."""
        reach = len(weights) // 2

        def differentiate(stretch: Floats) -> Floats:
            padded = np.pad(stretch, ((reach, reach), (0, 0)), mode="edge")
            return np.column_stack([np.correlate(axis, weights) for axis in padded.T])

        return self.filtered(differentiate, values) * (1000 / self.interval_ms)

    def velocity_noise_deg_s(self, weights: Floats) -> float:
        """What white noise of this trace's size would give."""
        return self.noise_deg * float(np.linalg.norm(weights)) * 1000 / self.interval_ms

    def by_block(self, estimate: Callable[[Floats], Floats], values: Floats) -> Floats:
        """For each row, what `estimate` makes of the known `values` of its block."""
        known = np.isfinite(self.position_deg[:, 0])
        overall, n_known = estimate(values[known]), known.sum()
        estimates = [
            estimate(values[rows][known[rows]])
            if self.samples_in(_SHORTEST_OWN_BLOCK_MS) <= known[rows].sum() < n_known
            else overall
            for rows in map(slice, self.blocks[:-1], self.blocks[1:])
        ]
        return np.repeat(estimates, np.diff(self.blocks), axis=0)


# The change from each sample to the next: all that is left of a velocity filter at a low rate.
STEP_WEIGHTS = np.array([0.0, -1.0, 1.0])


def floored(spread: float, expected: float) -> float:
    """A spread far below the expected one comes from rounded or noise-free data, and would pass anything."""
    return spread if spread > _DEGENERATE_SHARE * expected else expected


class PublishedMethod:
    """A read-out that labels each eye on its own, from its `Trace`."""

    def __call__(self, surveys: Sequence[Survey]) -> list[Labelling]:
        return [self._label_eye(survey) for survey in surveys]

    def _label_eye(self, survey: Survey) -> Labelling:
        labels = self._gaps(survey).copy()
        trace, rows = even_trace(survey, labels == FIXATION)
        labels[(labels == FIXATION) & (rows < 0)] = LOST
        if len(trace):
            labels[rows >= 0] = self._label(trace)[rows[rows >= 0]]
        return Labelling(labels, self._notes(survey))

    def _gaps(self, survey: Survey) -> Labels:
        return label_gaps(survey)

    def _label(self, trace: Trace) -> Labels:
        raise NotImplementedError

    def _notes(self, survey: Survey) -> tuple[str, ...]:
        return ()


def even_trace(survey: Survey, usable: Mask) -> tuple[Trace, Ints]:
    """The trace of the usable samples, and the row of each sample of the recording (-1 if it has none)."""
    recording, interval_ms = survey.recording, survey.track.interval_ms
    x_deg, y_deg = recording.degrees(survey.eye)
    rows = np.full(recording.n_samples, -1)
    parts, stretches, firsts, n = [np.empty((0, 2))], [], [], 0
    for span in _usable_spans(survey.track.segments, usable):
        time_ms, seen = recording.time_ms[span], np.isfinite(x_deg[span] + y_deg[span])
        if not seen.any():
            continue
        if (np.abs(np.diff(time_ms) / interval_ms - 1) < 0.5).all():  # even, but for rounding
            place = np.arange(len(time_ms), dtype=float)
        else:
            place = (time_ms - time_ms[0]) / interval_ms
        grid = np.arange(round(place[-1]) + 1)
        axes = [np.interp(grid, place[seen], values[span][seen]) for values in (x_deg, y_deg)]
        parts += [np.column_stack(axes), np.full((1, 2), math.nan)]
        rows[span] = n + np.rint(place)
        stretches.append((n, n + len(grid)))
        firsts.append(span.start)
        n += len(grid) + 1
    starts = np.array([*(start for start, _ in stretches), n])
    trace = Trace(
        position_deg=np.concatenate(parts),
        stretches=np.array(stretches, np.int64).reshape(-1, 2),
        interval_ms=interval_ms,
        noise_deg=float(np.median(survey.track.noise_deg)),
        resolves_pso=survey.resolves_pso,
        blocks=np.union1d(starts[np.searchsorted(firsts, [block.start for block in recording.blocks])], n),
    )
    return trace, rows


def _usable_spans(segments: Ints, usable: Mask) -> Iterator[slice]:
    for first, last in segments.tolist():
        for start, stop in runs(usable[first:last]).tolist():
            yield slice(first + start, first + stop)
