"""A short simulated recording for the demo."""

import numpy as np
import pandas as pd

from eyestate.statespace.model import EyeModel


def demo_table(duration_ms: int = 10_000, seed: int = 0) -> pd.DataFrame:
    """Gaze at 1000 Hz with saccades between random targets and one blink, and the true eyeball."""
    rng, time_ms = np.random.default_rng(seed), np.arange(float(duration_ms))
    eyeball, place, onset_ms = np.zeros((duration_ms, 2)), np.zeros(2), 300.0
    while onset_ms < duration_ms - 300:
        target = rng.uniform(-6, 6, 2)
        phase = np.clip((time_ms - onset_ms) / (21 + 2.2 * np.hypot(*(target - place))), 0, 1)
        eyeball += np.outer(phase**2 * (3 - 2 * phase), target - place)
        place, onset_ms = target, onset_ms + rng.uniform(250, 500)
    transition, state = EyeModel(eyeball_viscosity_per_ms=0).transition(1.0)[:2, :4], np.zeros((2, 2))
    gaze, velocity = np.empty_like(eyeball), np.diff(eyeball, axis=0, append=eyeball[-1:])
    for i in range(duration_ms):
        gaze[i] = state[0]
        state[:] = transition @ np.vstack((state, eyeball[i], velocity[i]))
    gaze += rng.normal(0, 0.015, gaze.shape)
    lid = np.exp(-(((time_ms - duration_ms / 2) / 50) ** 2))
    gaze[:, 1] -= 12 * lid
    gaze[lid > 0.4] = np.nan
    return pd.DataFrame(
        {
            "time_ms": time_ms,
            "x_deg": gaze[:, 0],
            "y_deg": gaze[:, 1],
            "true_x_deg": eyeball[:, 0],
            "true_y_deg": eyeball[:, 1],
        }
    )
