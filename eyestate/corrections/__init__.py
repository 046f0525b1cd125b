"""Corrections of pupil size across the screen, of head movement, and of the pupil artefact."""

from typing import TYPE_CHECKING

from eyestate.corrections.options import Setup
from eyestate.lazy import lazy_exports

if TYPE_CHECKING:
    from eyestate.corrections.outcome import Corrections
    from eyestate.corrections.pipeline import correct
    from eyestate.corrections.pupil_models import foreshortening
    from eyestate.corrections.ray_tracer import Cornea, PupilImage, trace_pupil

__all__ = ["Cornea", "Corrections", "PupilImage", "Setup", "correct", "foreshortening", "trace_pupil"]

# Imported on first use: the command line reads its choices from this package.
_HOMES = {
    "Cornea": "ray_tracer",
    "Corrections": "outcome",
    "PupilImage": "ray_tracer",
    "correct": "pipeline",
    "foreshortening": "pupil_models",
    "trace_pupil": "ray_tracer",
}
__getattr__ = lazy_exports(__name__, _HOMES)
