"""Parametric models of the eyeball and the pupil, fitted to one saccade at a time."""

from eyestate.analysis.saccade_fit.solver import SaccadeFit, fit_saccade
from eyestate.analysis.saccade_fit.table import SaccadeFits, fit_saccades

__all__ = ["SaccadeFit", "SaccadeFits", "fit_saccade", "fit_saccades"]
