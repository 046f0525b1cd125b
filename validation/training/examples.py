"""Recordings to learn from: the coders' own, copies as other trackers would give them, and simulations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from corpus import Labelled
from scipy.ndimage import binary_dilation, gaussian_filter1d

from eyestate import EyeModel, Recording
from eyestate.detectors.agreement import UNDEFINED, encode
from eyestate.io.arrays import from_arrays
from eyestate.labels import FIXATION, PSO, PURSUIT, SACCADE
from eyestate.sim import ForcingProfile, MainSequence, SelfAvoidingWalk, Tracker, Viewing, simulate

MODEL_LABELLED = "simulation"
_RATES_HZ = (30, 60, 60, 90, 120, 120, 200, 250, 300, 500, 500, 600, 1000, 1000, 2000)


@dataclass(frozen=True, eq=False)
class Example:
    """The labels have their own times: they keep the full rate when the recording is thinned."""

    group: str
    person: str
    recording: Recording
    time_ms: np.ndarray
    labels: Sequence[np.ndarray]  # codes, an array for each coder
    altered: bool = True

    def shares(self, time_ms: np.ndarray, *codes: int) -> np.ndarray:
        """The share of the coders who gave one of these labels at each time."""
        return np.interp(time_ms, self.time_ms, np.mean([np.isin(own, codes) for own in self.labels], axis=0))


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def as_recorded(item: Labelled) -> Example:
    time_ms = item.table["time_ms"].to_numpy(float)
    return Example(item.group, item.person, item.recording, time_ms, list(item.coders.values()), False)


def altered_copies(item: Labelled, passes: int, rng: np.random.Generator) -> Iterator[Example]:
    """Each pass cuts the recording into pieces of about 20 s, and alters each piece in its own way."""
    n, table = len(item.table), item.table
    pieces = max(1, round((table["time_ms"].iloc[-1] - table["time_ms"].iloc[0]) / 20_000))
    for _ in range(passes):
        for rows in np.array_split(np.arange(n), pieces):
            time_ms = table["time_ms"].to_numpy(float)[rows] * _log_uniform(rng, 0.87, 1.15)
            gaze = table[["x_deg", "y_deg"]].to_numpy()[rows] * _log_uniform(rng, 0.75, 1.33)
            pupil = table["pupil"].to_numpy()[rows] if "pupil" in table else None
            labels = [own[rows] for own in item.coders.values()]
            yield Example(item.group, item.person, _other_tracker(time_ms, gaze, pupil, rng), time_ms, labels)


def _other_tracker(
    time_ms: np.ndarray, gaze: np.ndarray, pupil: np.ndarray | None, rng: np.random.Generator
) -> Recording:
    interval_ms = np.median(np.diff(time_ms))
    if rng.random() < 0.2:  # a tracker that filters its output
        gaze = gaussian_filter1d(
            gaze, rng.uniform(0.8, 2.0) / interval_ms, axis=0, mode="nearest", truncate=2.5
        )
    wanted_ms = rng.choice([0, 2, 4, 8, 11, 16.7, 33], p=[0.38, 0.1, 0.14, 0.24, 0.03, 0.08, 0.03])
    every = max(1, round(wanted_ms / interval_ms))
    kept = np.arange(rng.integers(every), len(time_ms), every)
    gaze = gaze[kept]
    if rng.random() < 0.45:
        gaze += rng.normal(0, _log_uniform(rng, 0.01, 0.25), gaze.shape)
    if rng.random() < 0.2:
        width = _log_uniform(rng, 1, 12) / (every * interval_ms)
        wander = gaussian_filter1d(rng.standard_normal(gaze.shape), width, axis=0)
        gaze += wander / wander.std() * _log_uniform(rng, 0.01, 0.08)
    if rng.random() < 0.1:
        pixel_deg = rng.uniform(0.02, 0.1)
        gaze = np.round(gaze / pixel_deg) * pixel_deg
    if rng.random() < 0.12:
        gaze[rng.random(len(gaze)) < rng.uniform(0.02, 0.55)] = np.nan
    return from_arrays(time_ms[kept], *gaze.T, pupil=None if pupil is None else pupil[kept])


def simulated(rng: np.random.Generator, duration_ms: float = 8000.0) -> Example:
    """A random eye before a random tracker. A third of the eyes do not ring, as under a search coil.

    The model's edges are a convention of its own, so they are left undefined and learnt from the coders.
    """
    rigid, rate_hz = rng.random() < 0.33, float(rng.choice(_RATES_HZ))
    stiffness = 2.0 if rigid else _log_uniform(rng, 0.015, 0.07)
    noise_deg = 0.0 if rng.random() < 0.1 else _log_uniform(rng, 0.003, 0.08 if rate_hz > 300 else 0.3)
    shared = {
        "duration_ms": duration_ms,
        "seed": int(rng.integers(2**31)),
        "model": EyeModel(
            stiffness_per_ms2=stiffness,
            damping_per_ms=2 * stiffness**0.5 * (1.0 if rigid else rng.uniform(0.15, 0.6)),
            pupil_cr_factor=0.0 if rigid else rng.uniform(0, 0.5),
        ),
        "drive": ForcingProfile(beta=rng.uniform(1, 2), mu=rng.uniform(2, 4)),
        "main_sequence": MainSequence(
            limit_deg_s=rng.uniform(420, 800), half_amplitude_deg=rng.uniform(4.5, 8)
        ),
        "viewing": Viewing(
            fixation_ms=_log_uniform(rng, 180, 700),
            amplitude_deg=_log_uniform(rng, 1.5, 10),
            pursuit_deg_s=_log_uniform(rng, 4, 25),
        ),
        "drift": None if rng.random() < 0.2 else SelfAvoidingWalk(step_deg=_log_uniform(rng, 0.003, 0.012)),
        "pursuit_share": rng.choice([0, 0, 0.2, 0.6]),
        "microsaccades_per_s": rng.choice([0, 1.0]) * (noise_deg < 0.04 and rate_hz >= 200),
        "blinks_per_min": rng.choice([0, 15.0]),
    }
    tracker = Tracker(
        filtered_noise_deg=noise_deg * rng.choice([0, 0.7]),
        filter_ms=_log_uniform(rng, 1, 15),
        lost_share=rng.choice([0, 0.1, 0.5], p=[0.85, 0.1, 0.05]),
        resolution_deg=rng.choice([0, 0.03], p=[0.85, 0.15]),
    )
    recording = simulate(rate_hz=rate_hz, noise_deg=noise_deg, tracker=tracker, **shared).recording
    truth = simulate(rate_hz=500, **shared).samples
    labels = encode(truth["label"].to_numpy(str))
    faint = (labels == PSO) & (np.hypot(truth["pupil_vx_deg_s"], truth["pupil_vy_deg_s"]) < 20)
    edges = np.diff(labels == SACCADE, prepend=False)
    labels[faint | binary_dilation(edges, [1, 1, 0])] = UNDEFINED
    return Example(MODEL_LABELLED, "", recording, truth["time_ms"].to_numpy(), [labels])


def drawn(rng: np.random.Generator) -> Example:
    """Steps, ramps and half cosines between still fixations, as people draw them to try a detector."""
    time_ms = np.arange(0, 5000, 0.5)
    gaze, labels = np.zeros(len(time_ms), complex), np.full(len(time_ms), FIXATION, np.int8)
    shape, onset_ms = rng.integers(4), 200.0
    while onset_ms < 4700:
        size_deg = _log_uniform(rng, 1, 20)
        duration_ms = 2.0 if shape == 0 else (21 + 2.2 * size_deg) * rng.uniform(0.7, 1.4)
        phase = np.clip((time_ms - onset_ms) / duration_ms, 0, 1)
        done = (phase, phase, (1 - np.cos(np.pi * phase)) / 2, phase**3 * (10 - 15 * phase + 6 * phase**2))[
            shape
        ]
        gaze += size_deg * np.exp(2j * np.pi * rng.random()) * done
        labels[(done > 0.002) & (done < 0.998)] = SACCADE
        onset_ms += duration_ms + rng.uniform(140, 400)
    return _sampled(time_ms, gaze, labels, rng.choice([0, _log_uniform(rng, 0.003, 0.05)]), rng)


def unbroken(rng: np.random.Generator) -> Example:
    """Seconds without a saccade: a held gaze that wanders, or pursuit of a target that swings or circles."""
    time_ms = np.arange(0, _log_uniform(rng, 1000, 10_000), 0.5)
    knots_ms, gaze = np.arange(0, 10_020, 10.0), np.zeros(len(time_ms), complex)
    for width_ms, size_deg in ((rng.uniform(15, 60), 0.08), (rng.uniform(500, 2000), 0.35)):
        wander = gaussian_filter1d(rng.standard_normal((len(knots_ms), 2)), width_ms / 10, axis=0) @ [1, 1j]
        gaze += np.interp(time_ms, knots_ms, wander / wander.std()) * size_deg * rng.random()
    pursues = rng.random() < 0.4
    if pursues:
        turns_per_s, speed_deg_s = _log_uniform(rng, 0.1, 1.0), _log_uniform(rng, 4, 40)
        angle = 2 * np.pi * (turns_per_s * time_ms / 1000 + rng.random())
        swing = (np.cos(angle) + 1j * rng.integers(2) * np.sin(angle)) * np.exp(2j * np.pi * rng.random())
        gaze += swing * speed_deg_s / (2 * np.pi * turns_per_s)
    labels = np.full(len(time_ms), PURSUIT if pursues else FIXATION, np.int8)
    return _sampled(time_ms, gaze, labels, _log_uniform(rng, 0.002, 0.1), rng)


def _sampled(
    time_ms: np.ndarray, gaze: np.ndarray, labels: np.ndarray, noise_deg: float, rng: np.random.Generator
) -> Example:
    kept = slice(None, None, round(2000 / rng.choice(_RATES_HZ)))
    x, y = (
        axis[kept] + noise_deg * rng.standard_normal(len(time_ms[kept])) for axis in (gaze.real, gaze.imag)
    )
    return Example(MODEL_LABELLED, "", from_arrays(time_ms[kept], x, y), time_ms, [labels])
