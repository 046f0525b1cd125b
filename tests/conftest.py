import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The public recordings, which are not part of the project."""
    folder = Path(os.environ.get("EYESTATE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public recordings are absent; set EYESTATE_DATA to their folder")
    return folder
