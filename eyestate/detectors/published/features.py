"""The 13 windowed features of Zemblys and colleagues (2018) that Schweitzer and Rolfs use."""

import numpy as np
from scipy import ndimage

from eyestate.arrays import Floats

FEATURES = (
    "mean_diff",
    "median_diff",
    "sd",
    "rms",
    "dispersion",
    "bcea",
    "velocity",
    "acceleration",
    "sd_diff",
    "rms_diff",
    "bcea_diff",
    "rayleigh",
    "direction_variance",
)

# In a window of 50 ms these are the paper's 12 ms for velocity and 22 ms for direction.
_VELOCITY_SHARE, _DIRECTION_SHARE = 0.24, 0.44
_BCEA_FACTOR = -2 * np.pi * np.log(1 - 0.68)


def window_features(position_deg: Floats, interval_ms: float, window_ms: float) -> Floats:
    """A column for each of `FEATURES`, from n x 2 even samples without gaps; the ends are held.

    A `_diff` is the size of the change from the window that ends at a sample to the one that starts there.
    `bcea` is the root of the ellipse's area, so that it is in degrees like the others.
    """
    reach, fast_reach, turn_reach = (
        max(1, round(share * window_ms / 2 / interval_ms)) for share in (1, _VELOCITY_SHARE, _DIRECTION_SHARE)
    )
    margin, n, size = 2 * reach + 1, len(position_deg), 2 * reach + 1
    position = np.pad((position_deg - position_deg[0]).T, ((0, 0), (margin, margin)), mode="edge")
    step = np.diff(position, append=position[:, -1:])

    def here(values: Floats) -> Floats:
        return values[..., margin : margin + n]

    def change(values: Floats) -> Floats:
        return values[..., margin + reach :][..., :n] - values[..., margin - reach :][..., :n]

    mean = _over_samples(position, reach)
    median = np.array([ndimage.median_filter(axis, size, mode="nearest") for axis in position])
    variance = np.maximum(_over_samples(position**2, reach) - mean**2, 0)
    covariance = _over_samples(position[0] * position[1], reach) - mean[0] * mean[1]
    sd, rms = np.sqrt(variance), np.sqrt(np.maximum(_over_steps(step**2, reach), 0))
    bcea = np.sqrt(_BCEA_FACTOR * np.sqrt(np.maximum(variance[0] * variance[1] - covariance**2, 0)))
    extent = ndimage.maximum_filter1d(position, size) - ndimage.minimum_filter1d(position, size)
    bend = np.diff(step, prepend=step[:, :1])
    heading = step / np.maximum(np.hypot(*step), 1e-12)
    return np.column_stack(
        (
            np.hypot(*change(mean)),
            np.hypot(*change(median)),
            np.hypot(*here(sd)),
            np.hypot(*here(rms)),
            here(extent).sum(axis=0),
            here(bcea),
            np.hypot(*here(_over_steps(np.abs(step), fast_reach))) * (1000 / interval_ms),
            np.hypot(*here(_over_samples(np.abs(bend), fast_reach))) * (1000 / interval_ms) ** 2,
            np.hypot(*change(sd)),
            np.hypot(*change(rms)),
            np.abs(change(bcea)),
            np.hypot(*here(_over_steps(heading, reach))),
            1 - np.hypot(*here(_over_steps(heading, turn_reach))),
        )
    )


def _over_samples(values: Floats, reach: int) -> Floats:
    return ndimage.uniform_filter1d(values, 2 * reach + 1, mode="nearest")


def _over_steps(values: Floats, reach: int) -> Floats:
    """The mean over the steps between the samples within `reach`; step i leads away from sample i."""
    return ndimage.uniform_filter1d(values, 2 * reach, mode="nearest")
