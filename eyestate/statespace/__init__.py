"""The model of the eye, the unscented Kalman filter and its smoother."""

from eyestate.statespace.batch import filter_states, smooth_states
from eyestate.statespace.fitted import EyeFit, FittedModel, load_model
from eyestate.statespace.incremental import UnscentedFilter
from eyestate.statespace.model import Bracing, Constant, EyeModel, ForceDependent, InhomogeneousViscosity
from eyestate.statespace.reference import FilterpyFilter
from eyestate.statespace.settings import FilterSettings

__all__ = [
    "Bracing",
    "Constant",
    "EyeFit",
    "EyeModel",
    "FilterSettings",
    "FilterpyFilter",
    "FittedModel",
    "ForceDependent",
    "InhomogeneousViscosity",
    "UnscentedFilter",
    "filter_states",
    "load_model",
    "smooth_states",
]
