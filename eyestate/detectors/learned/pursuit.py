"""Fixation or pursuit, for cells of about 40 ms between the saccades.

Within one cell pursuit and drift look alike. They differ in how far and how straight the eye goes, and in
whether it keeps going after the next saccade.
"""

from dataclasses import dataclass

import numpy as np

from eyestate.arrays import Floats, Ints, Mask, runs
from eyestate.detectors.learned.decode import Labels, best_path
from eyestate.detectors.learned.grid import STEP_MS, Grid
from eyestate.detectors.learned.network import Network, sigmoid
from eyestate.labels import BLINK, FIXATION, PURSUIT

_CELL = 20  # grid points
_SETTLING = 8  # grid points after a saccade or its PSO whose motion does not count
_TAPS = np.array([-6, -2, 2, 6])
_SWITCH_COST = 1.5  # in cells labelled rightly
# In logits. Pursuit that is invented in a still scene spoils more than pursuit that is missed there.
_DOUBT, _STILL_SCENE_DOUBT = 0.3, 1.5
_MOVING_SCENE_SHARE = 0.08  # of the time with sure signs of a target
_CATCH_UP_DEG = (1.0, 2.5)
# Cells before and after: within a stretch, across saccades, and for the wider measures.
_NEAR = np.array([[1, 1], [3, 3], [8, 8], [5, 0], [0, 5], [20, 20]])
_FAR = np.array([[12, 0], [0, 12], [40, 40]])
_STRETCH, _BOUT, _SIGNS, _SCENE = (np.array([reach, reach]) for reach in (30, 25, 18, 400))


@dataclass(frozen=True, eq=False)
class Cells:
    starts: Ints  # in grid points
    stops: Ints
    features: Floats  # the first is the scene: 0 if nothing seems to move in it, up to 1


def label_pursuit(grid: Grid, labels: Labels, network: Network) -> Floats:
    """Turn fixation into pursuit in `labels`. Returns its probability at each grid point."""
    at_points, slow = np.zeros(len(labels), np.float32), grid.usable & (labels == FIXATION)
    if not slow.any():
        return at_points
    cells = describe_cells(grid, labels)
    logits = network(cells.features)[:, 0]
    favour = sigmoid(logits - _DOUBT - _STILL_SCENE_DOUBT * (1 - cells.features[:, 0])).clip(1e-4, 1 - 1e-4)
    cost = np.zeros(len(favour), np.float32)
    cost[1:][cells.starts[1:] == cells.stops[:-1]] = _SWITCH_COST
    pursues = best_path(np.stack((1 - favour, favour, np.full_like(favour, -1e3))), (1.0, 1.0, 1.0), cost)
    at_points[slow] = np.repeat(sigmoid(logits), cells.stops - cells.starts)
    labels[slow] = np.repeat(PURSUIT * pursues, cells.stops - cells.starts)
    return at_points


