"""The flags that say how to read a recording, shared by every command that reads one."""

import argparse
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eyestate.recording import Recording


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("screen geometry, for a file in pixels that does not give it")
    group.add_argument("--px-per-deg", type=positive_number, metavar="N", help="pixels per degree")
    group.add_argument("--screen-px", type=_size, metavar="WxH", help="resolution, such as 1920x1080")
    group.add_argument("--screen-mm", type=_size, metavar="WxH", help="size of the picture, such as 531x299")
    group.add_argument("--distance-mm", type=positive_number, metavar="D", help="from eye to screen")


def read_recording(path: Path, options: argparse.Namespace) -> "Recording":
    from eyestate.geometry import Geometry
    from eyestate.io.reading import read

    width_px, height_px = options.screen_px or (None, None)
    width_mm, height_mm = options.screen_mm or (None, None)
    geometry = Geometry(
        px_per_deg=options.px_per_deg,
        width_px=width_px,
        height_px=height_px,
        width_mm=width_mm,
        height_mm=height_mm,
        distance_mm=options.distance_mm,
    )
    return read(path, geometry=geometry)


def positive_number(text: str) -> float:
    try:
        if 0 < (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number above 0; got {text!r}")


def _size(text: str) -> tuple[float, float]:
    parts = re.split("[xX\N{MULTIPLICATION SIGN}]", text)
    if len(parts) != 2:
        raise argparse.ArgumentTypeError(f"must be a width and a height, such as 1920x1080; got {text!r}")
    return positive_number(parts[0]), positive_number(parts[1])
