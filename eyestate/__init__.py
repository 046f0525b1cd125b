"""Eye-movement events and eyeball motion from one state-space model of the eye.

The public interface is what `__all__` lists, here and in each subpackage. All else is private.
"""

from typing import TYPE_CHECKING

from eyestate.errors import EyestateError
from eyestate.lazy import lazy_exports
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
__getattr__ = lazy_exports(__name__, _HOMES, _SUBPACKAGES)


def __dir__() -> list[str]:
    return list(__all__)
