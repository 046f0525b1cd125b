"""Events from the states. `eyestate.detect` is the way in."""

__all__: list[str] = []
