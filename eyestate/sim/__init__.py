"""The model run forward: saccades, whole recordings, and the truth behind them."""

from eyestate.sim.drift import SelfAvoidingWalk
from eyestate.sim.drives import ForcingProfile, MainSequence, MoveAndBrake
from eyestate.sim.plan import Viewing
from eyestate.sim.simulation import Simulation, simulate
from eyestate.sim.single import gaze_from_eyeball, saccade_family
from eyestate.sim.tracker import PupilSize, Tracker

__all__ = [
    "ForcingProfile",
    "MainSequence",
    "MoveAndBrake",
    "PupilSize",
    "SelfAvoidingWalk",
    "Simulation",
    "Tracker",
    "Viewing",
    "gaze_from_eyeball",
    "saccade_family",
    "simulate",
]
