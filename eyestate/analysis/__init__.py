"""From events to findings: the main sequence, PSOs and group statistics."""

from typing import TYPE_CHECKING

from eyestate.lazy import lazy_exports

if TYPE_CHECKING:
    from eyestate.analysis.choices import MAIN_SEQUENCE_MODELS
    from eyestate.analysis.composites import find_composites
    from eyestate.analysis.density import FixationDensity, fixation_density
    from eyestate.analysis.durations import duration_relations
    from eyestate.analysis.groups import GroupEffects, group_effects
    from eyestate.analysis.kinematics import saccade_kinematics
    from eyestate.analysis.main_sequence import MainSequenceFit, fit_main_sequence, main_sequence_table
    from eyestate.analysis.oscillation import fit_oscillations
    from eyestate.analysis.participants import add_participants
    from eyestate.analysis.pso_pupil import pupil_by_pso_phase
    from eyestate.analysis.pso_signals import PsoSignals, extract_psos
    from eyestate.analysis.reliability import compare_main_sequences, range_generalisation, saccades_needed
    from eyestate.analysis.selection import Selection
    from eyestate.analysis.trajectories import MeanTrajectories, mean_trajectories
    from eyestate.analysis.traod import find_outlying_trajectories

__all__ = [
    "MAIN_SEQUENCE_MODELS",
    "FixationDensity",
    "GroupEffects",
    "MainSequenceFit",
    "MeanTrajectories",
    "PsoSignals",
    "Selection",
    "add_participants",
    "compare_main_sequences",
    "duration_relations",
    "extract_psos",
    "find_composites",
    "find_outlying_trajectories",
    "fit_main_sequence",
    "fit_oscillations",
    "fixation_density",
    "group_effects",
    "main_sequence_table",
    "mean_trajectories",
    "pupil_by_pso_phase",
    "range_generalisation",
    "saccade_kinematics",
    "saccades_needed",
]

# Imported on first use, so that a command's `--help` can list the choices without waiting for pandas.
_HOMES = {
    "MAIN_SEQUENCE_MODELS": "choices",
    "FixationDensity": "density",
    "GroupEffects": "groups",
    "MainSequenceFit": "main_sequence",
    "MeanTrajectories": "trajectories",
    "PsoSignals": "pso_signals",
    "Selection": "selection",
    "add_participants": "participants",
    "compare_main_sequences": "reliability",
    "duration_relations": "durations",
    "extract_psos": "pso_signals",
    "find_composites": "composites",
    "find_outlying_trajectories": "traod",
    "fit_main_sequence": "main_sequence",
    "fit_oscillations": "oscillation",
    "fixation_density": "density",
    "group_effects": "groups",
    "main_sequence_table": "main_sequence",
    "mean_trajectories": "trajectories",
    "pupil_by_pso_phase": "pso_pupil",
    "range_generalisation": "reliability",
    "saccade_kinematics": "kinematics",
    "saccades_needed": "reliability",
}
_SUBPACKAGES = ("coil", "saccade_fit")
__getattr__ = lazy_exports(__name__, _HOMES, _SUBPACKAGES)


def __dir__() -> list[str]:
    return list(__all__)