class _SlowPath:
    """The eye's path without its saccades. A stretch runs from one saccade or gap to the next.

    Positions are complex numbers. `a` and `b` are the first cell of a span and the one after its last.
    """

    def __init__(self, grid: Grid, labels: Labels) -> None:
        self.begins, self.ends = begins, ends = runs(grid.usable & (labels == FIXATION)).T
        counts = np.maximum((ends - begins + _CELL // 2) // _CELL, 1)
        self.stretch = stretch = np.repeat(np.arange(len(counts)), counts)
        self.last = np.cumsum(counts)
        self.first, self.cell = self.last - counts, np.arange(len(stretch))
        self.place, width = self.cell - self.first[stretch], ((ends - begins) / counts)[stretch]
        edges = begins[stretch] + np.rint((self.place + np.array([[0], [1]])) * width).astype(int)
        self.starts, self.stops = edges

        # A cell's edges are averaged against noise, and kept clear of the saccades.
        low, high = (begins + _SETTLING)[stretch], np.maximum(ends - 3, begins)[stretch]
        taps = np.minimum(np.maximum(edges + _TAPS[:, None, None], low), high)
        position, moment = grid.position_deg(taps).sum(axis=0), taps.sum(axis=0)
        self.path_deg = _totals(position[1] - position[0]) / len(_TAPS)
        self.clock_s = _totals(moment[1] - moment[0]) * (STEP_MS / 1000 / len(_TAPS))

    def travel_deg(self, a: Ints, b: Ints) -> np.ndarray:
        return self.path_deg[b] - self.path_deg[a]

    def duration_s(self, a: Ints, b: Ints) -> Floats:
        return self.clock_s[b] - self.clock_s[a] + 0.02

    def velocity_deg_s(self, a: Ints, b: Ints) -> np.ndarray:
        return self.travel_deg(a, b) / self.duration_s(a, b)

    def around(self, reach: Ints, groups: Ints | None = None) -> tuple[Ints, Ints]:
        """The spans of `reach` cells before and after each cell, cut to the cell's own group."""
        a, b = self.cell - reach[..., :1], self.cell + 1 + reach[..., 1:]
        if groups is None:
            return np.maximum(a, 0), np.minimum(b, len(self.cell))
        sizes = np.bincount(groups)
        ends = np.cumsum(sizes)
        return np.maximum(a, (ends - sizes)[groups]), np.minimum(b, ends[groups])


def describe_cells(grid: Grid, labels: Labels) -> Cells:
    path = _SlowPath(grid, labels)
    stretch, own = path.stretch, path.around(_STRETCH, path.stretch)
    near, far = path.velocity_deg_s(*path.around(_NEAR, stretch)), path.around(_FAR)
    roughness = np.abs(path.velocity_deg_s(path.cell, path.cell + 1) - near[1])
    travel, duration_s = path.travel_deg(*own), path.duration_s(*own)
    after_gap = grid.gaps[grid.sample[path.begins - 1]] == BLINK
    signs = _signs_of_a_target(path, after_gap)
    scene = _means(np.sqrt(signs[0] * signs[1]), *path.around(_SCENE)) / _MOVING_SCENE_SHARE

    # A bout is a run of stretches with only small saccades between them, as when the eye catches up.
    jumps = np.zeros(len(path.begins) + 1, np.complex64)
    jumps[1:-1] = grid.position_deg(path.begins[1:]) - grid.position_deg(path.ends[:-1] - 1)
    (a, b), wide = (
        path.around(_BOUT, np.cumsum(np.abs(jumps[:-1]) > limit_deg, dtype=np.int64)[stretch])
        for limit_deg in _CATCH_UP_DEG
    )
    with_saccades = grid.position_deg(path.stops[b - 1] - 1) - grid.position_deg(path.starts[a])

    neighbours = np.concatenate(([0], path.velocity_deg_s(path.first, path.last), [0]))
    beside = np.stack((neighbours[:-2], neighbours[2:], 4 * jumps[:-1], 4 * jumps[1:]))[:, stretch]
    vectors = np.concatenate((path.velocity_deg_s(*far), beside))
    sizes, heading = np.abs(vectors) + 1e-6, near[2].conj() / (np.abs(near[2]) + 1e-6)
    of_stretch = (
        4 * np.abs(travel),
        4 * np.abs(travel.real),  # the lid and the pupil's size shift gaze mostly up and down
        4 * _means(np.abs(near[1]), *own) * duration_s,
        _means(np.abs(near[0]), *own),
        _means(roughness, *own),
        10 * np.minimum(duration_s, 1.5),
    )
    of_bout = (4 * np.abs(path.travel_deg(a, b)), 4 * np.abs(with_saccades), b - a, wide[1] - wide[0])
    amounts = np.concatenate((np.abs(near), sizes, of_bout, of_stretch), dtype=np.float32)
    rows = (
        [np.minimum(scene, 1), after_gap[stretch] / (1 + path.place / 4)],
        signs,
        np.log1p(amounts),
        (vectors * heading).real * (np.log1p(sizes) / sizes),
        _means(np.log1p(np.abs(near[1])), *far),
        1 / np.array((path.place + 2, path.last[stretch] - path.cell + 1)),
    )
    return Cells(path.starts, path.stops, np.concatenate(rows, dtype=np.float32).T)


def _signs_of_a_target(path: _SlowPath, after_gap: Mask) -> Floats:
    """From 0 to 1: a cell's stretch covers about a degree nearby, and keeps its pace through each third.

    Drift does neither. The lid's return after a blink may, so that is left out.
    """
    a, b = path.around(_SIGNS, path.stretch)
    a = np.minimum(np.maximum(a, (path.first + 1 + 4 * after_gap)[path.stretch]), b)
    thirds = np.diff(path.path_deg[a + (b - a) * np.arange(4)[:, None] // 3], axis=0)
    travel = thirds.sum(axis=0)
    kept_up = 3 * (thirds * travel.conj()).real.min(axis=0) / (np.abs(travel) + 1e-6)
    return np.clip(np.array((np.abs(travel) - 0.6, kept_up - 0.2)) / 0.8, 0, 1)


def _totals(values: np.ndarray) -> np.ndarray:
    totals = np.zeros(len(values) + 1, np.result_type(values, np.float64))
    np.cumsum(values, dtype=totals.dtype, out=totals[1:])
    return totals


def _means(values: Floats, a: Ints, b: Ints) -> Floats:
    totals = _totals(values)
    return (totals[b] - totals[a]) / (b - a)
