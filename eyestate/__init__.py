"""Eye-movement events and eyeball motion from one state-space model of the eye.

The public interface is what `__all__` lists, here and in each subpackage. All else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eyestate.errors import EyestateError
from eyestate.version import __version__

if TYPE_CHECKING:
    from eyestate.detectors.fitting import fit_model
    from eyestate.detectors.online import OnlineDetector
    from eyestate.detectors.pipeline import detect
    from eyestate.geometry import Geometry
    from eyestate.io.reading import read
    from eyestate.recording import Recording
    from eyestate.result import Result
    from eyestate.states import States
    from eyestate.statespace.fitted import load_model
    from eyestate.statespace.model import EyeModel

__all__ = [
    "EyeModel",
    "EyestateError",
    "Geometry",
    "OnlineDetector",
    "Recording",
    "Result",
    "States",
    "__version__",
    "detect",
    "fit_model",
    "load_model",
    "read",
]

# Imported on first use, so that `eyestate --help` waits for neither pandas nor numba.
_HOMES = {
    "EyeModel": "statespace.model",
    "Geometry": "geometry",
    "OnlineDetector": "detectors.online",
    "Recording": "recording",
    "Result": "result",
    "States": "states",
    "detect": "detectors.pipeline",
    "fit_model": "detectors.fitting",
    "load_model": "statespace.fitted",
    "read": "io.reading",
}
_SUBPACKAGES = ("analysis", "corrections", "detectors", "io", "report", "sim", "statespace")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"eyestate.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'eyestate' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"eyestate.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
