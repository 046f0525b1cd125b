"""Compare a video recording, and the eyeball estimated from it, with a search coil on the same eye."""

from eyestate.analysis.coil.alignment import Alignment
from eyestate.analysis.coil.comparison import CoilComparison, compare_with_coil

__all__ = ["Alignment", "CoilComparison", "compare_with_coil"]
