"""A recording, handed out at the pace at which it was made."""

import math
import time

import numpy as np

from eyestate.arrays import Floats
from eyestate.errors import EyestateError, check_number
from eyestate.io.live.lsl import Outlet
from eyestate.io.live.source import Source
from eyestate.recording import Recording

_LONGEST_PAUSE_MS = 1000.0
_MOST_SAMPLES = 4096  # in one frame, so that a fast replay stays interruptible


class ReplaySource(Source):
    """The clock starts at the first `read`. Pauses last a second at most; `speed=math.inf` never waits."""

    def __init__(self, recording: Recording, *, eye: str | None = None, speed: float = 1.0) -> None:
        super().__init__(eye)
        if speed != math.inf:
            check_number("speed", speed, above=0)
        if eye == "both" and not {"left", "right"} <= set(recording.eyes):
            raise EyestateError(f"Both eyes are needed, and the recording has: {', '.join(recording.eyes)}.")
        usual = "left" if "left" in recording.eyes else recording.eyes[0]
        self._eyes = ("left", "right") if eye == "both" else (eye or usual,)
        rows = [recording.time_ms]
        for name in self._eyes:
            axes = recording.degrees(name)
            rows += [np.where(recording.gaze[name].lost, np.nan, axis) for axis in axes]
        steps_ms = np.diff(recording.time_ms, prepend=recording.time_ms[0])
        paused = (steps_ms < 0) | (steps_ms > _LONGEST_PAUSE_MS)
        self._due_ms = np.cumsum(np.where(paused, _LONGEST_PAUSE_MS, steps_ms))
        self._samples, self._speed, self._next = np.array(rows), float(speed), 0
        self._began_s: float | None = None

    def _take(self, timeout_s: float) -> Floats:
        if self._began_s is None:
            self._began_s = time.perf_counter()
        start = self._next
        wait_s = self._began_s + self._due_ms[start] / 1000 / self._speed - time.perf_counter()
        if min(wait_s, timeout_s) > 0:
            time.sleep(min(wait_s, timeout_s))
        played_ms = 1000 * self._speed * max(time.perf_counter() - self._began_s, 1e-9)
        self._next = min(int(np.searchsorted(self._due_ms, played_ms, side="right")), start + _MOST_SAMPLES)
        self._finished = self._next == len(self._due_ms)
        return self._samples[:, start : self._next].copy()


def serve(source: ReplaySource, outlet: Outlet, loop: bool) -> None:
    """The stamps keep the recording's intervals at any speed, or velocities would change with it."""
    first_s = outlet.now_s()
    while True:
        while not source.finished:
            start, frame = source._next, source.read(0.1)
            outlet.push(
                frame[1:].T.tolist(), (first_s + source._due_ms[start : source._next] / 1000).tolist()
            )
        if not loop:
            return
        time.sleep(_LONGEST_PAUSE_MS / 1000 / source._speed)
        first_s = max(first_s + (source._due_ms[-1] + _LONGEST_PAUSE_MS) / 1000, outlet.now_s())
        source._next, source._began_s, source._finished = 0, None, False
