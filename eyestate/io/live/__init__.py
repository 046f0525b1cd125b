"""Gaze as it arrives. Each source's `read` gives what an online detector's `update_many` takes."""

from eyestate.io.live.devices import EyeLinkSource, TobiiSource
from eyestate.io.live.lines import LineSource
from eyestate.io.live.lsl import LslSource
from eyestate.io.live.replay import ReplaySource
from eyestate.io.live.source import Source

__all__ = ["EyeLinkSource", "LineSource", "LslSource", "ReplaySource", "Source", "TobiiSource"]
