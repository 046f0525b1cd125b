"""Events from the states. `eyestate.detect` is the way in; these modules each list their public names."""

from typing import TYPE_CHECKING

from eyestate.lazy import lazy_exports

if TYPE_CHECKING:
    from eyestate.detectors import agreement, online, published, repair

__all__ = ["agreement", "online", "published", "repair"]

__getattr__ = lazy_exports(__name__, {}, __all__)
