"""Write files whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eyestate.errors import EyestateError

STAGING_PREFIX = ".eyestate-partial-"


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder to write into. Its files move to `folder` only if the block succeeds."""
    staging = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=STAGING_PREFIX, dir=folder))
        yield staging
        files = sorted(path for path in staging.rglob("*") if path.is_file())
        for file in files:
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
        for file in files:
            target = folder / file.relative_to(staging)
            target.parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)
    except OSError as error:
        raise EyestateError(
            f"Cannot write to {folder}: {error.strerror or error}. Choose a writable folder with room."
        ) from None
    finally:
        if staging is not None:
            shutil.rmtree(staging, ignore_errors=True)


def output_stem(path: Path) -> str:
    """The name of a file without its format's endings.

    >>> output_stem(Path("data/s01.run2.asc.gz"))
    's01.run2'
    """
    return (Path(path.stem) if path.suffix.lower() == ".gz" else path).stem
