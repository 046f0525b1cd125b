"""Compile with numba: the project's options, a cache that is never stale, and a first-run notice."""

import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: the other fast-math flags would break the NaN tests.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}


def compiled(function: Function) -> Function:
    """Compile a kernel on first use and keep the machine code on disk."""
    # numba checks only the kernel's own file for changes; naming the cache entry after the files of
    # the functions that it calls covers those too.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        folder = _private_temp_folder()
        if folder is not None:
            numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers, so that its tuples stay in registers."""
    options = {"forceinline": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


@cache
def _source_digest(module_name: str) -> str:
    module = sys.modules[module_name]
    callees = {value.py_func.__module__ for value in vars(module).values() if hasattr(value, "py_func")}
    source = Path(module.__file__ or "")
    digest = hashlib.sha256(source.read_bytes() if source.is_file() else b"")
    for name in sorted(callees - {module_name}):
        digest.update(_source_digest(name).encode())
    return digest.hexdigest()[:8]


def _private_temp_folder() -> Path | None:
    """A cache holds code, so it may only live where no other user can write."""
    user = os.getuid() if hasattr(os, "getuid") else None
    try:
        folder = Path(tempfile.gettempdir()) / f"eyestate-cache-{user}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    return folder if user is None or (status.st_uid == user and not status.st_mode & 0o077) else None


class _FirstRunNotice(event.Listener):
    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and str(event.data["dispatcher"].py_func.__module__).startswith("eyestate."):
            self.said = True
            logging.getLogger("eyestate").warning(
                "eyestate is compiling for this machine. That can take a minute, once for each feature."
            )

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _FirstRunNotice())
