"""Plots."""

from eyestate.report.trace import plot_trace

__all__ = [
    "plot_trace",
]
