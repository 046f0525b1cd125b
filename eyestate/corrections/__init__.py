"""Corrections of pupil size across the screen, of head movement, and of the pupil artefact."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eyestate.corrections.options import Setup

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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
