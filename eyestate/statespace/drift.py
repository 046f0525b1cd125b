"""How fast the eye wanders between saccades, which sets the width of the bands there."""

import math

import numpy as np

from eyestate.arrays import Floats, Ints
from eyestate.jit import compiled
from eyestate.statespace.adaptive import Track
from eyestate.statespace.model import EyeModel
from eyestate.statespace.profiles import CLEAR_TO, STOP

_BLOCK_MS = 40.0
_RINGING_MS = 90.0
_MOST_SAMPLES = 4000
_PRIOR_SAMPLES = 3
_LEAST_DEG2_PER_MS, _MOST_DEG2_PER_MS = 3e-8, 5e-5
_CHI2_TWO_MEDIAN = 2 * math.log(2)


def drift_samples(track: Track, bounds: Ints) -> Floats:
    """A row for each three blocks of steady gaze: their squared bend, and noise's part in it, per ms.

    The second difference of block means ignores pursuit. Of a random walk its variance is the
    diffusion times the block's length.
    """
    block, samples = max(1, round(_BLOCK_MS / track.interval_ms)), np.empty((_MOST_SAMPLES, 2))
    ringing = math.ceil(_RINGING_MS / track.interval_ms)
    count = _bends(track.x_deg, track.y_deg, track.noise_deg, bounds, ringing, block, samples)
    return samples[:count] / (block * track.interval_ms)


@compiled
def _bends(
    x_deg: Floats, y_deg: Floats, noise_deg: Floats, bounds: Ints, ringing: int, block: int, samples: Floats
) -> int:
    count = 0
    for s in range(len(bounds)):
        for first in range(bounds[s, STOP] + ringing, bounds[s, CLEAR_TO] - 3 * block + 1, block):
            x = y = seen = 0.0
            for i in range(first, first + block):
                bend_x = x_deg[i] - 2 * x_deg[i + block] + x_deg[i + 2 * block]
                bend_y = y_deg[i] - 2 * y_deg[i + block] + y_deg[i + 2 * block]
                if math.isfinite(bend_x + bend_y):
                    x, y, seen = x + bend_x, y + bend_y, seen + 1
            if seen > 0.3 * block:
                samples[count, 0] = (x * x + y * y) / (seen * seen)
                samples[count, 1] = 6 * noise_deg[first] ** 2 / seen
                count += 1
                if count == len(samples):
                    return count
    return count


def estimate_drift(samples: Floats) -> float:
    """In square degrees per ms on each axis. The median keeps microsaccades out."""
    n, prior = len(samples), EyeModel.drift_deg2_per_ms
    if not n:
        return prior
    bend, noise = np.sort(samples, axis=0)[n // 2].tolist()
    measured = max(bend / _CHI2_TWO_MEDIAN - noise, noise / math.sqrt(n), _LEAST_DEG2_PER_MS)
    share = n / (n + _PRIOR_SAMPLES)
    return min(measured**share * prior ** (1 - share), _MOST_DEG2_PER_MS)
