"""The geometry that all corrections share: eyes, head, cameras and screen.

Millimetres from the point midway between the eyes: x to the right, y up, z towards the screen, whose
centre lies straight ahead. A camera's direction is its azimuth (right) and elevation (up) in degrees.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from eyestate.arrays import Floats
from eyestate.corrections.options import HEAD_MOUNTED, Setup

EYE_RADIUS_MM = 12.0
PUPIL_TO_CORNEAL_CENTRE_MM = 4.7  # the pupil's lever against a corneal reflection

_SIDES = {"left": -1.0, "right": 1.0}
_WORN_CAMERA_MM, _WORN_CAMERA_DEG, _WORN_CAMERA_SD_DEG = 60.0, (10.0, -35.0), 10.0
_DESK_CAMERA_MM, _DESK_CAMERA_DEG, _DESK_CAMERA_SD_DEG = 600.0, (0.0, -20.0), 15.0
_CORRELATION_OF_CAMERAS = 0.5
_WIDEST_GAZE_DEG = 80.0


def direction(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> Floats:
    """Unit vectors, along the last axis.

    >>> direction(90, 0).round(3).tolist()
    [1.0, 0.0, 0.0]
    """
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    level = np.cos(elevation)
    return np.stack((level * np.sin(azimuth), np.sin(elevation), level * np.cos(azimuth)), axis=-1)


def side(eye: str) -> float:
    """-1 for the left eye, 1 for the right, and 0 for one that is taken to lie midway."""
    return _SIDES.get(eye, 0.0)


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A `Setup` with nothing left open but the cameras' directions."""

    setup: Setup
    mount: str
    pupil_measure: str
    uses_reflection: bool
    distance_mm: float
    centre_deg: tuple[float, float]  # the screen's centre in the recording's coordinates
    grid_deg: tuple[float, float]  # half the width and height of the calibration grid

    @property
    def is_worn(self) -> bool:
        return self.mount == HEAD_MOUNTED

    @property
    def area_exponent(self) -> float:
        """The file's pupil size is the area to this power."""
        return 1.0 if self.pupil_measure == "area" else 0.5

    @property
    def camera_distance_mm(self) -> float:
        usual_mm = _WORN_CAMERA_MM if self.is_worn else min(_DESK_CAMERA_MM, self.distance_mm)
        return self.setup.camera_distance_mm or usual_mm

    @property
    def camera_range_mm(self) -> float:
        """From `camera_origin` to the camera."""
        return EYE_RADIUS_MM + self.camera_distance_mm

    def as_setup(self) -> Setup:
        return replace(
            self.setup,
            mount=self.mount,
            pupil_measure=self.pupil_measure,
            tracking="pupil-cr" if self.uses_reflection else "pupil",
            camera_distance_mm=self.camera_distance_mm,
        )

    def eye_centre(self, eye: str) -> Floats:
        return np.array([side(eye) * self.setup.eye_separation_mm / 2, 0.0, 0.0])

    def camera_origin(self, eye: str) -> Floats:
        """Where a camera's direction is measured from: each eye has a worn camera, both share a desktop's."""
        return self.eye_centre(eye) if self.is_worn else np.zeros(3)

    def camera(self, eye: str, camera_deg: Floats) -> Floats:
        return self.camera_origin(eye) + self.camera_range_mm * direction(camera_deg[0], camera_deg[1])

    def expected_camera_deg(self, eye: str) -> Floats:
        usual = _WORN_CAMERA_DEG if self.is_worn else _DESK_CAMERA_DEG
        azimuth, elevation = self.setup.camera_deg or usual
        if self.is_worn and (side(eye) or self.setup.camera_deg is None):
            azimuth *= side(eye)
        return np.array([azimuth, elevation], float)

    def camera_prior(self, eyes: tuple[str, ...]) -> tuple[Floats, Floats]:
        """The mean and the covariance of azimuth and elevation, a camera after the other."""
        if not self.is_worn:
            return self.expected_camera_deg(eyes[0]), _DESK_CAMERA_SD_DEG**2 * np.eye(2)
        correlation = np.where(np.eye(len(eyes), dtype=bool), 1.0, _CORRELATION_OF_CAMERAS)
        mean = np.concatenate([self.expected_camera_deg(eye) for eye in eyes])
        return mean, _WORN_CAMERA_SD_DEG**2 * np.kron(correlation, np.eye(2))

    def screen_points(self, gaze_deg: Floats) -> Floats:
        """Rows of x and y in degrees as points in space."""
        angles = np.radians(np.clip(gaze_deg - self.centre_deg, -_WIDEST_GAZE_DEG, _WIDEST_GAZE_DEG))
        return self.distance_mm * np.column_stack((np.tan(angles), np.ones(len(angles))))

    def pupil_axes(self, eye: str, points: Floats) -> Floats:
        """Where the pupil faces when the eye looks at these points, which are given in the head's frame."""
        x, y, z = (points - self.eye_centre(eye)).T
        outwards_deg, upwards_deg = self.setup.pupil_axis_deg
        return direction(
            np.degrees(np.arctan2(x, z)) + side(eye) * outwards_deg,
            np.degrees(np.arctan2(y, np.hypot(x, z))) + upwards_deg,
        )
