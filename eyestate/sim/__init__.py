"""The model run forward."""

__all__: list[str] = []
