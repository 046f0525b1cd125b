"""Plots, each a matplotlib `Figure`, and the HTML page."""

from typing import TYPE_CHECKING

from eyestate.lazy import lazy_exports

if TYPE_CHECKING:
    from eyestate.report.coil import plot_coil_comparison
    from eyestate.report.corrections import plot_corrections
    from eyestate.report.density import plot_fixation_density
    from eyestate.report.groups import plot_group_effects
    from eyestate.report.html import write_report
    from eyestate.report.main_sequence import (
        plot_durations,
        plot_main_sequence,
        plot_main_sequence_models,
        plot_reliability,
    )
    from eyestate.report.pso import plot_mean_trajectories, plot_pso_pupil, plot_psos
    from eyestate.report.repair import plot_repair
    from eyestate.report.saccade_fit import plot_saccade_fits
    from eyestate.report.saccades import plot_saccades
    from eyestate.report.trace import plot_trace

__all__ = [
    "plot_coil_comparison",
    "plot_corrections",
    "plot_durations",
    "plot_fixation_density",
    "plot_group_effects",
    "plot_main_sequence",
    "plot_main_sequence_models",
    "plot_mean_trajectories",
    "plot_pso_pupil",
    "plot_psos",
    "plot_reliability",
    "plot_repair",
    "plot_saccade_fits",
    "plot_saccades",
    "plot_trace",
    "write_report",
]

_HOMES = {
    "plot_coil_comparison": "coil",
    "plot_corrections": "corrections",
    "plot_durations": "main_sequence",
    "plot_fixation_density": "density",
    "plot_group_effects": "groups",
    "plot_main_sequence": "main_sequence",
    "plot_main_sequence_models": "main_sequence",
    "plot_mean_trajectories": "pso",
    "plot_pso_pupil": "pso",
    "plot_psos": "pso",
    "plot_reliability": "main_sequence",
    "plot_repair": "repair",
    "plot_saccade_fits": "saccade_fit",
    "plot_saccades": "saccades",
    "plot_trace": "trace",
    "write_report": "html",
}
__getattr__ = lazy_exports(__name__, _HOMES)
