"""From events to findings: the main sequence, PSOs and group statistics."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eyestate.analysis.choices import MAIN_SEQUENCE_MODELS
    from eyestate.analysis.density import FixationDensity, fixation_density
    from eyestate.analysis.kinematics import saccade_kinematics
    from eyestate.analysis.main_sequence import MainSequenceFit, fit_main_sequence, main_sequence_table
    from eyestate.analysis.oscillation import fit_oscillations
    from eyestate.analysis.pso_signals import PsoSignals, extract_psos
    from eyestate.analysis.selection import Selection

__all__ = [
    "MAIN_SEQUENCE_MODELS",
    "FixationDensity",
    "MainSequenceFit",
    "PsoSignals",
    "Selection",
    "extract_psos",
    "fit_main_sequence",
    "fit_oscillations",
    "fixation_density",
    "main_sequence_table",
    "saccade_kinematics",
]

# Imported on first use, so that a command's `--help` can list the choices without waiting for pandas.
_HOMES = {
    "MAIN_SEQUENCE_MODELS": "choices",
    "FixationDensity": "density",
    "MainSequenceFit": "main_sequence",
    "PsoSignals": "pso_signals",
    "Selection": "selection",
    "extract_psos": "pso_signals",
    "fit_main_sequence": "main_sequence",
    "fit_oscillations": "oscillation",
    "fixation_density": "density",
    "main_sequence_table": "main_sequence",
    "saccade_kinematics": "kinematics",
}
_SUBPACKAGES = ("coil", "saccade_fit")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
