"""The layout of a model's numbers as the kernels receive them, and k and b under each variant."""

import math

from eyestate.arrays import Floats
from eyestate.jit import inlined

(
    STIFFNESS,
    DAMPING,
    VISCOSITY,
    FORCE_DECAY,
    FORCE_RATE_DECAY,
    PUPIL_WEIGHT,
    DRIFT,
    VARIANT,
    VARIANT_FIRST,
    VARIANT_SECOND,
) = range(10)

CONSTANT, FORCE_DEPENDENT = range(2)


@inlined
def iris_coefficients(parameters: Floats, x: tuple[float, ...], y: tuple[float, ...]) -> tuple[float, float]:
    """k and b at the state whose two axes are x and y."""
    k, b = parameters[STIFFNESS], parameters[DAMPING]
    if parameters[VARIANT] == FORCE_DEPENDENT:
        speed = math.sqrt(x[3] * x[3] + y[3] * y[3])
        k *= math.exp(-parameters[VARIANT_FIRST] * speed)
        b *= math.exp(-parameters[VARIANT_SECOND] * speed)
    return k, b
