"""The model of the eye, the unscented Kalman filter and its smoother."""

from eyestate.statespace.batch import filter_states, smooth_states
from eyestate.statespace.incremental import UnscentedFilter
from eyestate.statespace.model import Constant, EyeModel, ForceDependent
from eyestate.statespace.reference import FilterpyFilter
from eyestate.statespace.settings import FilterSettings

__all__ = [
    "Constant",
    "EyeModel",
    "FilterSettings",
    "FilterpyFilter",
    "ForceDependent",
    "UnscentedFilter",
    "filter_states",
    "smooth_states",
]
