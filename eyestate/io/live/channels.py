"""Which of a stream's channels hold gaze, and how their values become degrees."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eyestate.arrays import Floats
from eyestate.errors import EyestateError
from eyestate.geometry import GEOMETRY_CURE, Geometry

MS_PER_UNIT = {"s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6}
_POSITION_UNITS = {
    "deg": ("deg", "degree", "degrees", "dva"),
    "rad": ("rad", "radian", "radians"),
    "px": ("px", "pix", "pixel", "pixels"),
    "fraction": ("fraction", "normalized", "normalised", "norm"),
}
_ORIGINS = ("top-left", "bottom-left", "center")
_ROLES = ("time", "x", "y", "left_x", "left_y", "right_x", "right_y")
_FILLERS = {"gaze", "eye", "pos", "position", "screen", "point"}.union(MS_PER_UNIT, *_POSITION_UNITS.values())
_SYNONYMS = {"l": "left", "r": "right", "t": "time", "timestamp": "time"}
_IMPOSSIBLE = 30_000


def words(name: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def find_roles(names: Sequence[str], columns: Mapping[str, str | int]) -> dict[str, int]:
    """The position of each role, from the channels' names and from what the user says.

    >>> find_roles(["t_ms", "pupil", "LeftGazeX", "y_left"], {"right_x": 2})
    {'time': 0, 'left_x': 2, 'left_y': 3, 'right_x': 1}
    """
    roles: dict[str, int] = {}
    for position, name in enumerate(names):
        role = "_".join(sorted(_SYNONYMS.get(word, word) for word in words(name) if word not in _FILLERS))
        if role in _ROLES:
            roles.setdefault(role, position)
    for role, wanted in columns.items():
        if role not in _ROLES:
            raise EyestateError(f"A live source has the roles {', '.join(_ROLES)}; got {role!r}.")
        if wanted in names:
            roles[role] = names.index(wanted)
        elif str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
            roles[role] = int(wanted) - 1
        else:
            raise EyestateError(f"There is no column {wanted!r} among {listed(names)}.")
    return roles


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) if name else str(i) for i, name in enumerate(names[:40], 1))


def gaze_positions(roles: Mapping[str, int], names: Sequence[str], eye: str | None) -> list[int]:
    """x and y of the eye, or of both."""
    pairs = {
        side: [roles[f"{side}x"], roles[f"{side}y"]]
        for side in ("", "left_", "right_")
        if f"{side}x" in roles and f"{side}y" in roles
    }
    if eye == "both" and {"left_", "right_"} <= pairs.keys():
        return pairs["left_"] + pairs["right_"]
    for side in ("", "left_", "right_") if eye is None else (f"{eye}_", ""):
        if side in pairs and eye != "both":
            return pairs[side]
    wanted = "left_x=1,left_y=2,right_x=3,right_y=4" if eye == "both" else "x=1,y=2"
    whose = {None: "", "both": " of both eyes"}.get(eye, f" of the {eye} eye")
    raise EyestateError(
        f"Cannot tell which of {listed(names)} are the gaze{whose}. "
        f"Say so by name or number, as in --columns {wanted}."
    )


def stated_unit(*texts: str) -> str | None:
    found = (
        unit for text in texts for unit, names in _POSITION_UNITS.items() if set(names) & set(words(text))
    )
    return next(found, None)


@dataclass(frozen=True)
class Scale:
    """From a source's positions to degrees. Without an origin, screen units count from the top left."""

    unit: str
    origin: str | None
    geometry: Geometry

    def __post_init__(self) -> None:
        if self.unit not in _POSITION_UNITS:
            raise EyestateError(f"A live source can be in {', '.join(_POSITION_UNITS)}; got {self.unit!r}.")
        if self.origin not in (None, *_ORIGINS):
            raise EyestateError(f"origin must be one of {', '.join(_ORIGINS)}; got {self.origin!r}.")
        if self.unit in ("px", "fraction") and not self.geometry.gives_degrees:
            raise EyestateError(f"Gaze is in screen units, so the geometry is needed. {GEOMETRY_CURE}")
        if self.unit == "fraction" and not (self.geometry.width_px and self.geometry.height_px):
            raise EyestateError("Gaze is a fraction of the screen, so its size is needed: --screen-px WxH.")

    def convert(self, frame: Floats) -> Floats:
        """In place, every row after the first, which is time."""
        x, y = frame[1::2], frame[2::2]
        lost = ~(np.abs(x) + np.abs(y) < _IMPOSSIBLE)
        if self.unit in ("deg", "rad"):
            factor = 1.0 if self.unit == "deg" else 180 / np.pi
            x, y = factor * x, (-factor if self.origin == "top-left" else factor) * y
        else:
            lost |= (x == y) & ((x == -1) | ((x == 0) & (self.origin != "center")))
            width, height = self.geometry.width_px or 0, self.geometry.height_px or 0
            if self.unit == "fraction":
                x, y = x * width, y * height
            if self.origin == "center":
                x, y = x + width / 2, y + height / 2
            x, y = self.geometry.to_degrees(x, y if self.origin in (None, "top-left") else height - y)
        frame[1::2], frame[2::2] = np.where(lost, np.nan, x), np.where(lost, np.nan, y)
        return frame
