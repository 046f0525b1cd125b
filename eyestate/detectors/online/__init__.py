"""Detectors that take one sample at a time, for gaze-contingent displays."""

from eyestate.detectors.online.detector import EyeState, OnlineDetector
from eyestate.detectors.online.events import OnlineEvent
from eyestate.detectors.online.landing import Landing
from eyestate.detectors.online.published import AdaptiveDetector, BoundaryDetector, VelocityDetector

__all__ = [
    "AdaptiveDetector",
    "BoundaryDetector",
    "EyeState",
    "Landing",
    "OnlineDetector",
    "OnlineEvent",
    "VelocityDetector",
]
