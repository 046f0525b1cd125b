"""Import an optional dependency late, with an error that says how to install it."""

from importlib import import_module
from types import ModuleType

from eyestate.errors import EyestateError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise EyestateError(
            f"{purpose} needs the package {module.partition('.')[0]} ({error}). "
            f'Install the "{extra}" extra; in the checkout: pip install ".[{extra}]"'
        ) from None
