"""Gaze with known saccades, made with scipy alone so that it shares nothing with the engine."""

import numpy as np
import pandas as pd
from scipy import signal

STIFFNESS, DAMPING = 0.03, 0.12
FINE_MS = 0.25


def staircase(rate_hz=1000, steps_deg=(4, 6, -5, 3), fixation_ms=400, noise_deg=0.01, seed=0):
    """Horizontal saccades with a ringing pupil: the table, and the true onsets in ms."""
    fine_ms = np.arange(0, fixation_ms * (len(steps_deg) + 1), FINE_MS)
    onsets_ms = fixation_ms * np.arange(1, len(steps_deg) + 1)
    eyeball = np.ones(len(fine_ms))
    for onset_ms, step_deg in zip(onsets_ms, steps_deg, strict=True):
        phase = np.clip((fine_ms - onset_ms) / (21 + 2.2 * abs(step_deg)), 0, 1)
        eyeball += step_deg * phase**2 * (3 - 2 * phase)
    iris = signal.bilinear([DAMPING, STIFFNESS], [1, DAMPING, STIFFNESS], fs=1 / FINE_MS)
    pupil = 1 + signal.lfilter(*iris, eyeball - 1)
    time_ms = np.arange(0, fine_ms[-1], 1000 / rate_hz)
    noise = np.random.default_rng(seed).normal(0, noise_deg, (2, len(time_ms)))
    table = pd.DataFrame(
        {
            "time_ms": time_ms,
            "x_deg": np.interp(time_ms, fine_ms, pupil) + noise[0],
            "y_deg": 2 + noise[1],
            "pupil": 1000 + time_ms / 10,
            "true_eyeball_deg": np.interp(time_ms, fine_ms, eyeball),
            "true_displacement_deg": np.interp(time_ms, fine_ms, pupil - eyeball),
        }
    )
    return table, onsets_ms


def write_staircase(path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    staircase(**options)[0].iloc[:, :4].round(4).to_csv(path, index=False)
    return path
