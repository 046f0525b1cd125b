"""The flags that say how to detect, shared by every command that runs the engine."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from eyestate.detectors.methods import DEFAULT_METHOD, METHODS
from eyestate.errors import EyestateError

if TYPE_CHECKING:
    from eyestate.recording import Recording
    from eyestate.result import Result


def add_detection_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("detection")
    group.add_argument(
        "--method",
        choices=METHODS,
        default=DEFAULT_METHOD,
        metavar="NAME",
        help=f"how samples are labelled: {', '.join(METHODS)} (default: {DEFAULT_METHOD})",
    )


def run_detection(
    recording: "Recording", options: argparse.Namespace, progress: Callable[[float], None] | None = None
) -> "Result":
    from eyestate.detectors.pipeline import detect

    try:
        return detect(recording, method=options.method, progress=progress)
    except EyestateError as error:
        raise EyestateError(f"{recording.path}: {error}") from None
